package agentd

import (
	"net/http"
	"sync"

	"testbed/agents"
	"testbed/internal/cache/store"
	"testbed/netns/topo"
	"testbed/units"
)

// stream implements agents.Stream. The node's lock guards it.
type stream struct {
	node     *node
	req      agents.Request
	position units.Bytes
	done     bool
	err      error
	moved    sync.Cond
	forged   store.Forgeries
	// cacheStatus is what the caches upstream said of it.
	cacheStatus string
}

// newStream begins a stream, which has ended already if it was refused.
func (n *node) newStream(req agents.Request, refused error) *stream {
	s := &stream{node: n, req: req, position: req.Span.Start, done: refused != nil, err: refused}
	s.moved.L = &n.mu
	if !s.done {
		reserve(n.disk, s, req)
		n.fetching++
	}
	return s
}

func (s *stream) end(err error) {
	s.done, s.err = true, err
	s.node.fetching--
	s.moved.Broadcast()
}

func (n *node) Fetch(from topo.NodeID, req agents.Request) agents.Stream {
	s := n.newStream(req, n.Check(from, req))
	if s.done {
		return s
	}
	arrived := func(size units.Bytes) {
		s.position += size
		s.moved.Broadcast()
	}
	answered := func(head http.Header) { s.cacheStatus = head.Get(cacheStatusHeader) }
	go func() {
		d := download{from: from, req: req, batch: 1, arrived: arrived, answered: answered, forged: &s.forged}
		_, err := n.download(&n.idle, d)
		n.mu.Lock()
		s.end(err)
		n.release()
	}()
	return s
}

func (s *stream) Object() agents.Object { return s.req.Object }
func (s *stream) Span() agents.Span     { return s.req.Span }
func (s *stream) Position() units.Bytes { return s.position }
func (s *stream) Done() bool            { return s.done }

// Forgeries implements store.Forgeable.
func (s *stream) Forgeries() store.Forgeries { return s.forged }

func (s *stream) Wait(end units.Bytes) error {
	for s.position < end && !s.done {
		s.node.await(&s.moved)
	}
	if s.position >= end {
		return nil
	}
	return s.err
}
