// Package abr holds the rules by which adaptive players choose a bit rate.
//
// A rule is a function of what a player knows, its [State]. It has no I/O or
// clock, so it runs unchanged on the emulator and the simulator. [Register]
// adds one to the program, and --abr then accepts its name.
package abr

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"testbed/units"
)

// Rule is a way to choose rungs.
type Rule struct {
	// Name is what --abr calls it, and Summary is a line for the help.
	Name, Summary string
	// Setup declares the rule's parameters, and returns a function that makes a Chooser for
	// each viewing once they are set. Every rule also has the parameter "abandon".
	Setup func(*flag.FlagSet) func() Chooser
}

// Chooser is a rule at work on one viewing, so it may remember what it likes.
type Chooser interface {
	// Choose returns the rung of the next segment, as an index of the ladder.
	// It is first asked when one segment has arrived, and must not change or keep the State.
	Choose(*State) int
}

// State is what a player knows when it is about to ask for a segment.
type State struct {
	// Ladder holds the nominal rates, from the lowest up. It is the same throughout a viewing.
	Ladder []units.Rate
	// Segment is the next segment's position in the title. Segments is how many
	// the title has, or for a live stream how many have been published.
	Segment, Segments int
	// Fetched counts the segments that have arrived since the buffer was new. A seek that keeps the buffer does not reset it.
	Fetched int
	// Duration is the playing time of the next segment.
	Duration time.Duration
	// Size gives the size of a segment, for positions from Segment to Segments-1.
	Size func(position, rung int) units.Bytes
	// Buffer is the playing time in hand. MaxBuffer is the most that the player holds, or 0 for no limit.
	Buffer, MaxBuffer time.Duration
	// Rung is that of the last segment.
	Rung int

	// Throughput estimates the rate at which a response flows once it has begun.
	Throughput units.Rate
	// Latency estimates the time from a request to its first byte.
	Latency time.Duration
	// Samples holds the rates at which the last ten segments flowed, or as many as there are, oldest first.
	Samples []units.Rate
}

// fit is the highest rung whose segment would arrive within its own
// playing time at rate, in bits a second, or else the lowest.
func (s *State) fit(rate float64) int {
	return s.highest(rate * (s.Duration - s.Latency).Seconds())
}

// highest is the highest rung whose segment is nominally of at most so many bits, or else the lowest.
func (s *State) highest(bits float64) int {
	seconds := s.Duration.Seconds()
	rung := 0
	for rung+1 < len(s.Ladder) && float64(s.Ladder[rung+1])*seconds <= bits {
		rung++
	}
	return rung
}

var registry = map[string]Rule{}

// Register adds a rule to the program. Call it from an init function.
func Register(r Rule) {
	_, taken := registry[r.Name]
	switch {
	case taken || r.Name == "" || r.Name == "log":
		panic(fmt.Sprintf("abr: the rule name %q is empty or taken", r.Name))
	case strings.ContainsAny(r.Name, ":,= "):
		panic(fmt.Sprintf("abr: the rule name %q has a colon, comma, equals sign or space", r.Name))
	case r.Setup == nil:
		panic(fmt.Sprintf("abr: the rule %s has no Setup", r.Name))
	}
	registry[r.Name] = r
}

// Rules lists the registered rules by name.
func Rules() []Rule {
	return slices.SortedFunc(maps.Values(registry), func(a, b Rule) int { return cmp.Compare(a.Name, b.Name) })
}
