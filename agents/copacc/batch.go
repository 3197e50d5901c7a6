package copacc

import (
	"errors"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// batch is the viewings at one proxy that share a multicast of an object's suffix. The suffix goes out
// in stretches, each on a channel of its own and only if a member asks, so it ends when the last viewer stops.
type batch struct {
	id int
	// suffix counts for the first member's viewing.
	suffix agents.Request
	starts time.Duration
	// audience counts the members until the first stretch, and then those that tuned in to the latest.
	audience int
	// channels is by the first byte of the stretch.
	channels map[units.Bytes]int
}

type batches struct {
	// open has the batch that a new viewing of an object may join.
	open, byID map[int]*batch
	last       int
}

// stretchAt is the stretch that begins at an offset.
func (s *settings) stretchAt(o agents.Object, offset units.Bytes) agents.Span {
	return agents.Span{Start: offset, End: min(offset+max(o.Bitrate.Bytes(s.stretch), smallestPiece), o.Size)}
}

// ladders finds the titles that have several rungs, or sound apart from the picture.
func ladders(catalogue []agents.Object) map[int32]bool {
	titles := map[int32]bool{}
	for _, o := range catalogue {
		if o.Rung != 0 {
			titles[o.Title] = true
		}
	}
	return titles
}

// onPlay looks an object up, and puts it in a batch if the prefix lasts until that batch's multicast.
func (p *proxy) onPlay(from topo.NodeID, m playback) (*schedule, error) {
	if m.Object < 0 || m.Object >= len(p.Catalogue()) {
		return nil, fmt.Errorf("there is no object %d", m.Object)
	}
	if p.Directory.client(from) == nil && !p.Directory.Blocked[from] && p.Allocation.Epoch > 0 {
		// It was taken for dead while its link was down.
		p.reenrol([]topo.NodeID{from})
	}
	o := p.Catalogue()[m.Object]
	suffix := agents.Span{Start: p.locate(o.ID).prefixEnd(), End: o.Size}
	if !p.multicast || m.Viewing == 0 || o.Bitrate <= 0 || m.Offset >= suffix.Start || suffix.Len() == 0 {
		return nil, nil
	}
	if p.ladders[o.Title] && !m.Settled {
		return &schedule{Later: true}, nil
	}
	now := p.Now()
	latest := func(from units.Bytes) time.Duration { return now + o.Bitrate.Time(max(from-m.Offset, 0)) - p.lead }
	b := p.batches.open[o.ID]
	if b == nil || b.starts < now || b.starts > latest(b.suffix.Span.Start) {
		if latest(suffix.Start) <= now+notice {
			return nil, nil
		}
		b = p.openBatch(agents.Request{Object: o, Span: suffix, Viewing: m.Viewing}, latest(suffix.Start))
	}
	b.audience++
	return &schedule{Batch: b.id, Suffix: b.suffix.Span.Start, Wait: b.starts - now}, nil
}

func (p *proxy) openBatch(suffix agents.Request, starts time.Duration) *batch {
	// Going by the time keeps these apart from the batches of an earlier life.
	p.batches.last = max(p.batches.last+1, int(p.Now().Seconds()))
	b := &batch{id: p.batches.last, suffix: suffix, starts: starts, channels: map[units.Bytes]int{}}
	p.batches.open[suffix.Object.ID] = b
	p.batches.byID[b.id] = b
	p.Go(func() {
		p.Sleep(b.timeOf(suffix.Span.End) - p.Now())
		p.closeBatch(b)
	})
	return b
}

func (p *proxy) closeBatch(b *batch) {
	delete(p.batches.byID, b.id)
	if p.batches.open[b.suffix.Object.ID] == b {
		delete(p.batches.open, b.suffix.Object.ID)
	}
}

// timeOf is when a byte is to go out.
func (b *batch) timeOf(offset units.Bytes) time.Duration {
	return b.starts + b.suffix.Object.Bitrate.Time(offset-b.suffix.Span.Start)
}

func (p *proxy) onTuneIn(_ topo.NodeID, m interest) (*int, error) {
	b := p.batches.byID[m.Batch]
	if b == nil || m.Offset < b.suffix.Span.Start {
		return nil, errors.New("there is no such batch")
	}
	stretch := b.suffix.For(p.stretchAt(b.suffix.Object, m.Offset))
	if _, opened := b.channels[m.Offset]; !opened {
		if b.audience <= 1 {
			// Unicast costs the same, and sends no more than is watched.
			p.closeBatch(b)
			return nil, nil
		}
		if err := p.openStretch(b, stretch); err != nil {
			return nil, err
		}
	}
	b.audience++
	p.Demand.count(stretch.Object, stretch.Span)
	return new(b.channels[m.Offset]), nil
}

func (p *proxy) openStretch(b *batch, stretch agents.Request) error {
	channel, err := p.Multicast(stretch)
	if err != nil {
		return err
	}
	b.channels[stretch.Span.Start] = channel.ID()
	b.audience = 0
	// The audience is now counted as it tunes in, so the batch takes no more members.
	if p.batches.open[stretch.Object.ID] == b {
		delete(p.batches.open, stretch.Object.ID)
	}
	p.Go(func() {
		defer channel.Close()
		p.Sleep(max(b.timeOf(stretch.Span.Start)-p.Now(), 0))
		if stretch.Span.Start == b.suffix.Span.Start && b.audience > 1 {
			p.counts["batches"]++
			p.counts["batched_viewings"] += float64(b.audience)
		}
		// Members see the channel close early, and go on by unicast.
		_ = p.relay(stretch, channel)
	})
	return nil
}
