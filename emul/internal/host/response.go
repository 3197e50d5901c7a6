package host

import (
	"errors"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/internal/cache/store"
	"testbed/units"
)

// Outlet is an engine's end of a response.
type Outlet interface {
	// Queue adds a piece to send, without blocking. If the piece's stream
	// fails, the outlet sends what arrived and goes on with the next piece.
	// It fails with agents.ErrReceiverGone.
	Queue(store.Piece) error
	Pace(units.Rate)
	// Postpone is called only while no byte has been sent.
	Postpone(time.Duration)
	Flush() error
}

// Response implements agents.Response on an Outlet. Its zero value is ready for Serve.
type Response struct {
	outlet Outlet
	store  *store.Store
	object int
	start  units.Bytes
	rest   agents.Span
	forged bool
}

func (h *Host) newResponse(req agents.Request, outlet Outlet) Response {
	return Response{outlet: outlet, store: h.store, object: req.Object.ID, start: req.Span.Start, rest: req.Span}
}

// Serve answers a request in the calling task, and returns nil only if all of it was queued.
func (h *Host) Serve(req agents.Request, w *Response, outlet Outlet) error {
	if req.Pace > 0 {
		outlet.Pace(req.Pace)
	}
	req.Timeout, req.Direct, req.Pace = 0, false, 0
	if h.place.ID == h.settings.Origin {
		if at := h.catalogue[req.Object.ID].Published; at > 0 && at > h.node.Now() {
			return fmt.Errorf("object %d is not published until %v", req.Object.ID, at)
		}
		return outlet.Queue(store.Piece{Span: req.Span})
	}
	if h.agent == nil {
		return errors.New("the scheme has no agent on this node")
	}
	*w = h.newResponse(req, outlet)
	err := h.agent.Serve(req, w)
	switch {
	case w.rest.Len() == 0:
		return nil
	case err == nil:
		return fmt.Errorf("the agent returned with %d bytes unsent", w.rest.Len())
	}
	return err
}

// Rest implements agents.Response.
func (w *Response) Rest() agents.Span { return w.rest }

// Pace implements agents.Response.
func (w *Response) Pace(rate units.Rate) { w.outlet.Pace(max(rate, 0)) }

// LongestPostponement keeps sums of times from overflowing.
const LongestPostponement = 10 * 365 * 24 * time.Hour

// Postpone implements agents.Response.
func (w *Response) Postpone(d time.Duration) error {
	if w.rest.Start > w.start {
		return errors.New("a response cannot be postponed once it has begun")
	}
	if d > 0 {
		w.outlet.Postpone(min(d, LongestPostponement))
	}
	return nil
}

// Forge implements agents.Response.
func (w *Response) Forge() { w.forged = true }

// Flush implements agents.Response.
func (w *Response) Flush() error { return w.outlet.Flush() }

// Send implements agents.Response.
func (w *Response) Send(end units.Bytes) error {
	for end = min(end, w.rest.End); w.rest.Start < end; {
		piece, held := w.store.PieceAt(w.object, w.rest.Start)
		if !held {
			return fmt.Errorf("byte %d of object %d is not in the store", w.rest.Start, w.object)
		}
		piece.End = min(piece.End, end)
		if err := w.pass(piece); err != nil {
			return err
		}
	}
	return nil
}

// Forward implements agents.Response.
func (w *Response) Forward(s agents.Stream) error {
	if w.rest.Len() == 0 {
		return nil
	}
	if span := s.Span(); s.Object().ID != w.object || span.Start > w.rest.Start || span.End <= w.rest.Start {
		return fmt.Errorf("the stream does not have byte %d of object %d", w.rest.Start, w.object)
	}
	return w.pass(store.Piece{Span: s.Span(), Stream: s})
}

func (w *Response) pass(piece store.Piece) error {
	piece.Span, piece.Forged = piece.Within(w.rest), piece.Forged || w.forged
	if err := w.outlet.Queue(piece); err != nil {
		return err
	}
	if piece.Stream != nil {
		if err := piece.Stream.Wait(piece.End); err != nil {
			w.rest.Start = max(w.rest.Start, piece.Stream.Position())
			return err
		}
	}
	w.rest.Start = piece.End
	return nil
}
