package emul

import (
	"context"
	"slices"
	"sort"
	"time"

	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/fault"
	"testbed/internal/network/linkstate"
	"testbed/internal/progress"
	"testbed/traces"
)

// startingFrom is the index of the first viewing that starts at or after a time.
func startingFrom(viewings []traces.Viewing, t time.Duration) int {
	return sort.Search(len(viewings), func(i int) bool { return viewings[i].Start >= t })
}

// stretch is the trace's viewings that From, For and Warmup select: those from first to last, measured from measured on.
type stretch struct {
	first, measured, last int
	end                   time.Duration
}

func (p *preparation) stretch() (stretch, error) {
	all, s := p.whole.Trace.Viewings, stretch{end: linkstate.Never}
	if p.For > 0 {
		s.end = p.From + p.For
	}
	s.first, s.measured, s.last = startingFrom(all, p.From), startingFrom(all, p.From+p.Warmup), startingFrom(all, s.end)
	if s.measured >= s.last {
		return s, fault.Inputf("--from, --for and --warmup leave no viewing to measure: the trace's viewings start from %v to %v",
			all[0].Start, all[len(all)-1].Start)
	}
	return s, nil
}

// window plans the stretch. What comes before it is simulated.
func (p *preparation) window(ctx context.Context) (*plan.Plan, error) {
	if p.From == 0 && p.For == 0 && p.Warmup == 0 {
		return p.whole, nil
	}
	s, err := p.stretch()
	if err != nil {
		return nil, err
	}
	run, all := *p.whole, p.whole.Trace.Viewings
	run.MeasureFrom = p.From + p.Warmup
	// A viewing is cut to what its player can have fetched by the window's end.
	reach := min(s.end+run.Settings.MaxBuffer, linkstate.Never)
	var viewings []traces.Viewing
	if p.From > 0 {
		warm, err := p.warmStart(ctx)
		if err != nil {
			return nil, err
		}
		run.Warm = &plan.Warm{At: warm.At, Nodes: warm.Nodes, Playing: slices.Clone(warm.Playing)}
		run.AskedBefore = warm.Asked
		for i := range run.Warm.Playing {
			job := &run.Warm.Playing[i]
			resumed := all[job.Viewing-1]
			resumed.Parts = cut(job.Parts, reach-p.From-job.Ahead)
			viewings = append(viewings, resumed)
			job.Viewing, job.Parts = len(viewings), resumed.Parts
		}
	}
	for _, v := range all[s.first:s.last] {
		v.Parts = cut(v.Parts, reach-v.Start)
		viewings = append(viewings, v)
	}
	trace := *p.whole.Trace
	trace.Viewings, run.Trace = viewings, &trace
	p.countNewBytes(&run, s)
	return &run, nil
}

// countNewBytes finds what the measured viewings of a window play that no other has, before it or in it.
func (p *preparation) countNewBytes(run *plan.Plan, s stretch) {
	if run.Adaptive {
		return // Only the run can tell.
	}
	played := *p.whole.Trace
	played.Viewings = slices.Clone(played.Viewings[:s.measured])
	var measured []traces.Viewing
	for i, v := range run.Trace.Viewings {
		if run.Measured(i + 1) {
			measured = append(measured, v)
		} else if v.Start >= run.MeasureFrom {
			played.Viewings = append(played.Viewings, v)
		}
	}
	before := played.DistinctBytes()
	played.Viewings = append(played.Viewings, measured...)
	run.NewBytes = played.DistinctBytes() - before
}

// warmStarts spares a long trace from being simulated up to the same moment twice.
type warmStarts struct{ checkpoint, latest *plan.Warm }

// warmStart is the state at From.
func (p *preparation) warmStart(ctx context.Context) (*plan.Warm, error) {
	for _, warm := range []*plan.Warm{p.warm.checkpoint, p.warm.latest} {
		if warm != nil && warm.At == p.From {
			return warm, nil
		}
	}
	stage := progress.Begin(ctx, "simulating up to the window")
	defer stage.End()
	before := startingFrom(p.whole.Trace.Viewings, p.From)
	options := sim.Options{
		Ideal:    p.Network == idealNetwork,
		Progress: func(ended, _ int, _ time.Duration) { stage.Set(int64(ended), int64(before)) },
	}
	warm, err := sim.WarmUp(ctx, p.whole, options, p.From)
	p.warm.latest = warm
	return warm, err
}

// cut keeps the first length of media, and at least a byte.
func cut(parts []traces.Part, length time.Duration) []traces.Part {
	for i, part := range parts {
		takes := part.Bitrate.Time(part.Bytes)
		if takes >= length {
			part.Bytes = min(max(part.Bitrate.Bytes(length), 1), part.Bytes)
			return append(slices.Clone(parts[:i]), part)
		}
		length -= takes
	}
	return parts
}
