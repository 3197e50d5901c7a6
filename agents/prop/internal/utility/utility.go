// Package utility has the paper's measures of a segment: popularity (Eq. 11) and utility (Eq. 12).
package utility

import (
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/agents/prop/internal/pack"
	"testbed/agents/prop/internal/rank"
)

// Whole is an access to all of a segment, in the unit of History.Accessed.
const Whole = 64

// shortest bounds a rate whose accesses came at one moment.
const shortest = time.Second

// History is what is known of the accesses to a segment.
type History struct {
	// First and Last are the paper's T0 and Tr.
	First, Last time.Duration
	// Requests is n, and Accessed is Ssum/S0 in units of 1/Whole.
	Requests, Accessed uint32
}

// Add notes an access to a part of the segment, from 1 to Whole.
func (h *History) Add(now time.Duration, part uint32) {
	if h.Last = now.Truncate(time.Millisecond); h.Requests == 0 {
		h.First = h.Last
	}
	h.Requests++
	h.Accessed += part
}

// Coldness is the reciprocal of popularity, over time in seconds.
//
// Eq. 11 is rate × min(1, interval/(t - Tr)), and rate × interval is the mean
// part accessed. A segment seen once has no interval: its rate is that one
// access in all the time that the system had run.
func (h History) Coldness() rank.Score {
	span, accessed := h.Last-h.First, float64(max(h.Accessed, 1))/Whole
	if h.Requests <= 1 {
		span = h.First
	}
	return rank.Score{
		Floor: float64(max(span, shortest)) / 1e9 / accessed,
		Slope: float64(h.Requests) / accessed, Since: float64(h.Last) / 1e9,
	}
}

// Popularity is Eq. 11, in accesses a second.
func (h History) Popularity(now time.Duration) float64 { return 1 / h.Coldness().At(float64(now)/1e9) }

// Stats is what an index tells the holders of a segment.
type Stats struct {
	History
	// Replicas counts the peers that hold the segment.
	Replicas uint32
}

// Append adds the statistics to a message.
func (s Stats) Append(m pack.Message) pack.Message {
	return m.Number(s.First.Milliseconds()).Number((s.Last - s.First).Milliseconds()).
		Number(int64(s.Requests)).Number(int64(s.Accessed)).Number(int64(s.Replicas))
}

// ReadStats is the inverse of Append.
func ReadStats(r *pack.Reader) (s Stats) {
	s.First = time.Duration(r.Number()) * time.Millisecond
	s.Last = s.First + time.Duration(r.Number())*time.Millisecond
	s.Requests, s.Accessed, s.Replicas = uint32(r.Number()), uint32(r.Number()), uint32(r.Number())
	return s
}

// Bounds is the lowest and the highest popularity of some segments. Its zero value is of none.
type Bounds struct{ Min, Max float64 }

// Guess stands in until a node has heard the system's bounds: from once a day to once a second.
var Guess = Bounds{1.0 / (24 * 60 * 60), 1}

// Known reports whether the bounds are of any segment.
func (b Bounds) Known() bool { return b.Min > 0 && b.Max >= b.Min }

// Join covers both.
func (b Bounds) Join(other Bounds) Bounds {
	switch {
	case !other.Known():
		return b
	case !b.Known():
		return other
	}
	return Bounds{min(b.Min, other.Min), max(b.Max, other.Max)}
}

// Factor is the adjustment factor f(p). It is a flag.Value.
type Factor int

// The factors, from the paper's best to its worst. Simple keeps one copy of each segment, the most popular first.
const (
	Log Factor = iota
	Root
	Linear
	Square
	Simple
)

var factorNames = []string{"log", "sqrt", "linear", "square", "simple"}

func (f Factor) String() string { return factorNames[f] }

// Set reads a factor's name.
func (f *Factor) Set(name string) error {
	i := slices.Index(factorNames, name)
	if i < 0 {
		return fmt.Errorf("choose from %v", factorNames)
	}
	*f = Factor(i)
	return nil
}

// Of is f(p).
func (f Factor) Of(p float64) float64 {
	switch f {
	case Log:
		return math.Log(p)
	case Root:
		return math.Sqrt(p)
	case Square:
		return p * p
	}
	return p
}

// margin is how far the estimate of pmax lies above the highest popularity that has been seen.
// Eq. 12 is zero at pmax itself, so with no margin even the only copy of the hottest segment would go first.
const margin = 2

// Scale is a factor and the system's bounds.
type Scale struct {
	Factor Factor
	// These are f(pmin), f of the highest popularity seen, and f(pmax).
	low, hottest, high float64
}

// Scale applies the factor to the extremes that have been seen.
func (f Factor) Scale(seen Bounds) Scale {
	return Scale{f, f.Of(seen.Min), f.Of(seen.Max), f.Of(margin * seen.Max)}
}

// Utility is Eq. 12 with α = β = 1, given f(p). A popularity beyond those seen counts as the nearest of them.
func (s Scale) Utility(adjusted float64, replicas uint32) float64 {
	r := float64(max(replicas, 1))
	if s.Factor != Simple {
		adjusted = min(max(adjusted, s.low), s.hottest)
		return (adjusted - s.low) * (s.high - adjusted) / (r * r)
	}
	if replicas > 1 {
		return 0
	}
	return adjusted
}
