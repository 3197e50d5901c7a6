// Package netmap reads and generates maps of backbone networks: routers and
// the links between them, with no hosts yet.
package netmap

import (
	"cmp"
	"fmt"
	"time"

	"testbed/units"
)

// Unknown is the delay of a link for which the map gives none.
const Unknown time.Duration = -1

// Limits bounds a map, so that a reader can give up early.
type Limits struct{ Routers, Links int }

// Map is a network with at most one link for each pair of routers, and none from a router to itself.
type Map struct {
	// Labels has an entry for each router. Labels may repeat, or be empty.
	Labels []string
	Links  []Link
	// Notes says, a sentence each, what had to be assumed.
	Notes []string
}

// Link joins two routers. Index 0 of each property is from Ends[0] to Ends[1].
type Link struct {
	Ends [2]int
	// Rate is zero where the map gives none.
	Rate  [2]units.Rate
	Delay [2]time.Duration
}

// A draft is a Map that is being put together.
type draft struct {
	Map
	limits Limits
	byEnds map[[2]int]int
	// parallel and loops count the edges that did not become links of their own.
	parallel, loops int
}

func newDraft(limits Limits) *draft { return &draft{limits: limits, byEnds: map[[2]int]int{}} }

func (d *draft) addRouter(label string) int {
	d.Labels = append(d.Labels, label)
	return len(d.Labels) - 1
}

// addEdge merges an edge with those between the same routers: rates add up, and the least delay holds.
func (d *draft) addEdge(from, to int, directed bool, rate units.Rate, delay time.Duration) {
	if from == to {
		d.loops++
		return
	}
	key := [2]int{min(from, to), max(from, to)}
	index, exists := d.byEnds[key]
	if !exists {
		index, d.byEnds[key] = len(d.Links), len(d.Links)
		d.Links = append(d.Links, Link{Ends: [2]int{from, to}, Delay: [2]time.Duration{Unknown, Unknown}})
	}
	l := &d.Links[index]
	if exists && (!directed || l.Ends[0] == from) {
		d.parallel++
	}
	for way, sender := range l.Ends {
		if directed && sender != from {
			continue
		}
		l.Rate[way] = min(l.Rate[way]+rate, fastest)
		if l.Delay[way] == Unknown || delay != Unknown && delay < l.Delay[way] {
			l.Delay[way] = delay
		}
	}
}

const fastest = 1e6 * units.Gbit

func (d *draft) checkSize() error {
	if len(d.Labels) > d.limits.Routers || len(d.Links) > d.limits.Links {
		return fmt.Errorf("the map has more than %d nodes or %d links; use a part of it", d.limits.Routers, d.limits.Links)
	}
	return nil
}

// finish gives a direction that no edge described the properties of the other.
func (d *draft) finish() *Map {
	for i := range d.Links {
		l := &d.Links[i]
		for way := range 2 {
			l.Rate[way] = cmp.Or(l.Rate[way], l.Rate[1-way])
			if l.Delay[way] == Unknown {
				l.Delay[way] = l.Delay[1-way]
			}
		}
	}
	return &d.Map
}

func (d *draft) note(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

// noteMerged reports what addEdge did not keep apart.
func (d *draft) noteMerged() {
	if d.parallel > 0 {
		d.note("Parallel links merged into another, with any speeds added up: %d.", d.parallel)
	}
	if d.loops > 0 {
		d.note("Links from a node to itself left out: %d.", d.loops)
	}
}
