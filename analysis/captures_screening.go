package analysis

import (
	"context"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/survey"
	"testbed/internal/titles/captured"
	"testbed/internal/titles/ladder"
	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

const (
	// A player that asks for nothing for longer than this, and lets its buffer run out, has been paused.
	shortestPause = time.Minute
	// unfinished stands for the rest of a response that broke off.
	unfinished = units.TB
)

// screening follows a captured viewing that is under way.
//
// A viewing is as long as what arrived, since packets cannot tell a viewer who left from a failure.
type screening struct {
	*survey.Viewing
	// latest is when the last bytes came, and idle says that they ended a response.
	latest time.Duration
	idle   bool
	// The collector's clock runs behind the captures' by the pauses so far.
	paused time.Duration
	screen *screen
	// fetches has the segments that are whole, and open the others. They are played once the course is known.
	fetches []capturedFetch
	open    map[ladder.Place]*capturedFetch
	// silence is a long one that has ended since the last whole segment.
	silence time.Duration
}

// arrive takes the next bytes of a response.
func (a *capturedAudience) arrive(ctx context.Context, request int, at time.Duration, n units.Bytes) error {
	r := &a.log.Requests[request]
	if r.Viewing < 0 || a.viewers[r.Viewing].timing == untimed {
		return nil
	}
	v := &a.viewers[r.Viewing]
	if v.screening == nil {
		v.screening = &screening{Viewing: a.describe(int(r.Viewing) + 1), latest: v.began}
		v.Played = &survey.Played{Stalled: []survey.Stall{}, Segments: []survey.Segment{}}
	}
	var silence time.Duration
	if v.idle && a.since(r.Began)-v.latest > shortestPause {
		silence = a.since(r.Began) - v.latest
	}
	v.latest = max(v.latest, at)
	if v.timing == bySegments {
		a.gather(v, r, r.Offset+a.arrived[request], n, silence)
	} else {
		a.stream(v, r, n, silence)
	}
	a.arrived[request] += n
	v.idle = r.Complete && a.arrived[request] == r.Bytes
	v.taken += n
	if v.taken < v.bytes {
		return nil
	}
	if v.timing == bySegments {
		a.playSegments(v)
	}
	a.conclude(v)
	return context.Cause(ctx)
}

// begin has the collector follow the parts that a viewing turns out to play.
func (a *capturedAudience) begin(v *capturedViewer, title int, parts []traces.Part) {
	planned := &a.w.Trace.Viewings[v.Number-1]
	planned.Title, planned.Parts = title, parts
	a.Begin(v.Number, v.began)
	v.screen = a.screens[a.viewing(v.Number).screen]
	v.screen.model.OnStall = func(from, to time.Duration) {
		v.Stalled = append(v.Stalled, survey.Stall{From: inSeconds(from + v.paused), To: inSeconds(to + v.paused)})
		if len(v.Drawn.Segments) < mostDrawn {
			v.Drawn.Stalls = append(v.Drawn.Stalls, detail.Stall{From: from - v.began, To: to - v.began})
		}
	}
}

// pause takes a silence that ended at a time out of the collector's clock, if the buffer did not last through it.
func (v *capturedViewer) pause(silence, until time.Duration) {
	if silence == 0 {
		return
	}
	if ahead, playing := v.screen.model.Buffered(until - v.paused); ahead == 0 || !playing {
		v.paused += silence
	}
}

// stream plays bytes at the given bit rate, in the order in which they came.
func (a *capturedAudience) stream(v *capturedViewer, r *captured.Request, n units.Bytes, silence time.Duration) {
	if v.screen == nil {
		all := traces.Part{Bytes: v.bytes, Bitrate: a.Bitrate}
		if !a.log.Requests[v.last].Complete {
			all.Bytes += unfinished
		}
		a.begin(v, ladder.NoTitle, []traces.Part{all})
	}
	v.pause(silence, a.since(r.Began))
	now := v.latest - v.paused
	a.Arrive(v.Number, 0, v.taken, Arrival{Start: now, End: now, Bytes: n})
	if a.Out != "" {
		v.drawStretch(now, n, a.Bitrate)
	}
}

// drawStretch adds bytes to the last of the stretches that stand for a file's segments in the report.
func (v *capturedViewer) drawStretch(now time.Duration, n units.Bytes, rate units.Rate) {
	const stretches = 200
	drawn := v.Drawn.Segments
	if len(drawn) == 0 {
		drawn = append(drawn, detail.Segment{Bitrate: rate})
	} else if last := drawn[len(drawn)-1]; last.Bytes > v.bytes/stretches {
		drawn = append(drawn, detail.Segment{Began: last.Ended, Bitrate: rate})
	}
	last := &drawn[len(drawn)-1]
	last.Ended = now - v.began
	last.Bytes += n
	last.Duration = rate.Time(last.Bytes)
	last.Buffer, _ = v.screen.model.Buffered(now)
	v.Drawn.Segments = drawn
}

// conclude ends a viewing with its last byte, and hands it on.
func (a *capturedAudience) conclude(v *capturedViewer) {
	seen, outcome := a.viewing(v.Number), Complete
	if !v.screen.model.Whole() {
		outcome = Abandoned
	}
	a.End(v.Number, v.latest-v.paused, outcome, "")
	delete(a.ownPlayouts, v.Number)
	v.Length, v.Paused = inSeconds(seen.Played), inSeconds(v.paused)
	v.Stalls, v.StallTime = seen.Stalls, inSeconds(seen.StallTime)
	v.MeanBitrate, v.Switches = seen.MeanBitrate(), seen.Switches
	d := &v.Drawn
	d.Number, d.Title, d.Client, d.Start = v.Number, words.Clip(v.Title), v.Client.String(), v.began
	d.StallTime, d.MeanBitrate, d.Switches = seen.StallTime, v.MeanBitrate, v.Switches
	d.Cut = len(v.Segments) > 0 && len(d.Segments) == mostDrawn
	if qoe, known := seen.QoE(seen.StallTime); known {
		v.LinearQoE, d.QoE = &qoe, qoe
	}
	if seen.Started {
		v.Startup, d.Startup = new(inSeconds(seen.startup())), seen.startup()
	} else {
		a.unstarted++
	}
	if v.paused > 0 {
		a.paused++
	}
	a.output.Watched(v.Viewing)
	v.screen.model.OnStall = nil
	v.screening = nil
}
