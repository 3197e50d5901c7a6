package copacc

import (
	"errors"
	"slices"
	"time"

	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
)

const (
	// settle lets clients enrol before a new coordinator, or one that hears of a new proxy, collects parameters.
	settle = time.Second
	// firstReview is the least time between reviews. They thin out from there as measurements grow older.
	firstReview = 10 * time.Second
)

var errNotCoordinator = errors.New("not the coordinator")

// run is the one task that elects, watches the coordinator, or is it.
func (p *proxy) run() {
	for {
		switch now := p.Now(); {
		case p.Challenged:
			p.elect()
		case now < p.Due:
			p.wake.Wait(p.Due - now)
		case p.Leader == p.ID():
			p.Due = now + min(max((now-p.Term.Began)/2, firstReview), p.review)
			p.reviewAllocation()
		case p.Leader == nobody:
			p.Challenged = true
		default:
			leader := p.Leader
			p.Due = now + p.heartbeat
			if leads, _ := rpc.Call(p, p.timeout, heartbeat, leader, none{}); !leads && p.Leader == leader {
				p.Challenged = true
			}
		}
	}
}

// elect is the Bully algorithm. A proxy is stronger than those before it in the topology.
func (p *proxy) elect() {
	self := slices.Index(p.peers, p.ID())
	p.Leader = nobody
	answers := callAll(p, election, p.peers[self+1:], noMessage)
	for _, stronger := range p.peers[self+1:] {
		if answers[stronger] {
			p.follow(stronger)
		}
	}
	switch p.Challenged = false; {
	case p.Leader != nobody:
	case len(answers) > 0:
		// The winner may first have to wait for a silent proxy itself.
		p.Due = p.Now() + 3*p.timeout
	default:
		p.Leader, p.Due, p.Term = p.ID(), p.Now()+settle, term{Began: p.Now()}
		p.counts["elections_won"]++
		callAll(p, victory, p.peers[:self], noMessage)
	}
}

func (p *proxy) follow(leader topo.NodeID) { p.Leader, p.Due = leader, p.Now()+p.heartbeat }

func (p *proxy) handleElections() {
	election.Handle(p, func(topo.NodeID, none) (bool, error) {
		if p.Leader == p.ID() {
			p.Due = min(p.Due, p.Now()+settle)
		} else {
			p.Challenged = true
		}
		p.wake.Notify()
		return p.Leader == p.ID(), nil
	})
	victory.Handle(p, func(from topo.NodeID, _ none) (none, error) {
		p.follow(from)
		p.wake.Notify()
		return none{}, nil
	})
	heartbeat.Handle(p, func(topo.NodeID, none) (bool, error) { return p.Leader == p.ID(), nil })
}
