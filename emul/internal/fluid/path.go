package fluid

import (
	"math"
	"slices"
	"time"

	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/units"
)

// use is what a flow takes of a resource: share times the direction's cost, for each byte.
type use struct {
	resource  *resource
	direction *direction
	share     float64
}

// Path is the way from one node to another.
type Path struct {
	// Back is the way that ACKs and replies take.
	Back    *Path
	network *Network
	hops    []hop
	// lossy has the hops that ever lose some of their frames.
	lossy []*direction
	// datagrams is set if the path is not taken by TCP.
	datagrams bool
	// fixedCapacity is zero if a link changes.
	fixedCapacity float64
	// fewHops and fewUses keep a short path in one piece of memory.
	fewHops [2]hop
	uses    []use
	fewUses [3]use
}

// hop is a direction on a path. A plain one never changes and passes frames. While it has no queue,
// these copies are all that it takes to cross it, which spares a read from far away in memory.
type hop struct {
	*direction
	plainDelay time.Duration
	plainCost  float64
	airtimeID  int32
	plain      bool
}

func (p *Path) clear(h *hop) bool { return h.plain && !p.network.saturated[h.airtimeID] }

type pathKey struct {
	from, to topo.NodeID
	direct   bool
}

// Path finds the way that the routes give between two nodes.
func (n *Network) Path(from, to topo.NodeID) *Path { return n.path(from, to, false) }

// DirectPath is the link between two neighbours.
func (n *Network) DirectPath(from, to topo.NodeID) *Path { return n.path(from, to, true) }

func (n *Network) path(from, to topo.NodeID, direct bool) *Path {
	if n.table == nil || from == to {
		from, to = 0, 0
	}
	p := n.paths[pathKey{from, to, direct}]
	if p != nil {
		return p
	}
	both := &[2]Path{{network: n}, {network: n}}
	p = &both[0]
	p.Back = p
	if from != to {
		p.Back, both[1].Back = &both[1], p
		p.Back.hops = n.hops(p.Back.fewHops[:0], to, from, direct)
		p.hops = n.hops(p.fewHops[:0], from, to, direct)
		p.findUses()
		p.Back.findUses()
	}
	n.paths[pathKey{from, to, direct}], n.paths[pathKey{to, from, direct}] = p, p.Back
	return p
}

func (n *Network) hops(hops []hop, from, to topo.NodeID, direct bool) []hop {
	for _, step := range n.table.Way(from, to, direct) {
		d := &n.directions[step.Link][0]
		if step.Reverse {
			d = &n.directions[step.Link][1]
		}
		d.refresh()
		hops = append(hops, hop{d, d.schedule[0].Delay, d.cost, d.airtime.id, !d.varies && d.schedule[0].Loss < 1})
	}
	return hops
}

func (p *Path) findUses() {
	var slowest float64
	p.uses = p.fewUses[:0]
	for _, d := range p.hops {
		if d.varies || d.schedule[0].Shaped() || d.schedule[0].Loss >= 1 {
			p.uses = append(p.uses, use{d.airtime, d.direction, dataShare})
		}
		if !d.varies {
			slowest = max(slowest, d.cost)
		}
		if slices.ContainsFunc(d.schedule, losesSome) {
			p.lossy = append(p.lossy, d.direction)
		}
	}
	if !slices.ContainsFunc(p.hops, func(h hop) bool { return h.varies }) {
		p.fixedCapacity = p.capacity()
	}
	for _, d := range p.Back.hops {
		// A link that could carry the ACKs of many such flows is left out, as most are.
		if d.varies || d.shared || d.cost*ackShare > slowest*dataShare/4 {
			p.uses = append(p.uses, use{d.acks, d.direction, ackShare})
		}
	}
}

// instant reports whether the path is of an ideal network.
func (p *Path) instant() bool { return p.network.table == nil }

// Arrival is when a message sent now has arrived, or linkstate.Never. Each call draws its losses.
func (p *Path) Arrival(sent time.Duration, size units.Bytes) time.Duration {
	if len(p.hops) == 0 {
		return sent
	}
	if p.lossy != nil {
		sent += p.holdUp(size)
	}
	// A packet that meets a dead link is sent again at timeouts that double.
	for wait := initialTimeout; sent < linkstate.Never/2; sent, wait = sent+wait, 2*wait {
		if at, ok := p.cross(sent, size); ok {
			return at
		}
	}
	return linkstate.Never
}

func (p *Path) cross(at time.Duration, size units.Bytes) (arrival time.Duration, ok bool) {
	first := min(size, topo.Payload) + topo.FrameHeader
	var slowest float64
	for i := range p.hops {
		d := &p.hops[i]
		if p.clear(d) {
			at, slowest = at+seconds(float64(first)*d.plainCost)+d.plainDelay, max(slowest, d.plainCost)
			continue
		}
		phase := d.schedule.At(at)
		if phase.Down || phase.Loss >= 1 {
			return 0, false
		}
		cost := d.cost
		if d.varies {
			if cost = 0; phase.Shaped() {
				cost = 8 / float64(phase.Mean)
			}
			at = d.schedule.Finish(at, first)
		} else {
			at += seconds(float64(first) * cost)
		}
		at, slowest = at+phase.Delay+seconds(d.backlog(phase, nil)*cost), max(slowest, cost)
	}
	return at + seconds(float64(max(size-topo.Payload, 0))*dataShare*slowest), true
}

// backlog is the bytes that a new packet finds in the queue, without those of one flow if that is not nil.
func (d *direction) backlog(phase *linkstate.Phase, without *Flow) float64 {
	if !d.airtime.saturated {
		return 0
	}
	var inFlight float64
	for _, u := range d.airtime.users {
		if use := u.flow.path.uses[u.use]; use.direction == d && use.share == dataShare && u.flow != without {
			if inFlight += u.flow.queued(); inFlight > float64(phase.Queue) {
				break
			}
		}
	}
	return min(inFlight, float64(phase.Queue)) * queueShare
}

// queueRoom is the least that is free of any queue that flows are filling.
func (p *Path) queueRoom() float64 {
	room := math.Inf(1)
	for _, d := range p.hops {
		if p.clear(&d) {
			continue
		}
		phase := d.schedule.At(p.network.loop.Now())
		if backlog := d.backlog(phase, nil); backlog > 0 {
			room = min(room, float64(phase.Queue)-backlog)
		}
	}
	return room
}

func seconds(s float64) time.Duration {
	return time.Duration(lesser(s*1e9+0.5, float64(linkstate.Never)/2))
}

// Delay is how long the first frame of a flow takes to cross the path, leaving out links that are down.
func (p *Path) Delay() time.Duration { return p.delay(topo.Frame, nil) }

func (p *Path) delay(frame units.Bytes, without *Flow) (total time.Duration) {
	for i := range p.hops {
		d := &p.hops[i]
		if p.clear(d) {
			total += d.plainDelay + seconds(float64(frame)*d.plainCost)
			continue
		}
		phase := d.schedule.At(p.network.loop.Now())
		if total += phase.Delay; phase.Shaped() {
			total += seconds((float64(frame) + d.backlog(phase, without)) * 8 / float64(phase.Mean))
		}
	}
	return total
}

// roundTrip is the time from a full frame to its ACK.
func (p *Path) roundTrip(without *Flow) time.Duration {
	return p.delay(topo.Frame, without) + p.Back.delay(topo.FrameHeader, nil)
}

// capacity is the rate that a flow would get with the path to itself, on average.
func (p *Path) capacity() float64 {
	if p.fixedCapacity > 0 {
		return p.fixedCapacity
	}
	rate := hostRate
	for _, d := range p.hops {
		if phase := d.schedule.At(p.network.loop.Now()); phase.Shaped() {
			rate = min(rate, float64(phase.Mean)/8/dataShare)
		}
	}
	return rate
}
