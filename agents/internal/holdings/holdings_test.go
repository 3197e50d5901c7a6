package holdings

import (
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

var object = agents.Object{Size: 16}

// mask is a store of the one object, with a bit for each byte.
type mask struct {
	agents.Store
	held uint16
}

func (m mask) Gap(_ int, span agents.Span) agents.Span {
	span.Start += units.Bytes(bits.TrailingZeros16(^(m.held >> span.Start)))
	return span.Within(agents.Span{End: span.Start + units.Bytes(bits.TrailingZeros16(m.held>>span.Start))})
}

func TestExtentsAgainstBitMasks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		a, b, at := uint16(random.Uint32()), uint16(random.Uint32()), units.Bytes(random.IntN(16))
		e := InStore(mask{held: a}, object)
		if int(e.Len()) != bits.OnesCount16(a) || len(e) != bits.OnesCount16(a&^(a<<1)) {
			t.Fatalf("%016b is not %v", a, e)
		}
		if got := e.Within(agents.Span{Start: at, End: 16}); int(got) != bits.OnesCount16(a>>at) {
			t.Fatalf("%v has not %d bytes from %d", e, got, at)
		}
		if rest := InStore(mask{held: a >> at << at}, object); e.From(at) != append(rest, agents.Span{})[0] {
			t.Fatalf("%v from %d is not %v", e, at, e.From(at))
		}
		union := e.Union(InStore(mask{held: b}, object))
		unchanged := slices.Equal(e, InStore(mask{held: a}, object))
		if !slices.Equal(union, InStore(mask{held: a | b}, object)) || !unchanged {
			t.Fatalf("%016b and %016b make %v, and leave %v", a, b, union, e)
		}
	}
}

// home is two devices whose calls take no time, and whose tasks run one after another.
type home struct {
	devices [2]*device
	tasks   []func()
	now     time.Duration
	cut     bool
	calls   int
}

type device struct {
	agents.Node
	home     *home
	id       topo.NodeID
	held     uint16
	handler  func(topo.NodeID, []byte) ([]byte, error)
	exchange *Exchange
}

func (d *device) ID() topo.NodeID            { return d.id }
func (d *device) Now() time.Duration         { return d.home.now }
func (d *device) Go(task func())             { d.home.tasks = append(d.home.tasks, task) }
func (d *device) Store() agents.Store        { return mask{held: d.held} }
func (d *device) Catalogue() []agents.Object { return []agents.Object{object} }

func (d *device) Topology() *topo.Topology {
	return &topo.Topology{Nodes: []topo.Node{{Role: topo.Client}, {Role: topo.Client}}}
}

func (d *device) Handle(_ string, handler func(topo.NodeID, []byte) ([]byte, error)) {
	d.handler = handler
}

func (d *device) Call(to topo.NodeID, _ string, message []byte) ([]byte, error) {
	d.home.calls++
	if d.home.cut {
		return nil, errors.New("no answer")
	}
	return d.home.devices[to].handler(d.id, message)
}

func (h *home) start(id topo.NodeID) {
	d := &device{home: h, id: id}
	d.exchange = Start(d, Options{Audience: func(int) []topo.NodeID { return []topo.NodeID{0, 1} }})
	h.devices[id] = d
}

func (h *home) hold(id topo.NodeID, held uint16) {
	h.devices[id].held = held
	h.devices[id].exchange.Refresh(0)
}

// expect lets the tasks run, and checks the calls that they made and what each device then knows.
func (h *home) expect(t *testing.T, step string, calls int, want ...string) {
	t.Helper()
	h.calls = 0
	for ; len(h.tasks) > 0; h.tasks = h.tasks[1:] {
		h.tasks[0]()
	}
	var got []string
	for _, d := range h.devices {
		var known string
		for _, holder := range d.exchange.Known[0] {
			known += fmt.Sprintf("%d%d", holder.Node, holder.Extents)
		}
		got = append(got, known)
	}
	if h.calls != calls || !slices.Equal(got, want) {
		t.Errorf("%s: %q after %d calls, want %q after %d", step, got, h.calls, want, calls)
	}
	h.now += time.Minute
}

func TestDevicesLearnWhatEachOtherHolds(t *testing.T) {
	var h home
	h.start(0)
	h.start(1)
	h.expect(t, "a cold start is silent", 0, "", "")

	h.hold(0, 0b1)
	h.hold(0, 0b1011)
	h.expect(t, "changes share a message", 1, "0[{0 2} {3 4}]", "0[{0 2} {3 4}]")
	h.hold(0, 0b1011)
	h.expect(t, "no change needs none", 0, "0[{0 2} {3 4}]", "0[{0 2} {3 4}]")

	h.cut = true
	h.hold(1, 0b1)
	h.expect(t, "a silent device is taken for gone", 1, "0[{0 2} {3 4}]", "1[{0 1}]")
	h.cut = false
	h.hold(0, 0b11)
	h.expect(t, "until it is heard from", 3, "0[{0 2}]1[{0 1}]", "0[{0 2}]1[{0 1}]")

	h.start(1)
	h.expect(t, "a restart voids the old, and asks again", 2, "0[{0 2}]", "0[{0 2}]")
	h.hold(0, 0)
	h.expect(t, "an eviction is told", 1, "", "")
}
