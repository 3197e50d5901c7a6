package assemble

import (
	"cmp"
	"time"

	"testbed/traces/internal/bulk"
)

// pace is how often players ask for a segment.
type pace struct {
	duration time.Duration
	// settled is the same from only those runs that are too long to be a buffer filling, or zero.
	settled time.Duration
}

const (
	// anyTitle holds the pace for titles that no viewer played steadily.
	anyTitle = 0
	// Only low-latency parts and live streams are believed to be shorter: anything else that fast is a download.
	shortestSegment = 1500 * time.Millisecond
	// A run of this many segments has outlasted the filling of a buffer.
	settledRun = 45
)

// paceSamples gathers the paces of many runs.
type paceSamples struct {
	all, settled []time.Duration
	longestRun   int
}

// timedRun is the pace of a run of consecutive segments of a title.
type timedRun struct {
	title    uint32
	duration time.Duration
	length   int
}

// measurePaces finds segment durations: a player whose buffer is full asks for one segment in each.
func (l *Log) measurePaces() {
	samples := make([]paceSamples, len(l.families)+1)
	timeRuns := func(from, to int) []timedRun { return l.timeRuns(l.firsts[from:to]) }
	for _, runs := range bulk.Blocks(len(l.firsts), blockOf(len(l.firsts), len(l.order)), timeRuns) {
		for _, run := range runs {
			s := &samples[run.title]
			s.all, s.longestRun = append(s.all, run.duration), max(s.longestRun, run.length)
			if run.length >= settledRun {
				s.settled = append(s.settled, run.duration)
			}
		}
	}
	l.paces = make([]pace, len(samples))
	for title, s := range samples {
		l.paces[title] = pace{median(s.all), median(s.settled)}
	}
	// A few segments in a row, far faster than in the rest of the log, are a buffer filling.
	const fillingRun = 12
	for title, s := range samples {
		own := l.paces[title].duration
		if s.longestRun < fillingRun && own >= shortestSegment && own <= l.paces[anyTitle].settled*11/20 {
			l.paces[title] = pace{}
		}
	}
}

// timeRuns finds the steady runs in some viewings.
func (l *Log) timeRuns(firsts []uint32) (runs []timedRun) {
	var run []time.Duration
	var last *segment
	endRun := func() {
		duration, steady := steadyPace(run)
		if steady {
			runs = append(runs, timedRun{last.title, duration, len(run)}, timedRun{anyTitle, duration, len(run)})
		} else if last != nil && (last.Parts || last.live) {
			duration, steady = quickPace(run)
			if steady {
				runs = append(runs, timedRun{last.title, duration, len(run)})
			}
		}
		run = run[:0]
	}
	for _, first := range firsts {
		if !l.leadsOthers(first) || l.objects.At(l.requests.At(first).object).segment == nil {
			continue
		}
		last = nil
		for r := range l.allMembers(first) {
			s := l.objects.At(r.object).segment
			// Another track's segments fall a little behind or ahead, and only the leading one is timed.
			trails := s != nil && last != nil && s.track != last.track && s.number <= last.number
			if s == nil || s == last || trails || s.number < 0 || s.stretch != 1 {
				continue
			}
			if last != nil && s.number != last.number+1 {
				endRun()
			}
			run, last = append(run, r.start), s
		}
		endRun()
	}
	return runs
}

// paceOf is zero for the title of a row, which is found only afterwards.
func (l *Log) paceOf(s *segment) pace {
	if int(s.title) >= len(l.paces) {
		return pace{}
	}
	return l.paces[s.title]
}

const fewestInRun = 4

// steadyPace looks at the end of a run of consecutive segments, when the buffer
// has filled. A download's pace follows the segments' sizes, and so wanders.
func steadyPace(starts []time.Duration) (duration time.Duration, steady bool) {
	const most = 30
	starts = starts[max(len(starts)/3, len(starts)-most):]
	if len(starts) < fewestInRun {
		return 0, false
	}
	duration = (starts[len(starts)-1] - starts[0]) / time.Duration(len(starts)-1)
	steady = duration >= shortestSegment && duration <= 20*time.Second && keepsTo(starts, duration)
	return duration.Round(100 * time.Millisecond), steady
}

// quickPace fits a line, since the log's times may be coarser than the pace.
func quickPace(starts []time.Duration) (duration time.Duration, steady bool) {
	const most = 300
	starts = starts[max(len(starts)/5, len(starts)-most):]
	if len(starts) < fewestInRun || starts[len(starts)-1]-starts[0] < 2*time.Second {
		return 0, false
	}
	var moment, spread float64
	for i, start := range starts {
		x := float64(i) - float64(len(starts)-1)/2
		moment, spread = moment+x*float64(start-starts[0]), spread+x*x
	}
	duration = time.Duration(moment / spread)
	steady = duration >= 30*time.Millisecond && duration < shortestSegment && keepsTo(starts, duration)
	return duration.Round(10 * time.Millisecond), steady
}

func keepsTo(starts []time.Duration, duration time.Duration) bool {
	for i, start := range starts {
		// Many logs have only whole seconds.
		if (start - starts[0] - time.Duration(i)*duration).Abs() > time.Second+duration/10 {
			return false
		}
	}
	return true
}

func (o *object) toldDuration() time.Duration {
	if o.told == nil {
		return 0
	}
	return o.told.duration
}

// durationOf is how long an object that is a segment plays.
func (l *Log) durationOf(o *object) time.Duration {
	if o.toldDuration() > 0 {
		l.counts.toldDurations.raise()
		return o.told.duration
	}
	l.counts.untoldDurations.raise()
	return o.segment.lasts(l.segmentDuration(o.segment))
}

// segmentDuration is the time from one of a title's numbers to the next.
func (l *Log) segmentDuration(s *segment) time.Duration {
	return cmp.Or(l.SegmentDuration, l.paceOf(s).duration, l.paces[anyTitle].duration, DefaultSegmentDuration)
}

// titleDuration trusts a title's short runs less than the long ones of the whole log:
// while a buffer fills, requests come faster than segments play.
func (l *Log) titleDuration(s *segment) time.Duration {
	own, usual := l.segmentDuration(s), l.paces[anyTitle].settled
	switch {
	case l.SegmentDuration > 0:
		return own
	case l.paceOf(s).settled > 0:
		return l.paceOf(s).settled
	case own > usual*11/20 && own < usual+usual/8:
		if own != usual {
			l.counts.usualDurations.raise()
		}
		return usual
	}
	return own
}
