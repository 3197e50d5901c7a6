package prop

import (
	"slices"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/utility"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	// mostPeersTried is how many peers may fail a download before it turns to the proxy.
	mostPeersTried = 3
	// A proxy that failed is left alone for this many timeouts.
	proxyRest = 4
	// largestBuffer is the largest segment that a peer fetches whole although its cache could not hold it.
	largestBuffer = 8 * units.MB
	// bufferLife is how long the rest of a segment waits for a player that may have stopped.
	bufferLife = 10 * time.Minute
)

// download brings a segment, or a part of one, from one source after another.
// It is also the viewing's buffer of one segment, which stays whether or not the segment is cached.
type download struct {
	segment segment
	req     agents.Request
	began   time.Duration
	streams []agents.Stream
	// located is set once the index has answered, or the viewing has stopped waiting for it.
	located bool
	err     error
	changed agents.Signal
}

// play sends a player what it wants of one segment.
func (a *agent) play(req agents.Request, w agents.Response, seg segment) error {
	wanted := w.Rest().Within(seg.Span)
	d := a.takeDownload(req.Viewing, seg, wanted)
	if d == nil {
		var access uint32
		if wanted.Start == seg.Start || !req.Continues {
			access = max(uint32(utility.Whole*float64(seg.End-wanted.Start)/float64(seg.Len())), 1)
		}
		if a.cached.Has(seg.key) {
			a.cached.Use(seg.key)
			if access > 0 {
				a.node.Go(func() { a.tell(can.Message(seg.key).Number(opUpdate).Number(int64(access))) })
			}
			return w.Send(wanted.End)
		}
		d = &download{segment: seg, req: req.For(wanted), began: a.node.Now(), changed: a.node.NewSignal()}
		if wanted.Start == seg.Start && seg.Len() <= max(a.node.Store().Capacity(), largestBuffer) {
			d.req.Span = seg.Span
		}
		message := can.Message(seg.key).Number(opRequest).Number(int64(a.needed(req.Object))).Number(int64(access))
		a.node.Go(func() { a.fetch(d, a.request(message)) })
	}
	err := a.forward(d, w, wanted)
	if err == nil && wanted.End < d.req.Span.End {
		a.downloads = append(a.downloads, d)
	}
	return err
}

// takeDownload finds the viewing's buffer, if it has what is wanted, and lets go of those that are of no more use.
// A viewing has one for each object, since it fetches sound and picture by turns.
func (a *agent) takeDownload(viewing int, seg segment, wanted agents.Span) (found *download) {
	oldest := a.node.Now() - bufferLife
	a.downloads = slices.DeleteFunc(a.downloads, func(d *download) bool {
		own := d.req.Viewing == viewing && d.segment.object == seg.object
		if own && d.err == nil && wanted.Within(d.req.Span) == wanted {
			found = d
		}
		return own || d.began < oldest
	})
	return found
}

// forward passes on the bytes of a download as they arrive.
func (a *agent) forward(d *download, w agents.Response, wanted agents.Span) error {
	for at := wanted.Start; at < wanted.End; at = w.Rest().Start {
		i := slices.IndexFunc(d.streams, func(s agents.Stream) bool { return !s.Done() || s.Position() > at })
		switch {
		case i >= 0:
			stream := d.streams[i]
			err := w.Forward(stream)
			// If the stream is not to blame, the player has gone.
			if err != nil && (!stream.Done() || stream.Position() > w.Rest().Start) {
				return err
			}
		case d.err != nil:
			return d.err
		case !d.changed.Wait(a.timeout) && !d.located:
			a.node.Go(func() { a.fetch(d, noLocation) })
		}
	}
	return nil
}

// fetch tries peers, then proxies, then the origin. Each goes on from where the last one failed.
func (a *agent) fetch(d *download, where location) {
	if d.located {
		return
	}
	d.located = true
	rest := d.req.Span
	try := func(source topo.NodeID, note string, timeout time.Duration) error {
		req := d.req.For(rest)
		req.Note, req.Timeout = note, timeout
		stream := a.fetchFrom(source, req)
		d.streams = append(d.streams, stream)
		d.changed.Notify()
		err := stream.Wait(rest.End)
		rest.Start = stream.Position()
		return err
	}
	var silent []topo.NodeID
	for tries := 1; where.peer != nobody; tries++ {
		began := a.node.Now()
		err := try(where.peer, peerNote+strconv.FormatUint(uint64(where.rival), 10), a.timeout)
		if err == nil || tries == mostPeersTried {
			break
		}
		if a.node.Now()-began >= a.timeout {
			silent = append(silent, where.peer)
		}
		where = a.requestAgain(d, where, silent)
	}
	home := a.node.Upstream()
	if rest.Len() > 0 && where.proxy != nobody && where.proxy != home {
		_ = try(where.proxy, "", a.timeout) // What is left shows whether it failed.
	}
	if rest.Len() > 0 && home != a.node.Origin() && a.node.Now() >= a.proxyDownUntil {
		if err := try(home, "", a.timeout); err != nil {
			a.proxyDownUntil = a.node.Now() + proxyRest*a.timeout
		}
	}
	if rest.Len() > 0 {
		d.err = try(a.node.Origin(), "", 0)
		d.changed.Notify()
	}
	if d.err == nil {
		a.finish(d, where.stats)
	}
}

// requestAgain asks the index for another peer, but does not wait long for it.
func (a *agent) requestAgain(d *download, last location, silent []topo.NodeID) location {
	message := can.Message(d.segment.key).Number(opRequestAgain).Number(int64(a.needed(d.req.Object)))
	for _, id := range silent {
		message = message.Number(int64(id))
	}
	last.peer = nobody
	rpc.Within(a.node, a.timeout, func() { last = a.request(message) })
	return last
}

// finish caches and publishes a segment that has arrived, if it is worth its room.
func (a *agent) finish(d *download, stats utility.Stats) {
	stats.Replicas++
	if stats.Requests == 0 {
		stats.Add(a.node.Now(), utility.Whole)
	}
	if d.req.Span != d.segment.Span || !a.admit(d.segment, stats) {
		return
	}
	for _, s := range d.streams {
		a.node.Store().Keep(s, agents.Span{Start: s.Span().Start, End: s.Position()})
	}
	// The store lets go of streams that have ended when it is next asked about their object.
	a.node.Store().Held(int(d.segment.object), d.segment.Span)
	if a.sharing() {
		a.tell(can.Message(d.segment.key).Number(opPublish).Number(int64(a.uplink)))
	}
}
