package prop

import (
	"errors"
	"slices"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/index"
	"testbed/agents/prop/internal/pack"
	"testbed/agents/prop/internal/utility"
	"testbed/internal/codec"
	"testbed/netns/topo"
)

var errOperation = errors.New("the message has an unknown operation")

// Deliver implements can.Application.
func (a *agent) Deliver(from topo.NodeID, key can.Key, message []byte, reply pack.Message) (pack.Message, error) {
	r := pack.Reader{Rest: message}
	switch r.Number() {
	case opRequest:
		needed := uint32(r.Number())
		return a.locate(from, key, needed, r.Number()).appendTo(reply), r.Err
	case opRequestAgain:
		return a.locateByAsking(from, key, r).appendTo(reply), nil
	case opBounds:
		a.seen = a.seen.Join(readBounds(&r))
		return appendBounds(reply, a.seen), nil
	}
	a.expectRound()
	for r = (pack.Reader{Rest: message}); r.More(); key = can.Key(r.Hash()) {
		var e *index.Entry
		// The zone may have been split since the sender chose the keys for this message.
		if a.overlay.Zones().Has(key) {
			e = a.indices.Open(key)
		} else {
			e = &index.Entry{}
		}
		requests := e.Requests
		published, more, err := a.apply(e, from, &r)
		if err != nil {
			return nil, err
		}
		informed := nobody
		if published {
			reply, informed = e.Stats().Append(reply.Hash(uint64(key))), from
		}
		a.notifyPeers(e, informed)
		if e.Requests != requests {
			a.notifyProxies(e, informed)
		}
		if !more {
			break
		}
	}
	return reply, nil
}

// apply carries out the operations on one index. More says that another key follows.
func (a *agent) apply(e *index.Entry, from topo.NodeID, r *pack.Reader) (published, more bool, err error) {
	for r.More() {
		switch r.Number() {
		case opUpdate:
			a.update(e, r.Number())
		case opPublish:
			e.Add(index.Link{Node: int32(from), Uplink: uint32(r.Number())})
			published = true
		case opUnpublish:
			e.Remove(from)
		case opRemind:
			if s := utility.ReadStats(r); s.Requests > e.Requests {
				e.History = s.History
			}
		case opNext:
			return published, true, nil
		default:
			return false, false, errOperation
		}
	}
	return published, false, r.Err
}

func (a *agent) update(e *index.Entry, part int64) {
	e.History.Add(a.node.Now(), uint32(min(max(part, 1), utility.Whole)))
	p := e.Popularity(a.node.Now())
	a.seen = a.seen.Join(utility.Bounds{Min: p, Max: p})
}

// locate answers a request with the fastest peer. That one has the most
// bandwidth to spare unless it is busy, in which case it will refuse.
func (a *agent) locate(from topo.NodeID, key can.Key, needed uint32, part int64) location {
	a.expectRound()
	e := a.indices.Open(key)
	if part > 0 {
		a.update(e, part)
		a.notifyPeers(e, nobody)
		a.notifyProxies(e, nobody)
	}
	where := a.locateProxy(e)
	if fastest, rival, found := e.Fastest(from); found && fastest.Uplink >= needed {
		where.peer, where.rival = fastest.ID(), rival
	}
	return where
}

// locateByAsking follows a refusal. It validates the links, and chooses the peer that says it has the most to spare.
func (a *agent) locateByAsking(from topo.NodeID, key can.Key, r pack.Reader) location {
	e := a.indices.Open(key)
	needed := uint32(r.Number())
	var silent []topo.NodeID
	for r.More() {
		silent = append(silent, topo.NodeID(r.Number()))
	}
	best, found := e.Dispatch(needed, func(l index.Link) uint32 {
		if slices.Contains(silent, l.ID()) {
			a.node.Go(func() { a.probe(e, l.ID()) })
		} else if l.ID() != from {
			return a.probe(e, l.ID())
		}
		return 0
	})
	where := a.locateProxy(e)
	if found {
		where.peer = best.ID()
	}
	return where
}

func (a *agent) locateProxy(e *index.Entry) location {
	where := location{peer: nobody, proxy: nobody, stats: e.Stats()}
	if proxies := e.Proxies(); len(proxies) > 0 {
		where.proxy = proxies[int(e.Requests)%len(proxies)].ID()
	}
	return where
}

// probe validates a link, and returns its peer's spare bandwidth.
func (a *agent) probe(e *index.Entry, holder topo.NodeID) uint32 {
	reply, ok := a.callHolder(holder, probeMethod, pack.Message{}.Hash(uint64(e.Key)), a.onProbe)
	if ok && len(reply) == 0 {
		e.Remove(holder)
	}
	return uint32((&pack.Reader{Rest: reply}).Number())
}

// callHolder drops every link to a holder that does not answer.
func (a *agent) callHolder(holder topo.NodeID, method string, message []byte, local handler) (reply []byte, ok bool) {
	if holder == a.node.ID() {
		reply, err := local(holder, message)
		return reply, err == nil
	}
	reply, err := a.node.Call(holder, method, message)
	if err != nil {
		a.dropLinksTo(holder)
	}
	return reply, err == nil
}

func (a *agent) dropLinksTo(holder topo.NodeID) {
	for _, e := range a.indices.Entries {
		links := len(e.Links)
		e.Remove(holder)
		if len(e.Links) < links {
			a.notifyPeers(e, nobody)
		}
	}
}

// Export implements can.Application.
func (a *agent) Export(zones can.Zones) []byte {
	data, err := codec.Encode(a.indices.Take(zones))
	if err != nil {
		panic(err) // Entries are nothing but numbers.
	}
	return data
}

// Import implements can.Application.
func (a *agent) Import(data []byte) error {
	var entries []index.Entry
	err := codec.Decode(data, &entries)
	if err == nil {
		a.indices.Merge(entries)
	}
	return err
}
