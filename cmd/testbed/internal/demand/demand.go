// Package demand measures the load that a trace puts on a network, and how popular its objects are.
package demand

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
	"sync"
	"time"

	"testbed/traces"
	"testbed/units"
)

// Summary describes a trace's load and popularity.
type Summary struct {
	// Span is from the first viewing's start to the end of the last to finish.
	Span time.Duration
	// PeakViewings and PeakRate are the most that play at once if nothing stalls.
	// PeakAt is when the rate first peaks, in trace time.
	PeakViewings int
	PeakRate     units.Rate
	PeakAt       time.Duration
	// Popularity has every object, the most viewed first.
	Popularity []Popularity
	// ZipfExponent is the most likely a if rank r is viewed in proportion to 1/r^a.
	// ZipfDistance is the largest gap between that law's cumulative share and the trace's.
	ZipfExponent, ZipfDistance float64
}

// Popularity counts the viewings that play some of an object.
type Popularity struct {
	// Object indexes Trace.Objects.
	Object, Viewings int
}

// Summarize measures a trace.
func Summarize(t *traces.Trace) Summary {
	var s Summary
	var peaks sync.WaitGroup
	peaks.Go(func() { findPeaks(t, &s) })
	s.Popularity = popularity(t)
	s.ZipfExponent, s.ZipfDistance = fitZipf(s.Popularity)
	peaks.Wait()
	return s
}

func popularity(t *traces.Trace) []Popularity {
	ranked, lastViewing := make([]Popularity, len(t.Objects)), make([]int, len(t.Objects))
	for i := range ranked {
		ranked[i].Object = i
	}
	for i, v := range t.Viewings {
		for _, p := range v.Parts {
			if lastViewing[p.Object] != i+1 {
				lastViewing[p.Object] = i + 1
				ranked[p.Object].Viewings++
			}
		}
	}
	slices.SortFunc(ranked, func(a, b Popularity) int { return cmp.Or(b.Viewings-a.Viewings, a.Object-b.Object) })
	return ranked
}

// fitZipf finds the exponent at which the law's mean log rank is the trace's, which maximises the likelihood.
func fitZipf(ranked []Popularity) (exponent, distance float64) {
	if len(ranked) < 2 {
		return 0, 0
	}
	logRanks, total, observed := make([]float64, len(ranked)), 0.0, 0.0
	for i, p := range ranked {
		logRanks[i] = math.Log(float64(i + 1))
		total += float64(p.Viewings)
		observed += float64(p.Viewings) * logRanks[i]
	}
	weigh := func(exponent float64) (sum, meanLogRank float64) {
		for _, logRank := range logRanks {
			weight := math.Exp(-exponent * logRank)
			sum, meanLogRank = sum+weight, meanLogRank+weight*logRank
		}
		return sum, meanLogRank / sum
	}
	for step := 16.0; step > 1e-4; step /= 2 {
		if _, expected := weigh(exponent + step); expected >= observed/total {
			exponent += step
		}
	}
	sum, _ := weigh(exponent)
	gap := 0.0
	for i, p := range ranked {
		gap += float64(p.Viewings)/total - math.Exp(-exponent*logRanks[i])/sum
		distance = max(distance, math.Abs(gap))
	}
	return exponent, distance
}

// playing is a viewing's current part and those after it.
type playing struct {
	ends  time.Duration
	parts []traces.Part
}

type byEnd []playing

func (h byEnd) Len() int           { return len(h) }
func (h byEnd) Less(i, j int) bool { return h[i].ends < h[j].ends }
func (h byEnd) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }

func (h *byEnd) Push(p any) { *h = append(*h, p.(playing)) }

// Pop returns nothing, which saves an allocation for each viewing.
func (h *byEnd) Pop() any { *h = (*h)[:len(*h)-1]; return nil }

func findPeaks(t *traces.Trace, s *Summary) {
	var active byEnd
	var now time.Duration
	rate := 0.0
	// A moment counts only once all that begins and ends in it has.
	advance := func(to time.Duration) {
		if to > now && len(active) > 0 {
			s.PeakViewings = max(s.PeakViewings, len(active))
			if r := units.Rate(min(rate, 1e18)); r > s.PeakRate {
				s.PeakRate, s.PeakAt = r, now
			}
		}
		now = to
	}
	playUntil := func(until time.Duration) {
		for len(active) > 0 && active[0].ends <= until {
			first := &active[0]
			advance(first.ends)
			rate -= float64(first.parts[0].Bitrate)
			if first.parts = first.parts[1:]; len(first.parts) == 0 {
				heap.Pop(&active)
				continue
			}
			rate += float64(first.parts[0].Bitrate)
			first.ends += first.parts[0].Bitrate.Time(first.parts[0].Bytes)
			heap.Fix(&active, 0)
		}
	}
	for _, v := range t.Viewings {
		playUntil(v.Start)
		advance(v.Start)
		p := v.Parts[0]
		rate += float64(p.Bitrate)
		active = append(active, playing{v.Start + p.Bitrate.Time(p.Bytes), v.Parts})
		heap.Fix(&active, len(active)-1)
	}
	if playUntil(math.MaxInt64); len(t.Viewings) > 0 {
		s.Span = now - t.Viewings[0].Start
	}
}
