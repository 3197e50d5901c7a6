package chart

import (
	"math"
	"strconv"
)

// scale places an axis' values on the page.
type scale struct {
	title     string
	log       bool
	low, high float64
	ticks     []tick
	// from and to are where low and high lie.
	from, to float64
}

type tick struct {
	value float64
	label string
}

// multiple is a unit to show values in, once the largest reaches from.
type multiple struct {
	name         string
	factor, from float64
}

func (u Unit) multiples() []multiple {
	switch u {
	case Seconds:
		return []multiple{{"s", 1, 0}, {"µs", 1e-6, 1e-12}, {"ms", 1e-3, 1e-3}, {"s", 1, 1}, {"min", 60, 300}, {"h", 3600, 3 * 3600}, {"days", 86400, 4 * 86400}}
	case Bytes, BitRate:
		name := string(u)
		return []multiple{{name, 1, 0}, {"k" + name, 1e3, 1e3}, {"M" + name, 1e6, 1e6}, {"G" + name, 1e9, 1e9}, {"T" + name, 1e12, 1e12}}
	case Share:
		return []multiple{{"%", 0.01, 0}}
	}
	return []multiple{{string(u), 1, 0}}
}

func (u Unit) multipleFor(largest float64) (chosen multiple) {
	for _, m := range u.multiples() {
		if largest >= m.from {
			chosen = m
		}
	}
	return chosen
}

// shows reports whether a value has a place on the axis.
func (a Axis) shows(v float64) bool { return math.Abs(v) < 1e100 && (!a.Log || v > 1e-100) }

// newScale fits an axis to values. A roomy one ends at ticks, and another where the values do.
func newScale(a Axis, values []float64, roomy bool) *scale {
	if len(a.Categories) > 0 {
		s := &scale{title: a.Label, low: -0.5, high: float64(len(a.Categories)) - 0.5}
		for i, name := range a.Categories {
			s.ticks = append(s.ticks, tick{float64(i), name})
		}
		return s
	}
	s := &scale{log: a.Log, low: math.Inf(1), high: math.Inf(-1)}
	if a.Reach != 0 {
		values = append(values, a.Reach)
	}
	if !a.Tight {
		values = append(values, 0)
	}
	for _, v := range values {
		if a.shows(v) {
			s.low, s.high = min(s.low, v), max(s.high, v)
		}
	}
	if s.low > s.high {
		s.low, s.high = 1, 1
	}
	if size := math.Abs(s.high); size < 1e-100 && s.low > -1e-100 {
		s.low, s.high = 0, 1
	} else if s.high-s.low < size*1e-6 {
		s.low, s.high = s.low-size/2, s.high+size/2
	}
	unit := a.Unit.multipleFor(max(-s.low, s.high))
	if s.log {
		// Minutes and hours do not go by tens.
		if a.Unit == Seconds && unit.factor > 1 {
			unit = a.Unit.multipleFor(1)
		}
		s.tickByPowers(unit.factor)
	} else {
		s.tickEvenly(unit.factor, a.Whole, roomy)
	}
	s.title = a.titled(unit.name)
	return s
}

const (
	mostIntervals = 7
	// nearly absorbs rounding when a value should be at a tick.
	nearly = 1e-9
)

func (s *scale) tickEvenly(unit float64, whole, roomy bool) {
	least := (s.high - s.low) / unit / mostIntervals
	step := math.Pow10(int(math.Floor(math.Log10(least))))
	for _, times := range []float64{1, 2, 5, 10} {
		if step*times >= least*(1-nearly) {
			step *= times
			break
		}
	}
	if whole {
		step = max(step, 1)
	}
	size := step * unit
	if roomy {
		s.low, s.high = math.Floor(s.low/size+nearly)*size, math.Ceil(s.high/size-nearly)*size
	}
	for i := math.Ceil(s.low/size - nearly); i <= s.high/size+nearly; i++ {
		s.ticks = append(s.ticks, tick{i * size, tickLabel(i * step)})
	}
}

func (s *scale) tickByPowers(unit float64) {
	decades, steps := math.Log10(s.high/s.low), []float64{1}
	if decades <= 2 {
		steps = []float64{1, 2, 5}
	}
	stride := max(int(math.Ceil(decades/mostIntervals)), 1)
	for power := int(math.Floor(math.Log10(s.low/unit) + nearly)); ; power += stride {
		for _, step := range steps {
			shown := step * math.Pow10(power)
			if shown*unit <= s.low*(1+nearly) {
				s.ticks = s.ticks[:0]
			}
			s.ticks = append(s.ticks, tick{shown * unit, tickLabel(shown)})
			if shown*unit >= s.high*(1-nearly) {
				s.low, s.high = s.ticks[0].value, shown*unit
				return
			}
		}
	}
}

func tickLabel(v float64) string {
	if v == 0 {
		return "0"
	}
	if math.Abs(v) >= 1e7 {
		return strconv.FormatFloat(v, 'g', 7, 64)
	}
	return strconv.FormatFloat(v, 'g', 10, 64)
}

// at is a value's place, kept within the axis.
func (s *scale) at(v float64) float64 {
	v = min(max(v, s.low), s.high)
	share := (v - s.low) / (s.high - s.low)
	if s.log {
		share = math.Log(v/s.low) / math.Log(s.high/s.low)
	}
	return s.from + share*(s.to-s.from)
}
