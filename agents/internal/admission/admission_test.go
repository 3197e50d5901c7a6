package admission

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// mesh has clients 0 to n-1, links given as from, to and the two usable rates in Mbit/s, and an origin on client 0.
func mesh(n int, links ...[4]int) *topo.Topology {
	t := &topo.Topology{}
	for i := range n {
		t.Nodes = append(t.Nodes, topo.Node{Name: fmt.Sprint("dev", i), Role: topo.Client})
	}
	t.Nodes = append(t.Nodes, topo.Node{Name: "origin", Role: topo.Origin})
	way := func(mbit int) topo.Direction {
		return topo.Direction{Rate: units.Rate(math.Ceil(float64(mbit) * 1e6 / usable))}
	}
	for _, l := range append(links, [4]int{n, 0, 1000, 1000}) {
		t.Links = append(t.Links, topo.Link{From: topo.NodeID(l[0]), To: topo.NodeID(l[1]), Forward: way(l[2]), Reverse: way(l[3])})
	}
	return t
}

func randomMesh(random *rand.Rand, n int) *topo.Topology {
	var links [][4]int
	for to := 1; to < n; to++ {
		for from := range to {
			if from == to-1 || random.IntN(3) > 0 {
				links = append(links, [4]int{from, to, 1 + random.IntN(20), 1 + random.IntN(20)})
			}
		}
	}
	return mesh(n, links...)
}

// clip asks for 100 seconds of media.
func clip(mbit units.Rate, sources ...topo.NodeID) Ask {
	return Ask{Bitrate: mbit * units.Mbit, Stretches: []Stretch{{Size: (mbit * units.Mbit).Bytes(100 * time.Second), Sources: sources}}}
}

// describe writes a grant as its wait, and then each path's Mbit/s and legs.
func describe(g Grant) string {
	text := g.Wait.Round(time.Second).String()
	for _, p := range g.Paths {
		text += fmt.Sprintf("; %.3g from", float64(p.Rate)/1e6)
		for _, leg := range p.Legs {
			if text += fmt.Sprint(" ", leg.From); leg.Direct {
				text += "!"
			}
		}
	}
	return text
}

func TestWorkedExamples(t *testing.T) {
	type call struct {
		device topo.NodeID
		ask    Ask
		want   string
	}
	pair := mesh(2, [4]int{0, 1, 10, 1})
	// The route from 0 to 2 leads through 1, and the link between them is slower.
	triangle := mesh(3, [4]int{0, 1, 3, 3}, [4]int{1, 2, 3, 3}, [4]int{0, 2, 2, 2})
	square := mesh(4, [4]int{0, 1, 3, 3}, [4]int{1, 3, 3, 3}, [4]int{0, 2, 2, 2}, [4]int{2, 3, 2, 2})
	routed := mesh(4, [4]int{0, 1, 3, 3}, [4]int{1, 3, 3, 3}, [4]int{0, 2, 2, 2}, [4]int{2, 3, 2, 2})
	routed.Nodes[2].Role = topo.Router
	star := mesh(3, [4]int{0, 2, 10, 10}, [4]int{1, 2, 5, 5})
	shared := mesh(3, [4]int{0, 1, 10, 10}, [4]int{1, 2, 10, 10})
	shared.Links[0].Medium, shared.Links[1].Medium = "wifi", "wifi"
	noRelays, ahead := clip(4, 0), clip(2, 0, 1)
	noRelays.NoRelays, ahead.Stretches[0].Lead = true, time.Minute

	for _, c := range []struct {
		name  string
		net   *topo.Topology
		mode  Mode
		calls []call
	}{
		{"a stream waits for the one before it", pair, wholePaths, []call{
			{1, clip(2, 0), "0s; 10 from 0"}, {1, clip(2, 0), "20s; 10 from 0"}, {1, clip(2, 0), "40s; 10 from 0"},
		}},
		{"the other direction is free, and slow", pair, wholePaths, []call{
			{1, clip(2, 0), "0s; 10 from 0"}, {0, clip(2, 1), "0s; 1 from 1"},
		}},
		{"streams at the display rate share a link until it is full", pair, displayRate, []call{
			{1, clip(4, 0), "0s; 4.2 from 0"}, {1, clip(4, 0), "0s; 4.2 from 0"}, {1, clip(4, 0), "1m35s; 4.2 from 0"},
		}},
		{"a slow start now beats a long wait", pair, displayRate, []call{
			{1, clip(6, 0), "0s; 6.3 from 0"}, {1, clip(4, 0), "0s; 3.7 from 0"},
		}},
		{"one path that sustains the display is enough", triangle, wholePaths, []call{
			{2, clip(2, 0), "0s; 3 from 0"},
		}},
		{"a second path is added when it does not", triangle, wholePaths, []call{
			{2, clip(4, 0), "0s; 3 from 0; 2 from 0!"},
		}},
		{"the second stream takes the link that no route does", triangle, wholePaths, []call{
			{2, clip(1, 0), "0s; 3 from 0"}, {2, clip(1, 0), "0s; 2 from 0!"},
		}},
		{"max takes every path", triangle, maxFlow, []call{{2, clip(1, 0), "0s; 3 from 0; 2 from 0!"}}},
		{"a device relays off the route", square, wholePaths, []call{{3, clip(4, 0), "0s; 3 from 0; 2 from 0 2"}}},
		{"unless relays have failed", square, wholePaths, []call{{3, noRelays, "0s; 3 from 0"}}},
		{"a router cannot", routed, wholePaths, []call{{3, clip(4, 0), "0s; 3 from 0"}}},
		{"the source that starts soonest is chosen", star, wholePaths, []call{
			{2, clip(2, 1, 0), "0s; 10 from 0"}, {2, clip(2, 0, 1), "0s; 5 from 1"},
		}},
		{"with time in hand, the one that ends soonest", star, wholePaths, []call{
			{2, clip(1, 0), "0s; 10 from 0"}, {2, ahead, "10s; 10 from 0"},
		}},
		{"two hops on one medium halve the rate", shared, wholePaths, []call{
			{2, clip(2, 0), "0s; 5 from 0"}, {0, clip(2, 1), "40s; 10 from 1"},
		}},
	} {
		calendar := &calendar{network: newNetwork(c.net), mode: c.mode}
		for i, call := range c.calls {
			if got := describe(calendar.admit(0, call.device, call.ask)[0]); got != call.want {
				t.Errorf("%s: stream %d got %q, want %q", c.name, i+1, got, call.want)
			}
		}
	}
}

func TestAReservationEndsWhenDueOrReleased(t *testing.T) {
	c := &calendar{network: newNetwork(mesh(2, [4]int{0, 1, 10, 10})), mode: wholePaths}
	c.admit(0, 1, clip(2, 0))
	second := c.admit(21*time.Second, 1, clip(2, 0))[0]
	c.release(0, []int{second.Ticket})
	third := c.admit(21*time.Second, 1, clip(2, 0))[0]
	c.release(1, []int{second.Ticket, third.Ticket})
	fourth := c.admit(21*time.Second, 1, clip(2, 0))[0]
	if second.Wait != 0 || third.Wait.Round(time.Second) != 20*time.Second || fourth.Wait != 0 {
		t.Errorf("waits of %v, %v and %v; want 0, 20s (only its owner releases a ticket) and 0", second.Wait, third.Wait, fourth.Wait)
	}
}

// minCut tries every way to part the nodes.
func minCut(t *topo.Topology, source, sink topo.NodeID) float64 {
	least := math.Inf(1)
	for side := range 1 << len(t.Nodes) {
		with := func(id topo.NodeID) bool { return side>>id&1 == 1 }
		cut := 0.0
		for _, l := range t.Links {
			if with(l.From) && !with(l.To) {
				cut += usable * float64(l.Forward.Rate)
			} else if with(l.To) && !with(l.From) {
				cut += usable * float64(l.Reverse.Rate)
			}
		}
		if with(source) && !with(sink) {
			least = min(least, cut)
		}
	}
	return least
}

func TestTheMaxFlowIsTheMinCut(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	// The widest path here, 0-1-2-3, blocks the others unless flow is taken back.
	nets := []*topo.Topology{mesh(4, [4]int{0, 1, 10, 1}, [4]int{1, 2, 10, 1}, [4]int{2, 3, 10, 1}, [4]int{0, 2, 9, 1}, [4]int{1, 3, 9, 1})}
	for range 300 {
		nets = append(nets, randomMesh(random, 3+random.IntN(5)))
	}
	for i, net := range nets {
		sink := topo.NodeID(len(net.Nodes) - 2)
		c := &calendar{network: newNetwork(net), mode: maxFlow}
		got, want := float64(c.admit(0, sink, clip(4, 0))[0].Rate()), minCut(net, 0, sink)
		if math.Abs(got-want) > negligible*want {
			t.Errorf("network %d: a flow of %v, and a cut of %v", i, got, want)
		}
	}
}

// The load is worked out from the grants alone, along the hops that the engines would take.
func TestNoLinkIsEverOverbooked(t *testing.T) {
	type stream struct {
		start, end time.Duration
		rate       units.Rate
	}
	random := rand.New(rand.NewPCG(2, 2))
	for trial := range 60 {
		net := randomMesh(random, 6)
		net.Nodes[3].Role = []topo.Role{topo.Client, topo.Router}[trial%2]
		c := &calendar{network: newNetwork(net), mode: []Mode{displayRate, wholePaths, maxFlow}[trial%3]}
		streams, devices := map[[2]topo.NodeID][]stream{}, net.WithRole(topo.Client)
		for now := time.Duration(0); now < 5*time.Minute; now += time.Duration(random.IntN(15)) * time.Second {
			order := random.Perm(len(devices))
			device, ask := devices[order[0]], clip(units.Rate(1+random.IntN(8)), devices[order[1]], devices[order[2]])
			g := c.admit(now, device, ask)[0]
			for _, p := range g.Paths {
				ends := append(slices.Clone(p.Legs), Leg{From: device})
				for i, leg := range p.Legs {
					for _, hop := range c.network.table.Way(leg.From, ends[i+1].From, leg.Direct) {
						way := [2]topo.NodeID{hop.From, hop.To}
						streams[way] = append(streams[way], stream{now + g.Wait, now + g.Wait + g.Rate().Time(ask.Stretches[0].Size), p.Rate})
					}
				}
			}
		}
		for _, l := range net.Links {
			for way, capacity := range map[[2]topo.NodeID]units.Rate{{l.From, l.To}: l.Forward.Rate, {l.To, l.From}: l.Reverse.Rate} {
				for _, at := range streams[way] {
					var load units.Rate
					for _, s := range streams[way] {
						if s.start <= at.start && at.start < s.end {
							load += s.rate
						}
					}
					if float64(load) > usable*float64(capacity)+1 {
						t.Fatalf("trial %d: %v is booked from %d to %d at %v, on a link of %v", trial, load, way[0], way[1], at.start, capacity)
					}
				}
			}
		}
	}
}

func TestASlowPathPrefetchesWhatItWouldLack(t *testing.T) {
	// 100 s at 4 Mbit/s takes 400 s at 1 Mbit/s, so the display must begin after 300.
	span := agents.Span{Start: 7, End: 7 + 50*units.MB}
	rounds, prefetch := Grant{Paths: []Path{{Rate: units.Mbit}}}.Rounds(span, 4*units.Mbit)
	if !reflect.DeepEqual(rounds, []agents.Span{span}) || prefetch != 300*time.Second {
		t.Errorf("rounds %v after %v", rounds, prefetch)
	}
}

func TestStripesCoverTheSpanAndNeverStarveTheDisplay(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 500 {
		var g Grant
		for range 1 + random.IntN(4) {
			g.Paths = append(g.Paths, Path{Rate: units.Rate(1+random.IntN(30)) * 100 * units.Kbit})
		}
		slices.SortFunc(g.Paths, func(a, b Path) int { return int(b.Rate - a.Rate) })
		bitrate, span := 4*units.Mbit, agents.Span{Start: 1000, End: 1001 + units.Bytes(math.Exp(random.Float64()*22))}
		rounds, prefetch := g.Rounds(span, bitrate)
		at, now := span.Start, time.Duration(0)
		for _, round := range rounds {
			for i, piece := range g.Pieces(round) {
				// A piece arrives evenly, so it is in time if both of its ends are.
				due, arrived := prefetch+bitrate.Time(piece.End-span.Start), now+g.Paths[i].Rate.Time(piece.Len())
				if i > 0 {
					due = prefetch + bitrate.Time(piece.Start-span.Start)
				}
				if late := arrived - due; piece.Start != at || late > time.Millisecond && (i == 0 || g.Paths[0].Rate < bitrate) {
					t.Fatalf("%+v, %v: the piece %v follows byte %d, and is %v late", g, span, piece, at, late)
				}
				at = piece.End
			}
			now += g.Rate().Time(round.Len())
		}
		if at != span.End || len(rounds) > mostRounds {
			t.Fatalf("%+v: %d rounds reach byte %d of %v", g, len(rounds), at, span)
		}
	}
}
