package analysis

import (
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/keymap"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// Workload is what was asked of a run. The topology must be valid, and the trace in the order of its starts.
type Workload struct {
	Topology *topo.Topology
	Trace    *traces.Trace
	// NodeOf gives the node of each of the trace's clients.
	NodeOf []topo.NodeID
	// LocalAgents is set if players ask an agent on their own node.
	LocalAgents   bool
	StartupBuffer time.Duration
	// MeasureFrom leaves out the viewings that start earlier, with all their traffic.
	MeasureFrom time.Duration
	// Background, if not nil, marks further viewings to leave out.
	Background []bool
	// NewBytes is the part of the measured viewings' bytes that no viewing had played before.
	NewBytes units.Bytes
	// Adaptive is set if players choose their rungs. A viewing of a segmented title then says only which
	// positions are watched, and every rendition must have all its segments.
	Adaptive bool
	// AskedBefore takes the place of NewBytes in an adaptive run. It is what the players that were left out of it had.
	AskedBefore []traces.Part
	// Logged, if not nil, is the whole trace as it was read. The report describes its titles.
	Logged *traces.Trace
	// TotalCache is the storage of all the run's caches.
	TotalCache units.Bytes
}

// Node is where a viewing plays. Viewings are numbered from 1.
func (w *Workload) Node(viewing int) topo.NodeID { return w.NodeOf[w.Trace.Viewings[viewing-1].Client] }

// toPlayer reports whether media that one node sends another for a viewing goes to its player, and not to an agent.
func (w *Workload) toPlayer(viewing int, from, to topo.NodeID) bool {
	return viewing > 0 && to == w.Node(viewing) && (from == to || !w.LocalAgents)
}

// Leg says which figures a delivery counts for. A multicast is told in three
// legs, since its bytes are sent once, cross each link once, and reach many.
type Leg uint8

const (
	// Unicast counts for all.
	Unicast Leg = iota
	// Sent counts for the sender's load.
	Sent
	// Crossed counts for the links from From to To.
	Crossed
	// Heard counts for the byte hit split, in which the copies that the network made are the sender's.
	Heard
)

func (l Leg) countsAs(other Leg) bool { return l == Unicast || l == other }

// Delivery is the media of one response, as far as it arrived.
type Delivery struct {
	From, To topo.NodeID
	// Direct is set if it kept to the link between the two, and did not follow the routes.
	Direct bool
	Leg    Leg
	// Viewing is the one that wanted the bytes, or zero.
	Viewing       int
	Object        int
	Offset, Bytes units.Bytes
	// Asked is when the request was sent, and Ended when the last byte arrived.
	Asked, Ended time.Duration
	// Carried is set if Carry is told of all its bytes.
	// Otherwise the charts have them arrive evenly from Asked to Ended.
	Carried bool
}

// Arrival is bytes that came evenly from Start to End, or all at once if those are the same.
type Arrival struct {
	Start, End time.Duration
	Bytes      units.Bytes
}

// pair is a sender, a receiver and whether the way between them is direct, in one word.
type pair uint64

func pairOf(d *Delivery) pair {
	p := pair(d.From)<<32 | pair(d.To)<<1
	if d.Direct {
		p++
	}
	return p
}

func (p pair) unpack() (from, to topo.NodeID, direct bool) {
	return topo.NodeID(p >> 32), topo.NodeID(uint32(p) >> 1), p&1 != 0
}

// Collector adds up a run as it is fed, and keeps nothing for each delivery. Packet analysis and the simulator
// both feed one, so a metric has one definition.
//
// For each viewing an engine calls Begin, Arrive as bytes reach the player, and End. For each response, whether to
// a player or a cache, it calls Deliver. Viewings are numbered from 1 in the order of the workload's trace, and
// objects and nodes from 0. A Collector is for one goroutine.
type Collector struct {
	w *Workload
	// viewings is indexed as the trace's are.
	viewings []watched
	// causes says why viewings did not complete, by their number.
	causes map[int]string

	// A brief collector has no recorder and no viewings.
	recorder *recorder
	brief    *briefTally
	reported map[string]float64
	// screens begins with nil, and spareScreens indexes those that no viewing is using.
	screens      []*screen
	spareScreens []int32
	index        *ladder.Index
	asked        asked
	// ownPlayouts is nil unless the user's player plays. It has the adaptive viewings, by number.
	ownPlayouts map[int]*Playout
	// supplied is what each sent less what it received, so the caches' add up to the bytes that the origin was spared.
	supplied [detail.Accounts]units.Bytes
	// passed is what each kind of cache sent to each other kind.
	passed               [detail.Accounts][detail.Accounts]units.Bytes
	fromProxies, control units.Bytes
	between              keymap.Map[pair, *units.Bytes]
	// suppliedBy is the same as supplied, for each proxy, by its ID.
	suppliedBy []units.Bytes
}

// NewCollector starts to collect a run, with all that Save needs.
func NewCollector(w *Workload) *Collector {
	c := newCollector(w)
	c.viewings = make([]watched, len(w.Trace.Viewings))
	// A fresh page that is read before it is written costs two faults.
	clear(c.viewings)
	c.recorder = newRecorder(c)
	return c
}

func newCollector(w *Workload) *Collector {
	return &Collector{
		w: w, causes: map[int]string{}, screens: []*screen{nil}, index: ladder.NewIndex(w.Trace),
		suppliedBy: make([]units.Bytes, len(w.Topology.Nodes)),
	}
}

// Measured reports whether a viewing counts.
func (w *Workload) Measured(viewing int) bool {
	return w.Trace.Viewings[viewing-1].Start >= w.MeasureFrom && (w.Background == nil || !w.Background[viewing-1])
}

// Carry notes when some of a response's bytes arrived. It refines the report's charts, and changes no figure.
func (c *Collector) Carry(d Delivery, a Arrival) {
	if c.recorder != nil && a.Bytes > 0 {
		c.recorder.carry(&d, playout.Arrival(a))
	}
}

func (c *Collector) counts(d *Delivery) bool {
	return d.Viewing > 0 && c.w.Measured(d.Viewing) || d.Viewing == 0 && d.Asked >= c.w.MeasureFrom
}

// Deliver notes a response that has ended, whole or not.
func (c *Collector) Deliver(d Delivery) {
	if c.w.Adaptive && d.Bytes > 0 && d.Leg == Unicast && c.w.toPlayer(d.Viewing, d.From, d.To) {
		c.asked.add(c.w, d.Viewing, traces.Part{Object: d.Object, Offset: d.Offset, Bytes: d.Bytes})
	}
	if d.Bytes == 0 || !c.counts(&d) {
		return
	}
	sender, receiver := c.accountsOf(&d)
	if c.recorder != nil && c.w.Adaptive {
		c.recorder.playbacks.noteSource(&d, sender)
	}
	if d.Leg.countsAs(Heard) {
		c.passed[sender][receiver] += d.Bytes
	}
	if c.supplies(&d, sender, receiver) {
		c.supply(&d, sender, receiver)
	}
	if sender == detail.ProxyCache && d.Leg.countsAs(Sent) {
		c.fromProxies += d.Bytes
	} else if sender == detail.Origin && d.Viewing > 0 {
		c.noteOrigin(&d)
	}
	if c.recorder != nil && !d.Carried {
		c.recorder.carry(&d, playout.Arrival{Start: d.Asked, End: d.Ended, Bytes: d.Bytes})
	}
	if !d.Leg.countsAs(Crossed) {
		return
	}
	total := c.between.Get(pairOf(&d))
	if total == nil {
		total = new(units.Bytes)
		c.between.Add(pairOf(&d), total)
	}
	*total += d.Bytes
}

// Report adds what one of the scheme's agents reported of itself to the SchemeFigures.
func (c *Collector) Report(figures map[string]float64) {
	for name, value := range figures {
		if c.reported == nil {
			c.reported = map[string]float64{}
		}
		c.reported[name] += value
	}
}

// Control notes the bytes of a control message from one node to another.
func (c *Collector) Control(at time.Duration, size units.Bytes) {
	if at >= c.w.MeasureFrom {
		c.control += size
	}
}
