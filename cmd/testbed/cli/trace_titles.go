package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"testbed/internal/safetext"
	"testbed/internal/titles/audience"
	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

const (
	titlesShown, rungsShown = 5, 8
)

// loggedHits is what the log's own cache did.
type loggedHits struct {
	ByteHitRatio    float64     `json:"byte_hit_ratio"`
	RequestHitRatio float64     `json:"request_hit_ratio"`
	Requests        int         `json:"requests"`
	Bytes           units.Bytes `json:"bytes"`
}

func describeLogged(tally traces.CacheTally) loggedHits {
	return loggedHits{
		ByteHitRatio:    float64(tally.HitBytes) / float64(max(tally.Bytes, 1)),
		RequestHitRatio: float64(tally.HitRequests) / float64(max(tally.Requests, 1)),
		Requests:        tally.Requests, Bytes: tally.Bytes,
	}
}

func describeAudience(t *traces.Trace) audience.Summary {
	s := audience.Summarize(t)
	clean := func(rungs []audience.Rung) {
		for i := range rungs {
			rungs[i].Name = safetext.Terminal(rungs[i].Name)
		}
	}
	clean(s.Rungs)
	for i := range s.Titles {
		s.Titles[i].Name = safetext.Terminal(s.Titles[i].Name)
		clean(s.Titles[i].Ladder)
		clean(s.Titles[i].Audio)
	}
	return s
}

func (info traceInfo) titlesLine() string {
	line := fmt.Sprintf("%d, of which %d viewed once", info.Titles, info.Audience.ViewedOnce)
	if info.Audience.Live > 0 {
		line += fmt.Sprintf(" and %d live", info.Audience.Live)
	}
	return line
}

func printAudience(s audience.Summary, line func(label, format string, args ...any)) {
	label, width := "Most viewed", len(fmt.Sprint(s.Titles[0].Viewings))
	for _, t := range s.Titles[:min(len(s.Titles), titlesShown)] {
		line(label, "%*d  %s (%s)", width, t.Viewings, t.Name, titleFacts(t))
		label = ""
	}
	if len(s.Rungs) > 1 {
		rungs := slices.Clone(s.Rungs)
		slices.SortStableFunc(rungs, func(a, b audience.Rung) int { return cmp.Compare(b.Share, a.Share) })
		rungs = rungs[:min(len(rungs), rungsShown)]
		slices.SortStableFunc(rungs, func(a, b audience.Rung) int { return cmp.Compare(a.Bitrate, b.Bitrate) })
		label = "Rung shares"
		for _, r := range rungs {
			line(label, "%4.1f%%  %s (%v)", 100*r.Share, cmp.Or(r.Name, "unnamed"), r.Bitrate)
			label = ""
		}
	}
	played := "the median viewing plays " + words.Time(seconds(s.MedianPlayed))
	if len(s.Reach) > 0 {
		played += fmt.Sprintf("; %.0f%% get half way and %.0f%% to the last tenth of what the log shows of a title",
			100*s.Reach[4], 100*s.Reach[8])
	}
	line("Watched", "%s", played)
}

func seconds(s float64) time.Duration { return time.Duration(min(s, 1e9) * float64(time.Second)) }

func titleFacts(t audience.Title) string {
	facts := []string{words.Time(seconds(t.Length))}
	if t.Live {
		facts[0] = "live"
	}
	rates := make([]string, len(t.Ladder))
	for i, r := range t.Ladder {
		rates[i] = r.Bitrate.String()
	}
	if len(rates) > rungsShown {
		rates = []string{fmt.Sprintf("%d renditions from %s to %s", len(rates), rates[0], rates[len(rates)-1])}
	}
	facts = append(facts, strings.Join(rates, ", "))
	if len(t.Audio) > 0 {
		facts = append(facts, "audio at "+t.Audio[len(t.Audio)-1].Bitrate.String())
	}
	return strings.Join(facts, "; ")
}
