package loopback

import (
	"slices"
	"sort"
	"time"

	"testbed/netns/topo"
)

// member is a seat as the proxy knows it.
type member struct {
	Link, Source link
	Pace         pace
	Hold         time.Duration
	// Followed is set while its one upstream stream goes to a successor.
	Followed bool
}

func (v *video) member(l link) *member {
	// Those that are looked for are mostly recent.
	for _, m := range slices.Backward(v.Members) {
		if m.Link == l {
			return m
		}
	}
	return nil
}

func (p *proxy) place(from topo.NodeID, ask placement) (link, error) {
	v, err := p.video(ask.Object)
	if err != nil {
		return link{}, err
	}
	m := v.member(link{from, ask.Seat})
	if m == nil {
		m = &member{Link: link{from, ask.Seat}, Pace: ask.Pace, Hold: ask.Hold}
		p.join(v, m, ask.Block)
	} else {
		p.repair(v, m, ask.Block)
	}
	return m.Source, nil
}

// join puts a member behind the one that is next ahead of it, if that still has the block and feeds no other.
func (p *proxy) join(v *video, m *member, block int) {
	now := p.node.Now()
	p.forgetFinished(v)
	i := sort.Search(len(v.Members), func(i int) bool { return v.Members[i].Pace.Phase > m.Pace.Phase })
	if i > 0 {
		if ahead := v.Members[i-1]; !ahead.Followed && ahead.Pace.First <= block && now-p.due(ahead.Pace, block) < ahead.Hold {
			m.Source, ahead.Followed = ahead.Link, true
		}
	}
	v.Members = slices.Insert(v.Members, i, m)
	if m.Source == (link{}) {
		p.tally.add(now, loops, 1)
	}
	p.tally.arrive(now, p.node.Store().Used())
	p.countArrival(v)
}

func (p *proxy) forgetFinished(v *video) {
	for last := p.blocks(p.object(v)); len(v.Members) > 0 && p.due(v.Members[0].Pace, last)+2*p.delta < p.node.Now(); {
		v.Members = v.Members[1:]
	}
}

// repair finds a source for a member whose own has let it down. It asks back along the loop
// for the first client that is still there, which either takes the member on, or closes its loop.
func (p *proxy) repair(v *video, m *member, block int) {
	// next is the member that ahead used to feed.
	next, ahead, gone := m, v.member(m.Source), 0
	for m.Source = (link{}); ahead != nil; gone++ {
		lag, hold := m.Pace.Phase-ahead.Pace.Phase, ahead.Hold
		complete := p.buffering == toMaximum && gone > 0 && lag < hold
		switch {
		case gone == 0:
			// The member is out of step with it, so the blocks must be at the proxy in good time.
			hold = min(hold, lag/2)
		case p.buffering == untilPassed:
			hold = min(hold, next.Pace.Phase-ahead.Pace.Phase)
		}
		following, err := repair.Call(p.node, ahead.Link.Node, repairOrder{ahead.Link.Seat, block, hold})
		if err == nil && following {
			ahead.Hold, ahead.Followed = hold, complete
			p.countRepair(gone, complete)
			if complete {
				m.Source = ahead.Link
			}
			return
		}
		v.Members = slices.DeleteFunc(v.Members, func(other *member) bool { return other == ahead })
		next, ahead = ahead, v.member(ahead.Source)
	}
	if gone > 0 {
		p.tally.add(p.node.Now(), breaks, 1)
	}
}

func (p *proxy) countRepair(gone int, complete bool) {
	now := p.node.Now()
	if gone == 0 {
		p.tally.add(now, slips, 1)
		return
	}
	if p.tally.add(now, breaks, 1); complete {
		p.tally.add(now, completeRepairs, 1)
	} else if p.buffering == toMaximum {
		p.tally.add(now, partialRepairs, 1)
	}
}
