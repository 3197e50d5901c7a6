package detail

import (
	"math"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

// A run is planned to take at most plannedSteps. If stalls drag it beyond mostSteps, the step doubles.
const plannedSteps, mostSteps = 100, 160

// Account is a kind of node that media comes from or goes to.
type Account int

// The accounts, and their number.
const (
	Origin Account = iota
	ProxyCache
	PeerCache
	LocalCache
	Player
	Accounts
)

// The timeline has a row for each Account, these two, and then one for each direction of each link.
const (
	stallsRow = int(Accounts) + iota
	stallTimeRow
	firstLinkRow
)

func linkRow(link int, reverse bool) int {
	if reverse {
		return firstLinkRow + 2*link + 1
	}
	return firstLinkRow + 2*link
}

// Timeline adds amounts up over time, in rows that share their steps.
type Timeline struct {
	start, step time.Duration
	// A row is only as long as its last amount needs.
	rows     [][]float64
	topology *topo.Topology
	routes   *topo.Routes
}

// NewTimeline is for a run that should take so long.
func NewTimeline(network *topo.Topology, start, length time.Duration) *Timeline {
	const ms, s, minute, hour = time.Millisecond, time.Second, time.Minute, time.Hour
	t := &Timeline{start: start, topology: network, routes: topo.NewRoutes(network)}
	t.rows = make([][]float64, firstLinkRow+2*len(network.Links))
	for _, t.step = range []time.Duration{
		10 * ms, 20 * ms, 50 * ms, 100 * ms, 200 * ms, 500 * ms, s, 2 * s, 5 * s, 10 * s, 20 * s, 30 * s,
		minute, 2 * minute, 5 * minute, 10 * minute, 20 * minute, 30 * minute,
		hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, 24 * hour,
	} {
		if length/t.step < plannedSteps {
			break
		}
	}
	return t
}

// Index is the step that a time falls in. Earlier indexes are void if it had to widen the steps.
func (t *Timeline) Index(at time.Duration) int {
	for (at-t.start)/t.step >= mostSteps {
		t.step *= 2
		for r, row := range t.rows {
			for i, amount := range row {
				row[i] = 0
				row[i/2] += amount
			}
			t.rows[r] = row[:(len(row)+1)/2]
		}
	}
	return int(max(at-t.start, 0) / t.step)
}

// Stretch is a time from..to, and the steps in which it begins and ends.
type Stretch struct {
	from, to    time.Duration
	first, last int
}

// Stretch places a time on the timeline. Earlier stretches are void if it had to widen the steps.
func (t *Timeline) Stretch(from, to time.Duration) Stretch {
	from = max(from, t.start)
	to = max(from, to)
	last := t.Index(max(from, to-1))
	return Stretch{from, to, t.Index(from), last}
}

// add spreads an amount evenly over a stretch.
func (t *Timeline) add(row int, s Stretch, amount float64) {
	if missing := s.last + 1 - len(t.rows[row]); missing > 0 {
		t.rows[row] = append(t.rows[row], make([]float64, missing)...)
	}
	if s.first == s.last {
		t.rows[row][s.first] += amount
		return
	}
	for i := s.first; i <= s.last; i++ {
		begins := t.start + time.Duration(i)*t.step
		t.rows[row][i] += amount * float64(min(s.to, begins+t.step)-max(s.from, begins)) / float64(s.to-s.from)
	}
}

func (t *Timeline) at(row, index int) float64 {
	if index < len(t.rows[row]) {
		return t.rows[row][index]
	}
	return 0
}

func (t *Timeline) bytesAt(row, step int) units.Bytes {
	return units.Bytes(math.Round(t.at(row, step)))
}

// Stall notes a stall that is over.
func (t *Timeline) Stall(from, to time.Duration) {
	t.add(stallTimeRow, t.Stretch(from, to), float64(to-from))
	t.add(stallsRow, t.Stretch(from, from), 1)
}

// Supply moves bytes from one account to another.
func (t *Timeline) Supply(sender, receiver Account, during Stretch, size float64) {
	t.add(int(sender), during, size)
	t.add(int(receiver), during, -size)
}

// Cross loads the links from one node to another: the one between them if direct, and otherwise the route.
func (t *Timeline) Cross(from, to topo.NodeID, direct bool, during Stretch, size float64) {
	if direct {
		if hop, linked := t.routes.Direct(from, to); linked {
			t.add(linkRow(hop.Link, hop.Reverse), during, size)
			return
		}
	}
	// This is routes.Way without a list for every packet.
	for at := from; at != to; {
		hop := t.routes.Next(at, to)
		t.add(linkRow(hop.Link, hop.Reverse), during, size)
		at = hop.To
	}
}

// Detail has all that the timeline was told, in intervals that reach at least to a time.
func (t *Timeline) Detail(until time.Duration) *Detail {
	steps := t.Index(until) + 1
	for _, row := range t.rows {
		steps = max(steps, len(row))
	}
	d := &Detail{
		FormatVersion: FormatVersion, Start: t.start, Step: t.step,
		Intervals: make([]Interval, steps), Network: t.network(steps), Busiest: t.busiest(steps),
	}
	for i := range d.Intervals {
		in := &d.Intervals[i]
		in.Origin, in.Proxy = t.bytesAt(int(Origin), i), t.bytesAt(int(ProxyCache), i)
		in.Peer, in.Local = t.bytesAt(int(PeerCache), i), t.bytesAt(int(LocalCache), i)
		in.Stalls, in.StallTime = int(t.at(stallsRow, i)), time.Duration(t.at(stallTimeRow, i))
	}
	return d
}
