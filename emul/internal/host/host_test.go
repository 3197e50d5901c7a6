package host

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/internal/cache/store"
	"testbed/internal/codec"
	"testbed/netns/topo"
	"testbed/units"
)

// A byte of the video plays for a second.
var video = agents.Object{Size: 100, Bitrate: 8}

func span(start, end units.Bytes) agents.Span { return agents.Span{Start: start, End: end} }

func request(start, end units.Bytes) agents.Request {
	return agents.Request{Object: video, Span: span(start, end)}
}

// newHost is node 1 of three, which is linked to the origin alone, and holds bytes 0 to 10.
func newHost(t *testing.T, agent agents.Agent) *Host {
	net := &topo.Topology{Nodes: make([]topo.Node, 3), Links: []topo.Link{{From: 0, To: 1}}}
	settings := &Settings{Topology: net, Patience: 30 * time.Second}
	h := New(nil, settings, Place{ID: 1, Capacity: 50, RunsScheme: true}, []agents.Object{video})
	if err := h.Start(func(agents.Node) (agents.Agent, error) { return agent, nil }); err != nil {
		t.Fatal(err)
	}
	h.Store().Keep(&stream{span: span(0, 10), position: 10}, span(0, 10))
	return h
}

// expect wants an error that contains a text, or none if that is empty.
func expect(t *testing.T, name string, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want %q", name, err, want)
	}
}

// stream has ended at a position.
type stream struct {
	span     agents.Span
	position units.Bytes
	forged   store.Forgeries
}

func (s *stream) Object() agents.Object      { return video }
func (s *stream) Span() agents.Span          { return s.span }
func (s *stream) Position() units.Bytes      { return s.position }
func (s *stream) Done() bool                 { return true }
func (s *stream) Forgeries() store.Forgeries { return s.forged }

func (s *stream) Wait(end units.Bytes) error {
	if s.position < end {
		return ErrClosed
	}
	return nil
}

// outlet notes what it is told.
type outlet []string

func (o *outlet) Pace(rate units.Rate)     { *o = append(*o, fmt.Sprint("pace ", int64(rate))) }
func (o *outlet) Postpone(d time.Duration) { *o = append(*o, fmt.Sprint("postpone ", d)) }
func (o *outlet) Flush() error             { return nil }

func (o *outlet) Queue(p store.Piece) error {
	*o = append(*o, fmt.Sprintf("%d-%d%s", p.Start, p.End, map[bool]string{true: " forged"}[p.Forged]))
	return nil
}

type serveFunc func(agents.Response) error

func (f serveFunc) Serve(_ agents.Request, w agents.Response) error { return f(w) }

func TestResponses(t *testing.T) {
	all, broken := &stream{span: span(0, 100), position: 100}, &stream{span: span(0, 100), position: 14}
	type response = agents.Response
	for name, c := range map[string]struct {
		serve       serveFunc
		queued, err string
	}{
		"a stream is cut to the request": {func(w response) error { return w.Forward(all) }, "5-20", ""},
		"the store ends":                 {func(w response) error { return w.Send(99) }, "5-10", "byte 10 of object 0"},
		"an agent stops short":           {func(w response) error { return w.Send(8) }, "5-8", "12 bytes unsent"},
		"a stream begins too late": {
			func(w response) error { return w.Forward(&stream{span: span(6, 20)}) }, "", "does not have byte 5",
		},
		"each source goes on from the last": {
			func(w response) error { return errors.Join(w.Send(20), w.Forward(broken), w.Forward(all)) },
			"5-10, 10-20, 14-20", "",
		},
		"a postponement comes first or not at all": {
			func(w response) error { return errors.Join(w.Postpone(time.Second), w.Send(6), w.Postpone(time.Hour)) },
			"postpone 1s, 5-6", "once it has begun",
		},
		"a forger's later bytes are wrong": {func(w response) error {
			err := w.Send(7)
			w.Forge()
			return errors.Join(err, w.Forward(all))
		}, "5-7, 7-20 forged", ""},
	} {
		var o outlet
		expect(t, name, newHost(t, c.serve).Serve(request(5, 20), new(Response), &o), c.err)
		if got := strings.Join(o, ", "); got != c.queued {
			t.Errorf("%s: queued %q, want %q", name, got, c.queued)
		}
	}
}

func TestFetchesAreChecked(t *testing.T) {
	for _, c := range []struct {
		from topo.NodeID
		req  agents.Request
		want string
	}{
		{2, request(0, 100), ""},
		{0, agents.Request{Span: span(0, 1), Direct: true}, ""},
		{2, agents.Request{Span: span(0, 1), Direct: true}, "no link to node 2"},
		{3, request(0, 1), "no node 3"},
		{0, request(0, 101), "no bytes"},
		{0, request(-1, 1), "no bytes"},
		{0, request(5, 5), "no bytes"},
		{0, agents.Request{Object: agents.Object{ID: 1}}, "no object 1"},
		{0, agents.Request{Span: span(0, 1), Note: strings.Repeat("x", 201)}, "over 200 bytes"},
	} {
		expect(t, fmt.Sprint(c.from, c.req.Span), newHost(t, nil).Check(c.from, c.req), c.want)
	}
}

func TestWhoMayJoinAChannel(t *testing.T) {
	c, err := newHost(t, nil).OpenChannel(request(10, 90), new(Response), new(outlet))
	if err != nil || c.Request.Pace != video.Bitrate {
		t.Fatal(c, err)
	}
	join := func(from topo.NodeID, start, sent units.Bytes) error {
		req := request(start, 90)
		req.From = from
		return c.Join(req, sent)
	}
	expect(t, "before the span", join(0, 9, 10), "only bytes 10 to 90")
	expect(t, "too late", join(0, 10, 41), "more than 30s past")
	for id := range topo.NodeID(mostMembers) {
		expect(t, "just in time", join(id, 10, 40), "")
	}
	expect(t, "one node too many", join(mostMembers, 10, 10), "the most")
	expect(t, "a member's second listener", join(0, 10, 10), "")
	c.Leave(0)
	c.Leave(1)
	if got := c.Members()[:2]; c.Size() != mostMembers-1 || !slices.Equal(got, []topo.NodeID{0, 2}) {
		t.Errorf("%d members, from %v", c.Size(), got)
	}
}

func TestDigestsDifferOnlyWhereBytesDo(t *testing.T) {
	h, right := newHost(t, nil), &stream{span: span(0, 50), position: 40}
	forged := &stream{span: span(10, 30), position: 30, forged: store.Forgeries{span(20, 21)}}
	for part, same := range map[agents.Span]bool{span(10, 20): true, span(10, 21): false, span(21, 30): true} {
		a, errA := h.Digest(right, part)
		b, errB := h.Digest(forged, part)
		if errA != nil || errB != nil || (a == b) != same {
			t.Errorf("%v: %x and %x: %v, %v", part, a, b, errA, errB)
		}
	}
	for part, want := range map[agents.Span]string{span(30, 45): "closed early", span(30, 51): "does not have"} {
		_, err := h.Digest(right, part)
		expect(t, fmt.Sprint(part), err, want)
	}
}

func TestCalls(t *testing.T) {
	h := newHost(t, nil)
	h.Handle("echo", func(topo.NodeID, []byte) ([]byte, error) { return nil, errors.New("replaced") })
	h.Handle("echo", func(_ topo.NodeID, message []byte) ([]byte, error) { return message, nil })
	h.Handle("fail", func(topo.NodeID, []byte) ([]byte, error) { return nil, errors.New("") })
	for method, want := range map[string]string{"echo": "", "fail": "refused", "other": `no handler for "other"`} {
		reply, err := h.Answer(0, Envelope{Text: method, Body: []byte("hello")}).Open()
		expect(t, method, err, want)
		if err == nil && string(reply) != "hello" {
			t.Errorf("the reply is %q", reply)
		}
	}
}

func TestAnEnvelopeKnowsItsSizeOnTheWire(t *testing.T) {
	for _, length := range []int{0, 23, 24, 255, 256, 65535, 65536} {
		e := Envelope{Text: "method", Body: make([]byte, length)}
		if data, err := codec.Encode(e); err != nil || e.Size() != units.Bytes(len(data)) {
			t.Errorf("a body of %d takes %d bytes, not %d: %v", length, len(data), e.Size(), err)
		}
	}
}

type counter struct {
	agents.Agent
	count float64
}

func (c *counter) State() any { return &c.count }

func (c *counter) Figures() map[string]float64 {
	return map[string]float64{"count": c.count, "ratio": math.NaN(), "rate": math.Inf(1)}
}

func TestASnapshotCarriesTheStoreAndTheAgent(t *testing.T) {
	before, after := newHost(t, &counter{count: 7}), newHost(t, &counter{})
	after.Store().Drop(0, span(0, 100))
	snapshot, err := before.Save()
	expect(t, "a warm start", errors.Join(err, after.Restore(snapshot)), "")
	if figures := after.Figures(); after.Store().Used() != 10 || !maps.Equal(figures, map[string]float64{"count": 7}) {
		t.Errorf("%d bytes held, and %v", after.Store().Used(), figures)
	}
}

// nested is a scheduler in which a task that blocks runs the next itself.
type nested struct {
	next    []func()
	blocked []*waker
}

type waker struct{ wakes int }

func (w *waker) Wake()        { w.wakes++ }
func (*nested) Waker() *waker { return new(waker) }

func (n *nested) Block(w *waker, _ time.Duration) {
	task := n.next[0]
	n.next = n.next[1:]
	task()
	n.blocked = append(n.blocked, w)
}

func TestASignalWakesThoseWhoAreWaiting(t *testing.T) {
	var scheduler nested
	s := NewSignal(&scheduler)
	var notified []bool
	wait := func() {
		result := s.Wait(time.Second)
		notified = append(notified, result)
	}
	// The first wait times out, in spite of an earlier Notify. One Notify then ends two waits.
	scheduler.next = []func(){func() {}, wait, s.Notify}
	s.Notify()
	wait()
	wait()
	s.Notify()
	if !slices.Equal(notified, []bool{false, true, true}) {
		t.Fatal(notified)
	}
	for i, want := range []int{0, 1, 1} {
		if got := scheduler.blocked[i].wakes; got != want {
			t.Errorf("wait %d was woken %d times", i, got)
		}
	}
}
