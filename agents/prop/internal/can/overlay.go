// Package can is a content-addressable network (Ratnasamy and others, 2001):
// nodes own zones of a torus, know their neighbours, and route greedily.
//
// No step relies on the tables being right. Joins and failures that coincide
// leave stale neighbours, holes or zones with two owners, and each is mended
// by whoever comes across it.
package can

import (
	"errors"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/pack"
	"testbed/netns/topo"
)

// Application keeps the values of the keys that a node owns.
type Application interface {
	// Deliver answers a message for a key that the node owns, by adding to reply. It may block.
	Deliver(from topo.NodeID, key Key, message []byte, reply pack.Message) (pack.Message, error)
	// Export removes and returns the values in some zones, and Import adds such values.
	Export(Zones) []byte
	Import([]byte) error
	// Lost says, on every node, that the values in some zones have gone, with the nodes that are named.
	Lost(Zones, []topo.NodeID)
	// Joined says that the node has got a zone, having had none. It may block.
	Joined()
}

// Config is the same on every node.
type Config struct {
	Dimensions int
	// Shortcuts sends a message straight to the node that last answered for the key's zone.
	Shortcuts bool
	// Timeout bounds the waits for another task.
	Timeout time.Duration
	// JoinSpacing keeps nodes that start together from all joining at once.
	// They route through the bootstrap site meanwhile.
	JoinSpacing time.Duration
	// Roles is those of the nodes that may take part, in the order in which they are tried as the bootstrap site.
	Roles []topo.Role
}

// Record is what a node says of itself. With no zones it is not a member.
type Record struct {
	_    struct{} `cbor:",toarray"`
	Node topo.NodeID
	// Version grows with each change, and from one life of the node to the next.
	Version int64
	Zones   Zones
}

// placed is a record with its geometry worked out.
type placed struct {
	Record
	boxes []box
}

// Overlay is one node's part of the network.
type Overlay struct {
	Config
	node  agents.Node
	app   Application
	space space
	// population counts the candidates, and turn is this node's place among them.
	population, turn int

	self       placed
	neighbours []placed
	// contact is the member through which this node routes while it has no zone.
	contact topo.NodeID
	// shortcuts holds a node, plus one, for each prefix of a key.
	shortcuts []int32

	greeting map[topo.NodeID]bool
	// scanned is the version whose borders were last checked.
	scanned int64
	// pinged counts the pings, which go to the neighbours in turn.
	pinged int
	// doubts is set once a node has not answered, after which the network may be in two parts.
	doubts           bool
	searches         int
	joining, leaving bool
	// receiving is set while a zone may be on its way here.
	receiving bool
	changed   agents.Signal
	flood     flood

	// Messages counts what this node has sent to keys, and Hops the nodes that it asked on their way.
	Messages, Hops int
}

const nobody topo.NodeID = -1

var errDamaged = errors.New("the message names a zone or a node that cannot exist")

// New answers the overlay's calls on a node, and joins in the background.
func New(n agents.Node, config Config, app Application) *Overlay {
	o := &Overlay{
		Config: config, node: n, app: app, space: space(config.Dimensions),
		greeting: map[topo.NodeID]bool{}, changed: n.NewSignal(),
	}
	o.self.Node = n.ID()
	for id := range o.candidates {
		if o.population == 0 {
			o.contact = id
		}
		if id == n.ID() {
			o.turn = o.population
		}
		o.population++
	}
	n.Handle(routeMethod, o.onRoute)
	n.Handle(pingMethod, o.onPing)
	helloMethod.Handle(n, o.onHello)
	splitMethod.Handle(n, o.onSplit)
	adoptMethod.Handle(n, o.onAdopt)
	lostMethod.Handle(n, o.onLost)
	o.joining = true
	n.Go(o.start)
	return o
}

// candidates yields the nodes that may take part. A list on each of thousands would fill a simulation's memory.
func (o *Overlay) candidates(yield func(topo.NodeID) bool) {
	nodes := o.node.Topology().Nodes
	for _, role := range o.Roles {
		for id := range nodes {
			if nodes[id].Role == role && !yield(topo.NodeID(id)) {
				return
			}
		}
	}
}

// Zones is what the node owns.
func (o *Overlay) Zones() Zones { return o.self.Zones }

// Save returns the node's own record, then those of its neighbours.
func (o *Overlay) Save() []Record {
	records := []Record{o.self.Record}
	for _, n := range o.neighbours {
		records = append(records, n.Record)
	}
	return records
}

// Restore loads what Save returned, before any task has run.
func (o *Overlay) Restore(records []Record) {
	o.self = o.place(records[0])
	for _, r := range records[1:] {
		o.neighbours = append(o.neighbours, o.place(r))
	}
}

func (o *Overlay) place(r Record) placed { return placed{r, o.space.boxes(r.Zones)} }

func (o *Overlay) member() bool { return len(o.self.Zones) > 0 }

func (o *Overlay) find(id topo.NodeID) int {
	return slices.IndexFunc(o.neighbours, func(n placed) bool { return n.Node == id })
}

func (o *Overlay) check(zones Zones, records ...Record) error {
	damaged := slices.ContainsFunc(zones, func(z Zone) bool { return !z.valid() })
	for _, r := range records {
		damaged = damaged || r.Node < 0 || int(r.Node) >= len(o.node.Topology().Nodes) || o.check(r.Zones) != nil
	}
	if damaged {
		return errDamaged
	}
	return nil
}

// own changes the node's zones, and tells all who were its neighbours.
func (o *Overlay) own(zones Zones) {
	version := max(o.self.Version+1, o.node.Now().Milliseconds()<<4)
	o.self = o.place(Record{Node: o.self.Node, Version: version, Zones: zones})
	for _, n := range o.neighbours {
		o.greetSoon(n.Node)
	}
	o.neighbours = slices.DeleteFunc(o.neighbours, func(n placed) bool { return !o.space.touch(o.self.boxes, n.boxes) })
	o.changed.Notify()
}

// settle waits for a zone that others may have heard of before this node has.
func (o *Overlay) settle() {
	for o.receiving && o.changed.Wait(o.Timeout) {
		continue
	}
}

// hello carries the sender's record and then its neighbours', and so does the reply.
type hello struct {
	_       struct{} `cbor:",toarray"`
	Records []Record
	// Suspects are nodes that did not answer the sender.
	Suspects []topo.NodeID
}

const helloMethod agents.Method[hello, []Record] = "hello"

// gossipDelay is how long a node that has changed is given to say so itself.
const gossipDelay = 500 * time.Millisecond

func (o *Overlay) onHello(from topo.NodeID, h hello) ([]Record, error) {
	o.settle()
	if err := o.hear(from, h.Records); err != nil {
		return nil, err
	}
	for _, suspect := range h.Suspects {
		if o.find(suspect) >= 0 {
			o.greetSoon(suspect)
		}
	}
	return o.Save(), nil
}

// greet swaps records with a node. It returns none if the node is down.
func (o *Overlay) greet(id topo.NodeID, suspects []topo.NodeID) []Record {
	records, err := helloMethod.Call(o.node, id, hello{Records: o.Save(), Suspects: suspects})
	if err != nil || o.hear(id, records) != nil {
		o.doubts = true
		o.forget(id)
		return nil
	}
	return records
}

func (o *Overlay) greetSoon(id topo.NodeID) {
	if o.greeting[id] {
		return
	}
	o.greeting[id] = true
	o.node.Go(func() {
		for told := int64(-1); told != o.self.Version; {
			told = o.self.Version
			o.greet(id, nil)
		}
		delete(o.greeting, id)
		o.changed.Notify()
	})
}

// hear takes a node's word for its own zones. What it says of others is only a reason to ask them.
func (o *Overlay) hear(from topo.NodeID, records []Record) error {
	if len(records) == 0 || records[0].Node != from || o.check(nil, records...) != nil {
		return errDamaged
	}
	o.note(records[0])
	if gossip := records[1:]; slices.ContainsFunc(gossip, o.isNews) {
		o.node.Go(func() {
			o.node.Sleep(gossipDelay)
			o.meet(gossip)
		})
	}
	return nil
}

// isNews reports whether a record is of a new neighbour, or of a change in one.
func (o *Overlay) isNews(r Record) bool {
	if i := o.find(r.Node); i >= 0 {
		return r.Version > o.neighbours[i].Version
	}
	return r.Node != o.self.Node && o.space.touch(o.self.boxes, o.space.boxes(r.Zones))
}

func (o *Overlay) meet(records []Record) {
	for _, r := range records {
		if o.isNews(r) {
			o.greetSoon(r.Node)
		}
	}
}

func (o *Overlay) note(r Record) {
	i := o.find(r.Node)
	if r.Node == o.self.Node {
		return
	}
	if i >= 0 && r.Version == o.neighbours[i].Version {
		// This node's own zones may have changed since.
		o.resolve(r)
		return
	}
	if i >= 0 {
		if r.Version < o.neighbours[i].Version && len(r.Zones) > 0 {
			return
		}
		o.watch(r.Node, o.neighbours[i].Zones.without(r.Zones...))
		o.neighbours = slices.Delete(o.neighbours, i, i+1)
	}
	if p := o.place(r); o.space.touch(o.self.boxes, p.boxes) {
		o.neighbours = append(o.neighbours, p)
		o.resolve(r)
	}
}

func (o *Overlay) forget(id topo.NodeID) {
	if i := o.find(id); i >= 0 {
		o.watch(id, o.neighbours[i].Zones)
		o.neighbours = slices.Delete(o.neighbours, i, i+1)
	}
}
