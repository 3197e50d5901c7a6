package emul

import (
	"context"
	"slices"
	"sort"
	"time"

	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/fault"
	"testbed/internal/netns/schedule"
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
	all, s := p.whole.Trace.Viewings, stretch{end: schedule.Never}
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
	reach := min(s.end+run.Settings.MaxBuffer, schedule.Never)
	var viewings []traces.Viewing
	if p.From > 0 {
		warm, err := sim.WarmUp(ctx, p.whole, sim.Options{Ideal: p.Network == idealNetwork}, p.From)
		if err != nil {
			return nil, err
		}
		run.Warm = warm
		for i := range warm.Playing {
			job := &warm.Playing[i]
			resumed := all[job.Viewing-1]
			resumed.Parts = cut(job.Parts, reach-p.From-job.Ahead)
			viewings = append(viewings, resumed)
			job.Viewing, job.Parts = len(viewings), resumed.Parts
		}
	}
	resumed := len(viewings)
	for _, v := range all[s.first:s.last] {
		v.Parts = cut(v.Parts, reach-v.Start)
		viewings = append(viewings, v)
	}
	trace := *p.whole.Trace
	trace.Viewings = all[:s.measured]
	run.NewBytes = -trace.DistinctBytes()
	trace.Viewings = slices.Concat(all[:s.measured], viewings[resumed+s.measured-s.first:])
	run.NewBytes += trace.DistinctBytes()
	trace.Viewings, run.Trace = viewings, &trace
	return &run, nil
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

// busiest finds the stretch, from a time on, that carries the most traffic among those whose cost fits a budget.
// It takes one slice even if that does not fit.
func busiest(profile *sim.Profile, cost func(sim.Slice) time.Duration, budget time.Duration, starts func(from, to time.Duration) bool) (from, length time.Duration) {
	var sum, best sim.Slice
	first := 0
	for last, slice := range profile.Slices {
		sum.Busy, sum.Frames = sum.Busy+slice.Busy, sum.Frames+slice.Frames
		for ; first < last && (cost(sum) > budget || profile.Slices[first].Busy == 0); first++ {
			sum.Busy, sum.Frames = sum.Busy-profile.Slices[first].Busy, sum.Frames-profile.Slices[first].Frames
		}
		begin, end := time.Duration(first)*profile.SliceLength, time.Duration(last+1)*profile.SliceLength
		if (sum.Frames > best.Frames || length == 0) && starts(begin, end) {
			best, from, length = sum, begin, end-begin
		}
	}
	return from, length
}
