package can_test

import (
	"cmp"
	"encoding/binary"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/pack"
	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// member stores the keys that it is sent. It runs as a scheme, so that the overlay meets the simulator's delays and failures.
type member struct {
	node    agents.Node
	overlay *can.Overlay
	keys    []can.Key
	lost    can.Zones
}

func (m *member) Serve(req agents.Request, w agents.Response) error {
	return w.Forward(m.node.Fetch(m.node.Origin(), req))
}

func (m *member) Leave()                                { m.overlay.Leave() }
func (m *member) Joined()                               {}
func (m *member) Lost(zones can.Zones, _ []topo.NodeID) { m.lost = append(m.lost, zones...) }

func (m *member) Deliver(_ topo.NodeID, key can.Key, _ []byte, reply pack.Message) (pack.Message, error) {
	m.keys = append(m.keys, key)
	return reply, nil
}

func (m *member) Export(zones can.Zones) []byte {
	data := []byte{0}
	m.keys = slices.DeleteFunc(m.keys, func(k can.Key) bool {
		if zones.Has(k) {
			data = binary.BigEndian.AppendUint64(data, uint64(k))
		}
		return zones.Has(k)
	})
	return data
}

func (m *member) Import(data []byte) error {
	for r := (pack.Reader{Rest: data[1:]}); r.More(); {
		m.keys = append(m.keys, can.Key(r.Hash()))
	}
	return nil
}

// trial has every member store keys at one minute and at lastSends, and tend its neighbours each minute if asked.
type trial struct {
	nodes  int
	config can.Config
	seed   uint64
	events []topo.Event
	tend   bool

	// running is the members at the end, and failed the sends that failed.
	running []*member
	failed  int
}

const (
	firstClient = 2
	keysEach    = 10
	lastSends   = 20 * time.Minute
)

var current *trial

func init() {
	agents.Register(agents.Scheme{Name: "overlay", Roles: []topo.Role{topo.Client}, Setup: func(*flag.FlagSet) agents.Factory {
		return func(n agents.Node) (agents.Agent, error) { return current.start(n), nil }
	}})
}

func (tr *trial) start(n agents.Node) *member {
	m, config := &member{node: n}, tr.config
	config.Roles, config.Timeout = []topo.Role{topo.Client}, 4*time.Second
	config.JoinSpacing = 50 * time.Millisecond
	m.overlay = can.New(n, config, m)
	for _, at := range []time.Duration{time.Minute, lastSends} {
		n.Go(func() {
			if n.Now() > at {
				return
			}
			n.Sleep(at - n.Now())
			m.overlay.Messages, m.overlay.Hops = 0, 0
			for range keysEach {
				if _, err := m.overlay.Send(can.Message(can.Key(n.Rand().Uint64())).Number(1)); err != nil {
					tr.failed++
				}
			}
			if at != lastSends {
				return
			}
			if tr.running = append(tr.running, m); len(tr.running) == 1 && !tr.tend {
				// Nodes that do not tend their neighbours find a hole only by looking for a key in it.
				for prefix := range can.Key(512) {
					_, _ = m.overlay.Send(can.Message(prefix << 55))
				}
			}
		})
	}
	n.Go(func() {
		for tr.tend {
			n.Sleep(time.Minute)
			m.overlay.Heartbeat()
		}
	})
	return m
}

func (tr *trial) run(t *testing.T) {
	t.Helper()
	net, err := topo.Load(fmt.Sprint("neighborhood:homes=", tr.nodes), topo.Options{})
	if err != nil {
		t.Fatal(err)
	}
	slices.SortStableFunc(tr.events, func(a, b topo.Event) int { return cmp.Compare(a.At, b.At) })
	net.Events, current = tr.events, tr
	// One viewing keeps the simulation going.
	workload := &traces.Trace{
		Clients: []string{"a"}, Objects: []traces.Object{{Name: "v", Size: 1, Bitrate: units.Kbit}},
		Viewings: []traces.Viewing{{Start: 2 * lastSends, Parts: []traces.Part{{Bytes: 1, Bitrate: units.Kbit}}}},
	}
	if _, err := emul.Simulate(t.Context(), emul.Scenario{Workload: workload, Net: net, Scheme: "overlay", Seed: tr.seed}, emul.Observer{}); err != nil {
		t.Fatal(err)
	}
	var all can.Zones
	for _, m := range tr.running {
		all = append(all, m.overlay.Zones()...)
		if len(m.overlay.Zones()) == 0 || slices.ContainsFunc(m.keys, func(k can.Key) bool { return !m.overlay.Zones().Has(k) }) {
			t.Errorf("seed %d: node %d owns %v and stores %x", tr.seed, m.node.ID(), m.overlay.Zones(), m.keys)
		}
	}
	slices.SortFunc(all, func(a, b can.Zone) int { return cmp.Compare(a.Start, b.Start) })
	for i := 1; i < len(all); i++ {
		if all[i-1].Has(all[i].Start) {
			t.Errorf("seed %d: %x and %x overlap", tr.seed, all[i-1], all[i])
		}
	}
	if all.Volume() != 1 || tr.failed > 0 {
		t.Errorf("seed %d: the zones cover %v of the space, and %d sends failed", tr.seed, all.Volume(), tr.failed)
	}
}

func (tr *trial) totals() (keys int, hopsAMessage float64) {
	var messages, hops int
	for _, m := range tr.running {
		keys, messages, hops = keys+len(m.keys), messages+m.overlay.Messages, hops+m.overlay.Hops
	}
	return keys, float64(hops) / float64(messages)
}

// strike does something to a random share of the nodes, the first always among them.
func (tr *trial) strike(at time.Duration, action topo.Action, share float64) (struck int) {
	random := rand.New(rand.NewPCG(tr.seed, 0))
	for i := range tr.nodes {
		if i == 0 || random.Float64() < share {
			tr.events = append(tr.events, topo.Event{At: at, Action: action, Node: topo.NodeID(firstClient + i)})
			struck++
		}
	}
	return struck
}

func TestPathsAreAsLongAsTheCANPaperSays(t *testing.T) {
	if testing.Short() {
		t.Skip("overlays of 144 nodes")
	}
	for _, d := range []int{2, 4} {
		tr := trial{nodes: 144, config: can.Config{Dimensions: d}}
		tr.run(t)
		want := float64(d) / 4 * math.Pow(144, 1/float64(d))
		if _, got := tr.totals(); math.Abs(got/want-1) > 0.15 {
			t.Errorf("%d dimensions: %.2f hops; want about %.2f", d, got, want)
		}
	}
}

func TestShortcutsSaveHops(t *testing.T) {
	tr := trial{nodes: 36, config: can.Config{Dimensions: 2, Shortcuts: true}}
	tr.run(t)
	if _, hops := tr.totals(); hops > 2 {
		t.Errorf("%.2f hops, where greedy routing takes 3", hops)
	}
}

func TestLeavingOneByOneLosesNothing(t *testing.T) {
	tr := trial{nodes: 60, config: can.Config{Dimensions: 2, Shortcuts: true}}
	left := tr.strike(2*time.Minute, topo.Leave, 0.7)
	for i := range tr.events {
		tr.events[i].At += time.Duration(i) * time.Second
	}
	tr.run(t)
	if keys, _ := tr.totals(); keys != (2*tr.nodes-left)*keysEach || len(tr.running[0].lost) > 0 {
		t.Errorf("%d of %d keys are left, and %v were reported lost", keys, (2*tr.nodes-left)*keysEach, tr.running[0].lost)
	}
}

func TestTheSpaceIsMendedAfterMassFailures(t *testing.T) {
	for seed := range uint64(24) {
		if testing.Short() && seed != 2 && seed != 23 {
			continue
		}
		tr := trial{nodes: 40, config: can.Config{Dimensions: int(2 + seed%3), Shortcuts: seed%2 == 0}, seed: seed, tend: seed%4 < 2}
		tr.strike(2*time.Minute, []topo.Action{topo.Crash, topo.Crash, topo.Leave}[seed/8], []float64{0.3, 0.8, 0.5}[seed/8])
		if seed%8 >= 4 {
			tr.strike(2*time.Minute+time.Duration(seed)*time.Second, topo.Rejoin, []float64{0.3, 0.8, 0.5}[seed/8])
		}
		tr.run(t)
		if seed < 16 && !slices.ContainsFunc(tr.running, func(m *member) bool { return m.lost.Has(0) }) {
			t.Errorf("seed %d: nobody heard that the first node's zone was lost", seed)
		}
	}
}

func TestNodesThatWereCutOffComeBack(t *testing.T) {
	for seed := range uint64(4) {
		tr := trial{nodes: 12, config: can.Config{Dimensions: 2}, seed: seed, tend: true}
		for _, link := range []int{1, 5, 6} {
			tr.events = append(tr.events, topo.Event{At: 90 * time.Second, Action: topo.Down, Link: link}, topo.Event{At: 12 * time.Minute, Action: topo.Up, Link: link})
		}
		tr.run(t)
	}
}

func TestStartingWithoutTheBootstrapSite(t *testing.T) {
	tr := trial{nodes: 40, config: can.Config{Dimensions: 4}}
	tr.strike(0, topo.Crash, 0.5)
	tr.run(t)
}
