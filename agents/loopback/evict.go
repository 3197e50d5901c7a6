package loopback

import (
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/internal/holdings"
	"testbed/units"
)

// liveWindow is how long the proxy holds a segment of a live stream, for the viewers who lag.
const liveWindow = time.Minute

type liveSegment struct {
	Object int
	Until  time.Duration
}

// shortfall is the room that is lacking for so many more bytes, if it is positive.
func (p *proxy) shortfall(size units.Bytes) units.Bytes {
	return p.node.Store().Used() + size - p.node.Store().Capacity()
}

func (p *proxy) stored(v *video) units.Bytes {
	if !v.Stored {
		return 0
	}
	held := p.node.Store().Held(v.Object, agents.Span{End: p.object(v).Size})
	v.Stored = held > 0
	return held
}

// trim drops up to so many bytes from the end of what is held of a video, but none before an offset.
func (p *proxy) trim(v *video, from, most units.Bytes) {
	if most <= 0 {
		return
	}
	for _, held := range slices.Backward(holdings.InStore(p.node.Store(), p.object(v))) {
		held.Start = max(held.Start, held.End-most, from)
		if held.Len() == 0 {
			return
		}
		p.node.Store().Drop(v.Object, held)
		most -= held.Len()
	}
}

// makeRoom evicts for a block, and reports whether it fits then. The least popular
// video that is over its reservation gives way, from its end, so that prefixes stay.
func (p *proxy) makeRoom(v *video, block agents.Span) bool {
	p.expireLive()
	size := block.Len()
	lacking := p.shortfall(size)
	for _, other := range slices.Backward(p.state.Videos) {
		if lacking <= 0 {
			break
		}
		if other == v {
			p.trim(v, block.End, min(lacking, p.stored(v)+size-v.Reserved))
			lacking = p.shortfall(size)
			if p.stored(v)+size > v.Reserved {
				break
			}
		} else if other.Stored {
			p.trim(other, 0, min(lacking, p.stored(other)-other.Reserved))
			lacking = p.shortfall(size)
		}
	}
	return lacking <= 0
}

// keepLive holds a segment of a live stream. All its viewers are about to ask, so it goes before any reservation.
func (p *proxy) keepLive(stream agents.Stream) {
	p.expireLive()
	size := stream.Span().Len()
	if size > p.node.Store().Capacity() {
		return
	}
	for i := len(p.state.Videos) - 1; i >= 0 && p.shortfall(size) > 0; i-- {
		if v := p.state.Videos[i]; v.Stored {
			p.trim(v, 0, p.shortfall(size))
		}
	}
	for len(p.state.Live) > 0 && p.shortfall(size) > 0 {
		p.dropOldestLive()
	}
	p.node.Store().Keep(stream, stream.Span())
	p.state.Live = append(p.state.Live, liveSegment{stream.Object().ID, p.node.Now() + liveWindow})
}

func (p *proxy) expireLive() {
	for len(p.state.Live) > 0 && p.state.Live[0].Until < p.node.Now() {
		p.dropOldestLive()
	}
}

func (p *proxy) dropOldestLive() {
	object := p.node.Catalogue()[p.state.Live[0].Object]
	p.node.Store().Drop(object.ID, agents.Span{End: object.Size})
	p.state.Live = p.state.Live[1:]
}
