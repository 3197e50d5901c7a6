package holdings

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// Holder is what one device holds of an object.
type Holder struct {
	_       struct{} `cbor:",toarray"`
	Node    topo.NodeID
	Extents Extents
}

// State is what a warm start carries over.
type State struct {
	Begun bool
	// Own is what this device holds, by object.
	Own map[int]Extents
	// Known has, by object and in the order of their IDs, the devices that have told this one of it. It may be out of date.
	Known map[int][]Holder
	// Unsent has the objects that each device has yet to hear about.
	Unsent map[topo.NodeID]map[int]bool
}

// Options says who is told, and when.
type Options struct {
	// Audience is the devices that follow an object. It may include this one.
	Audience func(object int) []topo.NodeID
	// Delay gathers changes into one message.
	Delay time.Duration
	// Compose and Read, if not nil, send news of the scheme's own with each message.
	Compose func(to topo.NodeID) News
	Read    func(from topo.NodeID, news News)
}

// News is what a device tells of itself besides its contents.
type News struct {
	_ struct{} `cbor:",toarray"`
	// Rank orders the devices, and Viewed has an object for each viewing since the last message.
	Rank   float64
	Viewed []int
}

// update is one device's message to another.
type update struct {
	_ struct{} `cbor:",toarray"`
	// Restarted voids all that the sender said before, and Forgot asks to be told everything again.
	Restarted, Forgot bool
	Clips             []clip
	News              News
}

// clip has the starts and ends of an object's extents in turn, which is shorter on the wire. None means that it is gone.
type clip struct {
	_      struct{} `cbor:",toarray"`
	Object int
	Bounds []units.Bytes
}

const tell agents.Method[update, bool] = "contents"

// peer is the conversation with another device. One message is under way at a time, so they keep their order.
type peer struct {
	due, sending      bool
	restarted, forgot bool
}

// Exchange tells other devices of changes to this one's cache, and collects theirs.
type Exchange struct {
	State
	node    agents.Node
	options Options
	peers   map[topo.NodeID]*peer
}

// Start begins the exchange on a node.
func Start(n agents.Node, options Options) *Exchange {
	x := &Exchange{node: n, options: options, peers: map[topo.NodeID]*peer{}}
	x.Own, x.Known, x.Unsent = map[int]Extents{}, map[int][]Holder{}, map[topo.NodeID]map[int]bool{}
	tell.Handle(n, x.receive)
	// The state of a warm start is not there until tasks run.
	n.Go(x.begin)
	return x
}

// coldStart is the time within which a device that starts has missed nothing, and need not ask all the others.
const coldStart = time.Second

func (x *Exchange) begin() {
	resumed, rejoined := x.Begun, x.node.Now() > coldStart
	x.Begun = true
	for _, id := range x.node.Topology().WithRole(topo.Client) {
		if id != x.node.ID() && rejoined && !resumed {
			p := x.peer(id)
			p.restarted, p.forgot = true, true
			x.Schedule(id)
		} else if len(x.Unsent[id]) > 0 {
			x.Schedule(id)
		}
	}
	// A warm start keeps part of what was arriving.
	for object := 0; resumed && object < len(x.node.Catalogue()); object++ {
		x.Refresh(object)
	}
}

func (x *Exchange) peer(id topo.NodeID) *peer {
	if x.peers[id] == nil {
		x.peers[id] = new(peer)
	}
	return x.peers[id]
}

// Refresh reads from the store what is held of an object, and passes on any change.
func (x *Exchange) Refresh(object int) {
	held := InStore(x.node.Store(), x.node.Catalogue()[object])
	if slices.Equal(held, x.Own[object]) {
		return
	}
	if x.Own[object] = held; held == nil {
		delete(x.Own, object)
	}
	for _, id := range x.options.Audience(object) {
		if id == x.node.ID() {
			x.note(id, object, held)
		} else {
			x.markUnsent(id, object)
			x.Schedule(id)
		}
	}
}

func (x *Exchange) markUnsent(to topo.NodeID, object int) {
	if x.Unsent[to] == nil {
		x.Unsent[to] = map[int]bool{}
	}
	x.Unsent[to][object] = true
}

// Schedule has a message sent to another device, even if the cache has not changed.
func (x *Exchange) Schedule(to topo.NodeID) {
	p := x.peer(to)
	if p.due = true; p.sending {
		return
	}
	p.sending = true
	x.node.Go(func() {
		for p.due {
			if x.options.Delay > 0 {
				x.node.Sleep(x.options.Delay)
			}
			p.due = false
			x.send(to, p)
		}
		p.sending = false
	})
}

// send takes a device that does not answer for gone. What it was not told waits for the next message.
func (x *Exchange) send(to topo.NodeID, p *peer) {
	u := update{Restarted: p.restarted, Forgot: p.forgot}
	for _, object := range slices.Sorted(maps.Keys(x.Unsent[to])) {
		c := clip{Object: object}
		for _, s := range x.Own[object] {
			c.Bounds = append(c.Bounds, s.Start, s.End)
		}
		u.Clips = append(u.Clips, c)
	}
	clear(x.Unsent[to])
	if x.options.Compose != nil {
		u.News = x.options.Compose(to)
	}
	_, err := tell.Call(x.node, to, u)
	if p.forgot = err != nil; err == nil {
		p.restarted = false
		return
	}
	x.forget(to)
	for _, c := range u.Clips {
		x.markUnsent(to, c.Object)
	}
}

func (x *Exchange) receive(from topo.NodeID, u update) (bool, error) {
	if u.Restarted {
		x.forget(from)
	}
	for _, c := range u.Clips {
		var held Extents
		for i := 1; i < len(c.Bounds); i += 2 {
			held = append(held, agents.Span{Start: c.Bounds[i-1], End: c.Bounds[i]})
		}
		x.note(from, c.Object, held)
	}
	if u.Forgot {
		for object := range x.Own {
			if slices.Contains(x.options.Audience(object), from) {
				x.markUnsent(from, object)
			}
		}
	}
	if u.Forgot || x.peer(from).forgot {
		x.Schedule(from)
	}
	if x.options.Read != nil {
		x.options.Read(from, u.News)
	}
	return true, nil
}

func (x *Exchange) note(holder topo.NodeID, object int, held Extents) {
	holders := x.Known[object]
	i, known := slices.BinarySearchFunc(holders, holder, func(h Holder, id topo.NodeID) int { return cmp.Compare(h.Node, id) })
	switch {
	case known && held != nil:
		holders[i].Extents = held
	case held != nil:
		x.Known[object] = slices.Insert(holders, i, Holder{Node: holder, Extents: held})
	case known && len(holders) > 1:
		x.Known[object] = slices.Delete(holders, i, i+1)
	case known:
		delete(x.Known, object)
	}
}

func (x *Exchange) forget(holder topo.NodeID) {
	for object := range x.Known {
		x.note(holder, object, nil)
	}
}
