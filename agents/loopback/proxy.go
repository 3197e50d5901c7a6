package loopback

import (
	"fmt"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// proxy is the agent on a proxy: it arranges its clients in loops, and holds what lies between the loops.
type proxy struct {
	*settings
	node  agents.Node
	state struct {
		// Videos has the most popular first, as of the last allocation, and then the new ones.
		Videos             []*video
		Since, AllocatedAt time.Duration
	}
	byObject map[int]*video
	tally    tally
}

// video is what a proxy knows of a video that has been asked for.
type video struct {
	Object int
	// Members is sorted by phase, so the one furthest into the video comes first.
	Members []*member
	// Blocks is sorted, and each may be arriving or incomplete.
	Blocks []int
	// Arrivals is a count that has decayed up to ArrivedAt.
	Arrivals  float64
	ArrivedAt time.Duration
	// Reserved is the room that other videos must leave it. Blocks from Reach on are not taken back.
	Reserved, Reach units.Bytes
}

func newProxy(n agents.Node, s *settings) *proxy {
	p := &proxy{settings: s, node: n}
	// By the time that a task runs, the clock has been set and a warm start's state is here.
	n.Go(func() {
		if p.tally.from = max(s.figuresFrom, n.Now()); len(p.state.Videos) == 0 {
			p.state.Since = n.Now()
		}
	})
	place.Handle(n, p.place)
	giveBack.Handle(n, p.takeBack)
	return p
}

// State implements agents.Stateful.
func (p *proxy) State() any { return &p.state }

func (p *proxy) index() {
	p.byObject = make(map[int]*video, len(p.state.Videos))
	for _, v := range p.state.Videos {
		p.byObject[v.Object] = v
	}
}

func (p *proxy) video(object int) (*video, error) {
	if object < 0 || object >= len(p.node.Catalogue()) {
		return nil, fmt.Errorf("there is no object %d", object)
	}
	if p.byObject == nil {
		p.index()
	}
	v := p.byObject[object]
	if v == nil {
		if v = (&video{Object: object}); p.proxyIO == 0 {
			v.Reach = p.object(v).Size
		}
		p.byObject[object], p.state.Videos = v, append(p.state.Videos, v)
	}
	return v, nil
}

func (p *proxy) object(v *video) agents.Object { return p.node.Catalogue()[v.Object] }

// Serve implements agents.Agent. It keeps no copy of a block that is borrowed, and relays what it lacks from the origin.
func (p *proxy) Serve(req agents.Request, w agents.Response) error {
	v, err := p.video(req.Object.ID)
	if err == nil && req.Note == newViewing {
		p.tally.add(p.node.Now(), unbuffered, 1)
		p.countArrival(v)
	}
	for err == nil && w.Rest().Len() > 0 {
		rest := w.Rest()
		gap := p.node.Store().Gap(req.Object.ID, rest)
		if gap.Len() > 0 && gap.Start == rest.Start {
			p.tally.add(p.node.Now(), originBytes, float64(gap.Len()))
			stream := p.node.Fetch(p.node.Origin(), req.For(gap))
			if req.Note != borrowed {
				p.keep(v, stream)
			}
			err = w.Forward(stream)
			continue
		}
		if gap.Len() > 0 {
			rest.End = gap.Start
		}
		// If a block fails to arrive from the client that returns it, the rest is a gap.
		if err = w.Send(rest.End); p.node.Store().Gap(req.Object.ID, rest).Len() > 0 {
			err = nil
		}
		p.tally.add(p.node.Now(), ioBytes, float64(w.Rest().Start-rest.Start))
		if req.Note == borrowed {
			p.drop(v, p.blockAt(req.Object, rest.Start))
		}
	}
	return err
}

// keep holds what there is room for of a stream, for a client that cannot return it.
func (p *proxy) keep(v *video, stream agents.Stream) {
	object, span := stream.Object(), stream.Span()
	for block := p.blockAt(object, span.Start); block <= p.blockAt(object, span.End-1); block++ {
		if p.span(object, block).Start < v.Reach && p.makeRoom(v, block) {
			p.hold(v, block, stream)
		}
	}
}

func (p *proxy) hold(v *video, block int, stream agents.Stream) {
	p.node.Store().Keep(stream, p.span(p.object(v), block))
	if i, held := slices.BinarySearch(v.Blocks, block); !held {
		v.Blocks = slices.Insert(v.Blocks, i, block)
	}
}

func (p *proxy) drop(v *video, block int) {
	if i, held := slices.BinarySearch(v.Blocks, block); held {
		v.Blocks = slices.Delete(v.Blocks, i, i+1)
		p.node.Store().Drop(v.Object, p.span(p.object(v), block))
	}
}

func (p *proxy) takeBack(from topo.NodeID, o offer) (none struct{}, err error) {
	v, err := p.video(o.Object)
	if err != nil {
		return none, err
	}
	object := p.object(v)
	span := p.span(object, o.Block)
	if span.Start >= v.Reach || p.node.Store().Gap(o.Object, span).Len() == 0 {
		return none, nil
	}
	if p.drop(v, o.Block); !p.makeRoom(v, o.Block) {
		return none, nil
	}
	stream := p.node.Fetch(from, agents.Request{Object: object, Span: span, Viewing: o.Viewing, Note: seatNote(o.Seat), Timeout: p.block})
	p.hold(v, o.Block, stream)
	if err = stream.Wait(span.End); err != nil {
		p.drop(v, o.Block)
	}
	p.tally.add(p.node.Now(), ioBytes, float64(stream.Position()-span.Start))
	return none, err
}
