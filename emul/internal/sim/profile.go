package sim

import (
	"math"
	"time"

	"testbed/emul/internal/plan"
	"testbed/units"
)

// Profile is what emulating a plan would ask of a host, as the simulator foresees it.
type Profile struct {
	// Slices divides the trace time from zero into stretches of SliceLength. The last takes all that is later.
	SliceLength time.Duration
	Slices      []Slice
	// Lulls counts the times that the network fell idle.
	Lulls int
	// Stateful is set if an agent has state of its own to hand over.
	Stateful bool

	// framesAtLoad is the frames that crossed links at each load, in steps of a quarter octave.
	framesAtLoad [160]float64
	world        *world
	since        time.Duration
	busy         bool
	transfers    int
	load         float64
}

// Slice is a stretch of trace time.
type Slice struct {
	// Busy is the time in which media was under way, which a live run cannot skip.
	Busy time.Duration
	// Frames counts a frame once for each link that it crossed.
	Frames float64
}

const (
	profileSlices  = 1 << 14
	stepsPerOctave = 4
)

func (p *Profile) attach(w *world) {
	end := plan.End(w.Trace)
	*p = Profile{SliceLength: (end / profileSlices).Truncate(time.Second) + time.Second, world: w, since: w.loop.Now()}
	p.Slices = make([]Slice, end/p.SliceLength+1)
	w.network.OnLoad = func(load float64) {
		p.note()
		p.load = load
	}
}

// frameCost weighs a frame against one of the single flow by which a host is measured. The more
// transfers share a load, the fewer of one's frames are due together, and cross the delay line as one packet.
func frameCost(transfers int) float64 {
	const few, many, loneFrame = 4, 16, 1.5
	crowding := float64(min(max(transfers, few), many)-few) / (many - few)
	return 1 + crowding*(loneFrame-1)
}

// note books the time since it was last called.
func (p *Profile) note() {
	now := p.world.loop.Now()
	if p.busy && p.load >= 1 {
		step := int(stepsPerOctave * math.Log2(p.load*frameCost(p.transfers)))
		p.framesAtLoad[min(step, len(p.framesAtLoad)-1)] += p.load * (now - p.since).Seconds()
	}
	for p.busy && p.since < now {
		i, until := int(p.since/p.SliceLength), now
		if i < len(p.Slices)-1 {
			until = min(now, time.Duration(i+1)*p.SliceLength)
		}
		s := &p.Slices[min(i, len(p.Slices)-1)]
		s.Busy, s.Frames = s.Busy+until-p.since, s.Frames+max(p.load, 0)*(until-p.since).Seconds()
		p.since = until
	}
	if p.busy && p.world.fetching == 0 {
		p.Lulls++
	}
	p.since, p.busy, p.transfers = now, p.world.fetching > 0, p.world.fetching
}

// Total is the sum of the slices.
func (p *Profile) Total() (total Slice) {
	for _, s := range p.Slices {
		total.Busy, total.Frames = total.Busy+s.Busy, total.Frames+s.Frames
	}
	return total
}

// Load is the frames a second at or below which the given share of all frames crossed, weighed by frameCost.
func (p *Profile) Load(share float64) float64 {
	var total, seen float64
	for _, frames := range p.framesAtLoad {
		total += frames
	}
	for step, frames := range p.framesAtLoad {
		if seen += frames; seen >= share*total {
			return math.Exp2(float64(step+1) / stepsPerOctave)
		}
	}
	return math.Inf(1)
}

// Busiest is where the stretch begins that carries the most traffic, among those that
// are busy for no longer than given and that suit. It takes one slice even if that is too busy.
func (p *Profile) Busiest(busy time.Duration, suits func(from, to time.Duration) bool) (from time.Duration) {
	var sum Slice
	first, most := 0, -1.0
	for last, slice := range p.Slices {
		sum.Busy, sum.Frames = sum.Busy+slice.Busy, sum.Frames+slice.Frames
		for ; first < last && (sum.Busy > busy || p.Slices[first].Busy == 0); first++ {
			sum.Busy, sum.Frames = sum.Busy-p.Slices[first].Busy, sum.Frames-p.Slices[first].Frames
		}
		begin, end := time.Duration(first)*p.SliceLength, time.Duration(last+1)*p.SliceLength
		if sum.Frames > most && suits(begin, end) {
			most, from = sum.Frames, begin
		}
	}
	return from
}

// Until is the time by which the network has been busy for so long, counted from another.
func (p *Profile) Until(from, busy time.Duration) time.Duration {
	for i := int(from / p.SliceLength); i < len(p.Slices); i++ {
		end := time.Duration(i+1) * p.SliceLength
		// Where in a slice the traffic lies is not known: it may all be ahead.
		ahead := min(p.Slices[i].Busy, end-from)
		if ahead > busy {
			return from + busy
		}
		from, busy = end, busy-ahead
	}
	return from
}

// Passed is the share of the busy time that lies before a moment.
func (p *Profile) Passed(now time.Duration) units.Share {
	var passed, total time.Duration
	for i, s := range p.Slices {
		inSlice := min(max(now-time.Duration(i)*p.SliceLength, 0), p.SliceLength)
		passed += time.Duration(float64(s.Busy) * float64(inSlice) / float64(p.SliceLength))
		total += s.Busy
	}
	return units.Share(float64(passed) / float64(max(total, 1)))
}
