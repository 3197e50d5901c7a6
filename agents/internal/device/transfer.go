package device

import (
	"time"

	"testbed/agents"
	"testbed/agents/internal/admission"
	"testbed/agents/internal/rpc"
)

// transfer fetches one stretch as its grant says, in a task of its own.
type transfer struct {
	*delivery
	span       agents.Span
	grant      admission.Grant
	start, end time.Duration
	rounds     []agents.Span
	prefetch   time.Duration

	// streams has the fetches so far, in the order of their bytes.
	streams          []agents.Stream
	cancelled, ended bool
	err              error
}

func (v *delivery) newTransfer(span agents.Span, grant admission.Grant) *transfer {
	t := &transfer{delivery: v, span: span, grant: grant, start: v.node.Now() + grant.Wait}
	if t.end = t.start; grant.Rate() > 0 {
		t.end += grant.Rate().Time(span.Len())
	}
	t.rounds, t.prefetch = grant.Rounds(span, v.req.Object.Bitrate)
	return t
}

func (t *transfer) begin() {
	object := t.req.Object.ID
	done := t.use(object)
	t.dueBy[object] = max(t.dueBy[object], t.end)
	t.node.Go(func() {
		t.err, t.ended = t.run(), true
		t.changed.Notify()
		// The other paths of a round that failed may still be bringing bytes to keep.
		for _, s := range t.streams {
			_ = s.Wait(s.Span().End)
		}
		if t.Exchange.Refresh(object); t.Exchange.Own[object] != nil {
			t.Policy.Kept(object)
		}
		done()
	})
}

func (t *transfer) run() error {
	if source := t.grant.Source(); source != t.node.Origin() && (t.grant.Wait > 0 || len(t.rounds) > 1) {
		needed := claim{Object: t.req.Object.ID, Span: t.span, For: t.end - t.node.Now() + fetchTimeout}
		if _, err := rpc.Try(t.Breaker, promise, source, needed); err != nil {
			return err
		}
	}
	for wait := t.start - t.node.Now(); wait > 0 && !t.cancelled; wait = t.start - t.node.Now() {
		t.changed.Wait(wait)
	}
	for i := 0; i < len(t.rounds) && !t.cancelled; i++ {
		if i == 0 {
			t.count()
		}
		if err := t.fetchRound(t.rounds[i]); err != nil {
			return err
		}
	}
	return nil
}

func (t *transfer) count() {
	d := t.Device
	d.streams++
	if d.waiting += t.grant.Wait; t.grant.Wait > 0 {
		d.waited++
	}
	if len(t.grant.Paths) > 1 {
		d.split++
	}
	if t.grant.Rate() == 0 {
		d.unreserved++
	}
}

func (t *transfer) fetchRound(round agents.Span) error {
	first, store := len(t.streams), t.node.Store()
	for i, piece := range t.grant.Pieces(round) {
		if piece.Len() == 0 {
			continue
		}
		stream := t.fetch(t.grant.Paths[i], t.req.For(piece))
		t.streams = append(t.streams, stream)
		// Another request may have taken the room while this one waited.
		if keep := piece.Within(t.keep); keep.Len() > 0 && !store.Keep(stream, keep) {
			if keep = t.makeRoom(keep); keep.Len() > 0 {
				store.Keep(stream, keep)
			}
		}
	}
	t.changed.Notify()
	for _, s := range t.streams[first:] {
		if err := s.Wait(s.Span().End); err != nil {
			return err
		}
	}
	return nil
}

// await blocks until the i-th stream has started. It returns nil if the transfer fails first.
func (t *transfer) await(i int) agents.Stream {
	for i >= len(t.streams) {
		if t.ended {
			return nil
		}
		t.changed.Wait(0)
	}
	return t.streams[i]
}
