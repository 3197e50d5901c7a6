package loopback

import (
	"slices"
	"sort"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	// phaseError is how far off a phase may be, since players fetch ahead and bit rates vary.
	phaseError = time.Minute
	// mostProbes bounds the round trips for which a newcomer waits.
	mostProbes = 3
)

// member is a seat as the proxy knows it.
type member struct {
	// Successor is where its one upstream stream goes.
	Link, Source, Successor link
	// Phase is when it would have fetched the video's first byte, going by where it joined.
	Phase time.Duration
}

func (v *video) member(l link) *member {
	if l.isProxy() {
		return nil
	}
	// Those that are looked for are mostly recent.
	for _, m := range slices.Backward(v.Members) {
		if m.Link == l {
			return m
		}
	}
	return nil
}

// from is the index of the first member whose phase is later than a time.
func (v *video) from(phase time.Duration) int {
	return sort.Search(len(v.Members), func(i int) bool { return v.Members[i].Phase > phase })
}

func (m *member) follow(ahead *member) {
	m.Source = ahead.Link
	ahead.Successor = m.Link
}

// detach parts a member from its source, and returns that. It is nil for the first of a loop.
func (v *video) detach(m *member) *member {
	ahead := v.member(m.Source)
	m.Source = link{}
	if ahead != nil && ahead.Successor == m.Link {
		ahead.Successor = link{}
	}
	return ahead
}

func (v *video) remove(m *member) {
	v.Members = slices.DeleteFunc(v.Members, func(other *member) bool { return other == m })
}

// tailOf is the last of a member's loop.
func (v *video) tailOf(m *member) *member {
	for range v.Members {
		next := v.member(m.Successor)
		if next == nil {
			break
		}
		m = next
	}
	return m
}

func (p *proxy) place(from topo.NodeID, ask placement) (route, error) {
	v, err := p.video(ask.Object)
	if err != nil {
		return route{}, err
	}
	m := v.member(link{from, ask.Seat})
	switch {
	case m == nil:
		return p.welcome(v, from, ask), nil
	case m.Source.isProxy():
		p.join(v, m, ask.Offset)
		return route{Source: m.Source}, nil
	}
	return p.repair(v, m, ask), nil
}

// welcome places a new seat.
func (p *proxy) welcome(v *video, client topo.NodeID, ask placement) route {
	now, bitrate := p.node.Now(), p.object(v).Bitrate
	if p.routes == nil {
		p.routes = topo.NewRoutes(p.node.Topology())
	}
	if ask.Hold <= 0 || !canPassOn(p.node.Topology(), p.routes, client, p.node.ID(), bitrate) {
		p.tally.add(now, unbuffered, 1)
		p.countArrival(v)
		return route{Unbuffered: true}
	}
	p.forgetFinished(v)
	m := &member{Link: link{client, ask.Seat}, Phase: now - bitrate.Time(ask.Offset)}
	v.Members = slices.Insert(v.Members, v.from(m.Phase), m)
	p.tally.arrive(now, p.node.Store().Used())
	p.countArrival(v)
	p.join(v, m, ask.Offset)
	if m.Source.isProxy() {
		p.tally.add(now, loops, 1)
	}
	return route{Source: m.Source}
}

// join puts a member at the end of a loop whose last client has the byte that it wants, if there is one.
func (p *proxy) join(v *video, m *member, offset units.Bytes) {
	var tried []*member
	for range mostProbes {
		tail := p.nearestTail(v, m, tried)
		if tail == nil {
			return
		}
		// Whoever arrives while the tail is being asked comes behind this member.
		m.follow(tail)
		stands := p.ask(probe, tail, inquiry{Offset: offset})
		if stands == holding {
			return
		}
		v.detach(m)
		if stands == gone {
			v.detach(tail)
			v.remove(tail)
		}
		tried = append(tried, tail)
	}
}

// nearestTail is the end of another loop that is closest to a member's phase, and may be in its reach.
func (p *proxy) nearestTail(v *video, m *member, tried []*member) (nearest *member) {
	own := v.tailOf(m)
	distance := func(other *member) time.Duration { return (m.Phase - other.Phase).Abs() }
	for _, other := range v.Members[v.from(m.Phase-p.delta-phaseError):v.from(m.Phase+phaseError)] {
		if !other.Successor.isProxy() || other == own || slices.Contains(tried, other) {
			continue
		}
		if nearest == nil || distance(other) < distance(nearest) {
			nearest = other
		}
	}
	return nearest
}

// ask takes a member that is silent to have gone.
func (p *proxy) ask(method agents.Method[inquiry, standing], m *member, q inquiry) standing {
	q.Seat = m.Link.Seat
	stands, err := rpc.Call(p.node, rpc.Timeout, method, m.Link.Node, q)
	if err != nil {
		return gone
	}
	return stands
}

func (p *proxy) forgetFinished(v *video) {
	object := p.object(v)
	v.Members = v.Members[v.from(p.node.Now()-object.Bitrate.Time(object.Size)-p.delta-phaseError):]
}

// repair finds a source for a member whose own has let it down. It asks back along the loop
// for the first client that is still ahead, which either takes the member on, or closes its loop.
func (p *proxy) repair(v *video, m *member, ask placement) route {
	orphan := false
	for ahead := v.detach(m); ahead != nil; ahead = v.detach(ahead) {
		// No newcomer is to take its place meanwhile.
		ahead.Successor = m.Link
		stands := p.ask(mend, ahead, inquiry{Offset: ask.Offset, Orphan: orphan})
		ahead.Successor = link{}
		if stands != gone && stands != behind {
			return p.rejoin(m, ahead, stands, orphan, ask.Slow)
		}
		if !orphan {
			p.tally.add(p.node.Now(), breaks, 1)
		}
		if stands == gone {
			v.remove(ahead)
		}
		orphan = true
	}
	return route{}
}

// rejoin has a member follow one that is ahead of it, if that will do as a source.
func (p *proxy) rejoin(m, ahead *member, stands standing, orphan, slow bool) route {
	now := p.node.Now()
	switch {
	case !orphan && (slow || stands == past):
		p.tally.add(now, slips, 1)
		return route{}
	case orphan && p.buffering == untilPassed:
		return route{}
	case orphan && stands == past:
		p.tally.add(now, partialRepairs, 1)
		return route{}
	case orphan:
		p.tally.add(now, completeRepairs, 1)
	}
	m.follow(ahead)
	return route{Source: m.Source, Bypass: stands == skipped}
}
