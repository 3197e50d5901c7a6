package loopback

import (
	"errors"
	"fmt"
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
		// Live has the segments of live streams that are held, the oldest first.
		Live []liveSegment
	}
	routes   *topo.Routes
	byObject map[int]*video
	tally    tally
}

// video is what a proxy knows of a video, or a rendition of one, that has been asked for.
type video struct {
	Object int
	// Members is sorted by phase, so the one furthest into the video comes first.
	Members []*member
	// Stored is set unless the store is known to have nothing of it.
	Stored bool
	// Arrivals is a count that has decayed up to ArrivedAt.
	Arrivals  float64
	ArrivedAt time.Duration
	// Reserved is the room that other videos must leave it. Bytes from Reach on are not taken back.
	Reserved, Reach units.Bytes
}

func newProxy(n agents.Node, s *settings) *proxy {
	p := &proxy{settings: s, node: n}
	// By the time that a task runs, the clock has been set and a warm start's state is here.
	n.Go(func() {
		p.tally.from = max(s.figuresFrom, n.Now())
		if len(p.state.Videos) == 0 {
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
		v = &video{Object: object}
		if p.proxyIO == 0 {
			v.Reach = p.object(v).Size
		}
		p.byObject[object] = v
		p.state.Videos = append(p.state.Videos, v)
	}
	return v, nil
}

func (p *proxy) object(v *video) agents.Object { return p.node.Catalogue()[v.Object] }

// Serve implements agents.Agent. It keeps no copy of a borrowed block, and relays what it lacks from the origin.
func (p *proxy) Serve(req agents.Request, w agents.Response) (err error) {
	_, borrows := readNote(req.Note)
	for err == nil && w.Rest().Len() > 0 {
		rest := w.Rest()
		gap := p.node.Store().Gap(req.Object.ID, rest)
		switch {
		case gap.Len() == 0:
			err = p.send(req.For(rest), w, borrows)
		case gap.Start > rest.Start:
			err = p.send(req.For(agents.Span{Start: rest.Start, End: gap.Start}), w, borrows)
		default:
			err = p.relay(req.For(gap), w, borrows)
		}
	}
	return err
}

func (p *proxy) send(req agents.Request, w agents.Response, borrows bool) error {
	err := w.Send(req.Span.End)
	sent := agents.Span{Start: req.Span.Start, End: w.Rest().Start}
	p.tally.add(p.node.Now(), ioBytes, float64(sent.Len()))
	if borrows {
		p.node.Store().Drop(req.Object.ID, sent)
	}
	// If a block fails to arrive from the client that returns it, the rest is a gap.
	if !errors.Is(err, agents.ErrReceiverGone) && p.node.Store().Gap(req.Object.ID, req.Span).Len() > 0 {
		return nil
	}
	return err
}

func (p *proxy) relay(req agents.Request, w agents.Response, borrows bool) error {
	p.tally.add(p.node.Now(), originBytes, float64(req.Span.Len()))
	stream := p.node.Fetch(p.node.Origin(), req)
	switch {
	case isLive(req.Object):
		p.keepLive(stream)
	case !borrows:
		v, err := p.video(req.Object.ID)
		if err != nil {
			return err
		}
		p.keep(v, stream)
	}
	return w.Forward(stream)
}

// keep holds what there is room for of a stream, for a client that will not return it.
func (p *proxy) keep(v *video, stream agents.Stream) {
	rest := stream.Span().Within(agents.Span{End: v.Reach})
	for rest.Len() > 0 {
		block := p.firstBlock(stream.Object(), rest)
		if !p.makeRoom(v, block) {
			return
		}
		v.Stored = true
		p.node.Store().Keep(stream, block)
		rest.Start = block.End
	}
}

func (p *proxy) takeBack(from topo.NodeID, o offer) (none struct{}, err error) {
	v, err := p.video(o.Block.Object)
	if err != nil {
		return none, err
	}
	rest := o.Block.Span.Within(agents.Span{End: v.Reach})
	for rest.Len() > 0 {
		gap := p.node.Store().Gap(v.Object, rest)
		if gap.Len() == 0 || !p.makeRoom(v, gap) {
			break
		}
		stream := p.node.Fetch(from, agents.Request{
			Object: p.object(v), Span: gap, Viewing: o.Viewing, Note: note(link{from, o.Seat}, true), Timeout: p.block,
		})
		v.Stored = true
		p.node.Store().Keep(stream, gap)
		err = stream.Wait(gap.End)
		p.tally.add(p.node.Now(), ioBytes, float64(stream.Position()-gap.Start))
		if err != nil {
			break
		}
		rest.Start = gap.End
	}
	return none, err
}
