// Package domical registers Domical (Ghandeharizadeh, Shayandeh and Altowim), in
// which a home's devices cache so as to keep its wireless links from becoming
// bottlenecks. docs/schemes/domical.md describes it.
package domical

import (
	"errors"
	"flag"
	"time"

	"testbed/agents"
	"testbed/agents/internal/admission"
	"testbed/agents/internal/device"
	"testbed/agents/internal/holdings"
	"testbed/netns/topo"
	"testbed/units"
)

func init() {
	agents.Register(agents.Scheme{
		Name:            "domical",
		Summary:         "a home's devices share their caches, and those with the best links hold the popular clips",
		Roles:           []topo.Role{topo.Client},
		OwnReplacement:  true,
		WholeRenditions: true,
		Check:           check,
		Setup: func(params *flag.FlagSet) agents.Factory {
			s := &settings{admission: admission.Declare(params)}
			params.Float64Var(&s.alpha, "alpha", 0, "the share of a cache that is elite, and kept for the device's own sake")
			params.DurationVar(&s.block, "block", 0, "the display time of a block, to cache blocks (DBR); 0s caches clips")
			params.DurationVar(&s.exchange, "exchange", time.Second, "how long a device gathers changes to its cache before it tells the others")
			return s.start
		},
	})
}

type settings struct {
	alpha           float64
	block, exchange time.Duration
	admission       *admission.Options
}

// state is what a warm start carries over.
type state struct {
	Holdings *holdings.State
	// Views counts the viewings of each object that this device has seen or been told of.
	Views map[int]int
	// Unsent has the viewings here that each device has yet to hear of.
	Unsent map[topo.NodeID][]int
	// Contention has the ratio of each device that has told it.
	Contention map[topo.NodeID]float64
}

type agent struct {
	*device.Device
	*settings
	state
	node agents.Node
}

func (s *settings) start(n agents.Node) (_ agents.Agent, err error) {
	switch {
	case s.block != 0 && s.block < 100*time.Millisecond:
		return nil, errors.New("block must be 0s, to cache clips, or a display time of at least 100ms")
	case s.exchange < 0:
		return nil, errors.New("exchange cannot be negative; 0s tells of each change at once")
	}
	a := &agent{settings: s, node: n}
	everyone := func(int) []topo.NodeID { return a.Devices }
	a.Device, err = device.Start(n, device.Config{
		Policy: a, Admission: s.admission, Alpha: s.alpha, Blocks: s.block > 0,
		Gossip: holdings.Options{Audience: everyone, Delay: s.exchange, Compose: a.compose, Read: a.read},
	})
	if err != nil {
		return nil, err
	}
	a.state = state{&a.Exchange.State, map[int]int{}, map[topo.NodeID][]int{}, map[topo.NodeID]float64{}}
	return a, nil
}

func (a *agent) State() any { return &a.state }

// ownContention is worked out when first needed, since many devices of a large network never play anything.
func (a *agent) ownContention() float64 {
	me := a.node.ID()
	if _, known := a.Contention[me]; !known {
		a.Contention[me] = contention(a.node.Topology(), me)
	}
	return a.Contention[me]
}

func (a *agent) compose(to topo.NodeID) holdings.News {
	news := holdings.News{Rank: a.ownContention(), Viewed: a.Unsent[to]}
	delete(a.Unsent, to)
	return news
}

func (a *agent) read(from topo.NodeID, news holdings.News) {
	a.Contention[from] = news.Rank
	for _, object := range news.Viewed {
		a.Views[object]++
	}
}

func (a *agent) Viewed(object int) {
	a.Views[object]++
	for _, id := range a.Devices {
		if id != a.node.ID() {
			a.Unsent[id] = append(a.Unsent[id], object)
			a.Exchange.Schedule(id)
		}
	}
}

func (a *agent) Lent(int) {}
func (a *agent) Kept(int) {}

func (a *agent) Holders(req agents.Request) []holdings.Holder { return a.Holdings.Known[req.Object.ID] }

func (a *agent) Victims(need units.Bytes, spared func(int) bool) []device.Victim {
	me, mine := a.node.ID(), a.ownContention()
	clips := make([]clip, 0, len(a.Holdings.Own))
	for object, held := range a.Holdings.Own {
		c := clip{Object: a.node.Catalogue()[object], views: a.Views[object], held: held, spared: spared(object)}
		for _, h := range a.Holdings.Known[object] {
			if theirs := a.Contention[h.Node]; theirs < mine || theirs == mine && h.Node < me {
				c.earlier = c.earlier.Union(h.Extents)
			}
		}
		clips = append(clips, c)
	}
	return victims(clips, need, a.Private, a.block)
}
