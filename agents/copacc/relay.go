package copacc

import (
	"errors"
	"fmt"
	"slices"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

// sink is what a response and a multicast channel have in common.
type sink interface {
	Rest() agents.Span
	Send(end units.Bytes) error
	Forward(agents.Stream) error
}

func upTo(w sink, end units.Bytes) agents.Span { return w.Rest().Within(agents.Span{End: end}) }

// gone tells the one error after which there is no use in trying another source.
func gone(err error) bool { return errors.Is(err, agents.ErrReceiverGone) }

// Serve implements agents.Agent.
func (p *proxy) Serve(req agents.Request, w agents.Response) error {
	note := req.Note
	req.Note = ""
	switch note {
	case filling:
		if s := p.arriving[extent{Object: req.Object.ID, Span: req.Span}]; s != nil {
			return w.Forward(s)
		}
		return errors.New("the block is no longer at hand")
	case retrieval:
		return p.supply(req, w, req.Span.End)
	}
	if !onDemand(req.Object) {
		return p.fromOrigin(req, w, req.Span.End)
	}
	p.Demand.count(req.Object, req.Span)
	return p.relay(req, w)
}

var errOutOfDate = errors.New("the allocation has not come yet")

func (p *proxy) onLookup(from topo.NodeID, q query) (layout, error) {
	switch {
	case q.Epoch > p.Allocation.Epoch:
		return nil, errOutOfDate
	case q.Object < 0 || q.Object >= len(p.Catalogue()) || !onDemand(p.Catalogue()[q.Object]):
		return nil, fmt.Errorf("there is no video %d", q.Object)
	case p.Leader == p.ID() && p.Allocation.Index[q.Object] == nil:
		p.admit(p.Catalogue()[q.Object], from)
	}
	return p.Allocation.Index[q.Object], nil
}

// locate asks proxy h(i) where an object is cached, and failing that the coordinator. With no answer, it is nowhere.
func (p *proxy) locate(object int) layout {
	a := p.Allocation
	if len(a.Members) == 0 {
		return nil
	}
	var found layout
	q := query{Object: object, Epoch: a.Epoch}
	for _, at := range slices.Compact([]topo.NodeID{indexOf(object, a.Members), p.Leader}) {
		if at == p.ID() {
			found, _ = p.onLookup(at, q)
		} else {
			found, _ = rpc.Call(p, p.timeout, lookup, at, q)
		}
		if len(found) > 0 {
			break
		}
	}
	if a.Epoch == p.Allocation.Epoch {
		p.layouts[object] = found
	}
	return found
}

// relay is the home proxy's part: it gathers a span from wherever it is cached, and the rest from the origin.
func (p *proxy) relay(req agents.Request, w sink) error {
	portions, known := p.layouts[req.Object.ID]
	if !known {
		portions = p.locate(req.Object.ID)
	}
	for _, s := range portions {
		var err error
		switch span := upTo(w, s.End); {
		case span.Len() == 0:
		case s.Proxy == p.ID():
			err = p.supply(req, w, span.End)
		default:
			// The other proxy may itself have to wait for a client.
			remote := req.For(span)
			remote.Note, remote.Timeout = retrieval, 2*p.timeout
			err = w.Forward(p.Fetch(s.Proxy, remote))
			if err != nil && !gone(err) {
				err = p.fallBack(req, w, span.End)
			}
		}
		if err != nil {
			return err
		}
	}
	return p.fromOrigin(req, w, req.Span.End)
}

func (p *proxy) fromOrigin(req agents.Request, w sink, end units.Bytes) error {
	if span := upTo(w, end); span.Len() > 0 {
		return w.Forward(p.Fetch(p.Origin(), req.For(span)))
	}
	return nil
}

func (p *proxy) fallBack(req agents.Request, w sink, end units.Bytes) error {
	p.counts["fallback_bytes"] += float64(upTo(w, end).Len())
	return p.fromOrigin(req, w, end)
}

// supply sends what this proxy and its clients are to cache, and fills their caches as it does.
// The allocation may change whenever it blocks; what is then no longer theirs comes from the origin.
func (p *proxy) supply(req agents.Request, w sink, end units.Bytes) (err error) {
	for rest := upTo(w, end); rest.Len() > 0 && err == nil; rest = upTo(w, end) {
		switch held := p.Allocation.Holdings[req.Object.ID]; {
		case begins(rest, held.Prefix):
			err = p.fromStore(req, w, rest.Within(held.Prefix))
		case begins(rest, held.Middle):
			err = p.fromClients(req, w, end)
		default:
			err = p.fromOrigin(req, w, end)
		}
	}
	return err
}

// begins reports whether the first byte of a span is in another.
func begins(span, in agents.Span) bool { return in.Start <= span.Start && span.Start < in.End }

// fromStore sends the first stretch of a span that is all held or all missing.
func (p *proxy) fromStore(req agents.Request, w sink, span agents.Span) error {
	missing := p.Store().Gap(req.Object.ID, span)
	if missing.Start > span.Start {
		// If the fetch that was bringing these bytes fails, they are missing the next time round.
		if err := w.Send(missing.Start); gone(err) {
			return err
		}
		return nil
	}
	s := p.Fetch(p.Origin(), req.For(missing))
	p.Store().Keep(s, missing)
	return w.Forward(s)
}
