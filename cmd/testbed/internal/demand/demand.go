// Package demand measures the load that a trace puts on a network, and how popular its objects are.
package demand

import (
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
	seen, most := make([]struct{ viewings, last int32 }, len(t.Objects)), int32(0)
	for i, v := range t.Viewings {
		for _, p := range v.Parts {
			if s := &seen[p.Object]; s.last != int32(i+1) {
				s.viewings, s.last = s.viewings+1, int32(i+1)
				most = max(most, s.viewings)
			}
		}
	}
	// This is a counting sort: ends holds where the objects with each number of viewings end.
	ends := make([]int, most+1)
	for _, s := range seen {
		ends[s.viewings]++
	}
	for viewings := most; viewings > 0; viewings-- {
		ends[viewings-1] += ends[viewings]
	}
	ranked := make([]Popularity, len(seen))
	for object, s := range slices.Backward(seen) {
		ends[s.viewings]--
		ranked[ends[s.viewings]] = Popularity{object, int(s.viewings)}
	}
	return ranked
}

// A stretch is some consecutive ranks.
type stretch struct{ ranks, logRank, viewings float64 }

// fitZipf finds the exponent at which the law's mean log rank is the trace's, which maximises the likelihood.
func fitZipf(ranked []Popularity) (exponent, distance float64) {
	if len(ranked) < 2 {
		return 0, 0
	}
	// Far down the ranks the law is nearly straight, so a short stretch of them is weighed at its middle.
	var stretches []stretch
	total, observed := 0.0, 0.0
	for from := 0; from < len(ranked); {
		to := min(from+1+from/4096, len(ranked))
		s := stretch{ranks: float64(to - from), logRank: math.Log(float64(from+to+1) / 2)}
		for _, p := range ranked[from:to] {
			s.viewings += float64(p.Viewings)
		}
		total, observed = total+s.viewings, observed+s.viewings*s.logRank
		stretches, from = append(stretches, s), to
	}
	weigh := func(exponent float64) (sum, meanLogRank float64) {
		for _, s := range stretches {
			weight := s.ranks * math.Exp(-exponent*s.logRank)
			sum, meanLogRank = sum+weight, meanLogRank+weight*s.logRank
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
	for _, s := range stretches {
		gap += s.viewings/total - s.ranks*math.Exp(-exponent*s.logRank)/sum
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

// add and replaceFirst keep a heap. They take half the time of container/heap's.
func (h byEnd) add(p playing) byEnd {
	h = append(h, p)
	at := len(h) - 1
	for ; at > 0 && p.ends < h[(at-1)/2].ends; at = (at - 1) / 2 {
		h[at] = h[(at-1)/2]
	}
	h[at] = p
	return h
}

func (h byEnd) replaceFirst(p playing) {
	at := 0
	for child := 1; child < len(h); at, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].ends < h[child].ends {
			child++
		}
		if h[child].ends >= p.ends {
			break
		}
		h[at] = h[child]
	}
	h[at] = p
}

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
			first := active[0]
			advance(first.ends)
			rate -= float64(first.parts[0].Bitrate)
			if first.parts = first.parts[1:]; len(first.parts) == 0 {
				active.replaceFirst(active[len(active)-1])
				active = active[:len(active)-1]
				continue
			}
			rate += float64(first.parts[0].Bitrate)
			first.ends += first.parts[0].Bitrate.Time(first.parts[0].Bytes)
			active.replaceFirst(first)
		}
	}
	for _, v := range t.Viewings {
		playUntil(v.Start)
		advance(v.Start)
		p := v.Parts[0]
		rate += float64(p.Bitrate)
		active = active.add(playing{v.Start + p.Bitrate.Time(p.Bytes), v.Parts})
	}
	if playUntil(math.MaxInt64); len(t.Viewings) > 0 {
		s.Span = now - t.Viewings[0].Start
	}
}
