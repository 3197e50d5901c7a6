package sim

import (
	"math"
	"time"

	"testbed/emul/internal/plan"
)

// Profile is what emulating a plan would ask of a host, as the simulator foresees it.
type Profile struct {
	// Slices divides the trace time from zero into stretches of SliceLength. The last takes all that is later.
	SliceLength time.Duration
	Slices      []Slice

	// framesAtLoad is the frames that crossed links at each load, in steps of a quarter octave.
	framesAtLoad [160]float64
	world        *world
	since        time.Duration
	busy         bool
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

// note books the time since it was last called.
func (p *Profile) note() {
	now := p.world.loop.Now()
	if p.busy && p.load >= 1 {
		p.framesAtLoad[min(int(stepsPerOctave*math.Log2(p.load)), len(p.framesAtLoad)-1)] += p.load * (now - p.since).Seconds()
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
	p.since, p.busy = now, p.world.fetching > 0
}

// Total is the sum of the slices.
func (p *Profile) Total() (total Slice) {
	for _, s := range p.Slices {
		total.Busy, total.Frames = total.Busy+s.Busy, total.Frames+s.Frames
	}
	return total
}

// Load is the frames a second at or below which the given share of all frames crossed.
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
