package can

import (
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

const (
	// newsDelay is the mean time for which a node gathers losses before it passes them on, so that failures that come together share messages.
	newsDelay = time.Second
	// newsMemory is far longer than a flood lasts.
	newsMemory = 10 * time.Minute
)

// loss is the news that zones were taken over without their values. Heir and Version identify it.
type loss struct {
	_       struct{} `cbor:",toarray"`
	Zones   Zones
	Dead    []topo.NodeID
	Heir    topo.NodeID
	Version int64
}

const newsMethod agents.Method[[]loss, bool] = "lost"

// story is a loss, when it was heard, and the nodes that are known to have it.
type story struct {
	loss
	heard   time.Duration
	sources []topo.NodeID
}

// newsDesk floods losses. The last unsent stories have yet to be passed on.
type newsDesk struct {
	stories []story
	unsent  int
}

func (o *Overlay) onNews(from topo.NodeID, losses []loss) (bool, error) {
	for _, l := range losses {
		if err := o.check(l.Zones); err != nil {
			return false, err
		}
		s := o.announce(l)
		s.sources = append(s.sources, from)
	}
	return true, nil
}

func (o *Overlay) announce(l loss) *story {
	desk, now := &o.news, o.node.Now()
	for i, s := range slices.Backward(desk.stories) {
		if s.Heir == l.Heir && s.Version == l.Version {
			return &desk.stories[i]
		}
	}
	for len(desk.stories) > desk.unsent && desk.stories[0].heard < now-newsMemory {
		desk.stories = desk.stories[1:]
	}
	desk.stories = append(desk.stories, story{loss: l, heard: now})
	if desk.unsent++; desk.unsent == 1 {
		o.node.Go(o.spreadNews)
	}
	return &desk.stories[len(desk.stories)-1]
}

func (o *Overlay) spreadNews() {
	o.node.Sleep(time.Duration((0.5 + o.node.Rand().Float64()) * float64(newsDelay)))
	fresh := o.news.stories[len(o.news.stories)-o.news.unsent:]
	o.news.unsent = 0
	for _, n := range o.neighbours {
		var losses []loss
		for _, s := range fresh {
			if !slices.Contains(s.sources, n.Node) {
				losses = append(losses, s.loss)
			}
		}
		if id := n.Node; len(losses) > 0 {
			o.node.Go(func() {
				if _, err := newsMethod.Call(o.node, id, losses); err != nil {
					o.greetSoon(id)
				}
			})
		}
	}
	var (
		zones Zones
		dead  []topo.NodeID
	)
	for _, s := range fresh {
		zones, dead = append(zones, s.Zones...), append(dead, s.Dead...)
	}
	o.tenant.Lost(zones, dead)
}
