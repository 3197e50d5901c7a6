package fluid

import (
	"fmt"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/emul/internal/vtime"
	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/units"
)

// transfer is a flow that notes when it ends.
type transfer struct {
	Flow
	ended time.Duration
	moves int
}

func (t *transfer) Moved(_, _ time.Duration) { t.moves++ }

func (t *transfer) Reached() {
	t.ended = t.now()
	t.Stop()
	for len(t.followers) > 0 {
		t.followers[0].Run(units.Bytes(t.followers[0].goal), nil)
	}
}

func (n *Network) start(from, to topo.NodeID, size units.Bytes, source *Flow, conn Conn) *transfer {
	t := &transfer{}
	t.Init(n.Path(from, to), &conn, 0, t)
	t.Run(size, source)
	n.loop.Settle()
	return t
}

// warm is a connection that is past slow start.
var warm = Conn{window: 1e12, sent: 1e12}

func newNetwork(links ...topo.Link) *Network {
	t := &topo.Topology{Links: links}
	for i := range len(links) + 1 {
		t.Nodes = append(t.Nodes, topo.Node{Name: fmt.Sprint("n", i), Role: topo.Client})
	}
	return New(new(vtime.Loop), t)
}

func (n *Network) finish() {
	for n.loop.Step(linkstate.Never) { //nolint:revive // The step is the work.
	}
}

func link(from, to topo.NodeID, rate units.Rate, delay time.Duration) topo.Link {
	d := topo.Direction{Rate: rate, Delay: delay}
	return topo.Link{From: from, To: to, Forward: d, Reverse: d}
}

// An allocation is max-min fair exactly if it fits, and each flow has a full link on which no flow gets more.
func TestRatesStayMaxMinFair(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var links []topo.Link
		for node := range rapid.IntRange(1, 7).Draw(t, "links") {
			rate := units.Rate(rapid.IntRange(1, 10).Draw(t, "rate")) * units.Mbit
			links = append(links, link(topo.NodeID(rapid.IntRange(0, node).Draw(t, "parent")), topo.NodeID(node+1), rate, 0))
		}
		n := newNetwork(links...)
		var flows []*transfer
		t.Repeat(map[string]func(*rapid.T){
			"start": func(t *rapid.T) {
				ends := rapid.SliceOfNDistinct(rapid.IntRange(0, len(links)), 2, 2, rapid.ID).Draw(t, "ends")
				flows = append(flows, n.start(topo.NodeID(ends[0]), topo.NodeID(ends[1]), units.Bytes(rapid.IntRange(1, 9).Draw(t, "size"))*units.MB, nil, warm))
			},
			"finish one": func(*rapid.T) { n.loop.Step(linkstate.Never) },
			"": func(t *rapid.T) {
				load, most := map[*resource]float64{}, map[*resource]float64{}
				for _, f := range flows {
					for _, u := range f.path.uses {
						load[u.resource], most[u.resource] = load[u.resource]+f.rate*u.weight(), max(most[u.resource], f.rate)
					}
				}
				for i, f := range flows {
					bottlenecked := !f.running
					for _, u := range f.path.uses {
						if load[u.resource] > 1+1e-6 {
							t.Fatalf("a link of flow %d carries %v of its rate", i, load[u.resource])
						}
						bottlenecked = bottlenecked || load[u.resource] > 1-1e-6 && f.rate > most[u.resource]*(1-1e-6)
					}
					if !bottlenecked {
						t.Fatalf("flow %d could go faster than %v", i, f.rate)
					}
				}
			},
		})
	})
}

// Processor sharing has a closed form for flows that start together: each ends when the link has carried as much for every flow.
func TestACrowdSharesALinkAndIsCheap(t *testing.T) {
	const flows, step = 3000, 10 * units.KB
	n := newNetwork(link(0, 1, 800*units.Mbit, 0))
	var all []*transfer
	for i := range units.Bytes(flows) {
		all = append(all, n.start(0, 1, (i+1)*step, nil, warm))
	}
	n.finish()
	var carried float64
	moves := 0
	for i, f := range all {
		moves += f.moves
		carried += float64(step) * float64(flows-i)
		expectEnd(t, fmt.Sprint("flow ", i), f, carried*dataShare/100e6)
	}
	// Solving all flows as each one ends would move them 4.5 million times.
	if moves > 500_000 {
		t.Errorf("the flows were moved %d times", moves)
	}
}

func expectEnd(t *testing.T, what string, f *transfer, seconds float64) {
	t.Helper()
	if math.Abs(f.ended.Seconds()/seconds-1) > 0.01 {
		t.Errorf("%s ended at %v, want %.4f s", what, f.ended, seconds)
	}
}

func TestClosedForms(t *testing.T) {
	n := newNetwork(link(0, 1, 8*units.Mbit, 0), link(1, 2, 80*units.Mbit, 0), link(1, 3, 4*units.Mbit, 0))
	source := n.start(0, 1, units.MB, nil, warm)
	fast, slow := n.start(1, 2, units.MB, &source.Flow, warm), n.start(1, 3, units.MB, &source.Flow, warm)
	n.finish()
	expectEnd(t, "a relay that is faster than its source", fast, dataShare)
	expectEnd(t, "a relay that is slower", slow, 2*dataShare)

	// Windows of 10, 20 and 40 segments take a round trip each, and the last 30 next to nothing.
	n = newNetwork(link(0, 1, 10*units.Gbit, 50*time.Millisecond))
	f := n.start(0, 1, 100*1448, nil, Conn{})
	n.finish()
	expectEnd(t, "slow start", f, 0.3)

	l := link(0, 1, 100*units.Mbit, 0)
	l.Reverse.Rate = 100 * units.Kbit
	n = newNetwork(l)
	f = n.start(0, 1, units.MB, nil, warm)
	n.finish()
	expectEnd(t, "a flow whose ACKs are the limit", f, 1e6/1448/2*66*8/100e3)

	a, b := link(0, 1, 8*units.Mbit, 0), link(0, 2, units.Mbit, 0)
	a.Medium, b.Medium = "air", "air"
	n = newNetwork(a, b)
	f, _ = n.start(0, 1, units.MB, nil, warm), n.start(0, 2, units.MB, nil, warm)
	n.finish()
	expectEnd(t, "a fast flow on a medium with a slow one", f, (1+8)*(dataShare+ackShare))

	l.Forward, l.Reverse = topo.Direction{Trace: &topo.RateTrace{Steps: []topo.RateStep{{Length: time.Second, Rate: 8 * units.Mbit}, {Length: 4 * time.Second}}}}, topo.Direction{}
	n = newNetwork(l)
	f = n.start(0, 1, 2*units.MB, nil, warm)
	n.finish()
	expectEnd(t, "a flow under a rate trace", f, 8+2*dataShare)
}
