package agentd

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"testbed/agents"
	"testbed/internal/agents/content"
	"testbed/internal/agents/host"
	"testbed/internal/agents/store"
	"testbed/internal/netns/clock"
	"testbed/internal/wire"
	"testbed/units"
)

func (n *node) serveMedia() error {
	server := &http.Server{Handler: n, ConnContext: withConnection, ReadHeaderTimeout: time.Minute, ErrorLog: zap.NewStdLog(n.log)}
	for _, port := range []int{wire.MediaPort, wire.DirectPort} {
		listener, err := n.listen(port)
		if err != nil {
			return err
		}
		go func() { n.log.Fatal("the media server ended", zap.Error(server.Serve(listener))) }()
	}
	return nil
}

// requestedSpan reads a Range header. As RFC 9110 allows, all but a single
// well-formed range is passed over. The span is empty if it lies past the end.
func requestedSpan(header string, size units.Bytes) (span agents.Span, partial bool) {
	spec, isBytes := strings.CutPrefix(header, "bytes=")
	from, to, isRange := strings.Cut(spec, "-")
	first, firstErr := strconv.ParseUint(from, 10, 62)
	last, lastErr := strconv.ParseUint(to, 10, 62)
	switch {
	case !isBytes || !isRange:
	case from == "" && lastErr == nil:
		return agents.Span{Start: max(size-units.Bytes(last), 0), End: size}, true
	case firstErr == nil && to == "":
		return agents.Span{Start: units.Bytes(first), End: size}, true
	case firstErr == nil && lastErr == nil && first <= last:
		return agents.Span{Start: units.Bytes(first), End: min(units.Bytes(last)+1, size)}, true
	}
	return agents.Span{End: size}, false
}

func (n *node) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	id, ok := n.objectAt(r.URL.Path)
	if !ok {
		http.NotFound(w, r)
		return
	}
	if n.redirected(w, r) {
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "media is fetched with GET", http.StatusMethodNotAllowed)
		return
	}
	req := agents.Request{Object: n.Catalogue()[id], From: n.peerOf(r.RemoteAddr), Continues: r.Header.Get(wire.ContinuesHeader) != ""}
	req.Viewing, _ = strconv.Atoi(r.Header.Get(wire.ViewingHeader))
	req.Note, _ = url.QueryUnescape(r.Header.Get(wire.NoteHeader))
	req.Pace, _ = units.ParseRate(cmp.Or(r.Header.Get(wire.PaceHeader), "0"))
	o := &outlet{node: n, w: w, ours: r.Header.Get(wire.ViewingHeader) != ""}
	o.changed.L = &n.turn
	// Agents have no use for validators. An external cache passes on a player's headers, and is no agent.
	if o.ours = o.ours && n.config.External == nil && r.Method == http.MethodGet; !o.ours && n.represent(req.Object).answerWithoutBytes(w, r) {
		return
	}
	if req.Span, o.partial = requestedSpan(r.Header.Get("Range"), req.Object.Size); req.Span.Len() == 0 {
		w.Header().Set("Content-Range", fmt.Sprintf("bytes */%d", req.Object.Size))
		refuse(w, "the range lies past the end", http.StatusRequestedRangeNotSatisfiable)
		return
	}
	if r.Header.Get(wire.ListenHeader) != "" {
		n.serveListener(w, r, req)
		return
	}
	o.req, o.position = req, req.Span.Start
	written := n.witness(r, req)
	err := o.run(r.Header.Get(wire.RepairHeader))
	written(err == nil)
	n.log.Info("served", append(n.describe(req), zap.String("to", n.Topology().Nodes[req.From].Name), zap.Error(err))...)
	switch {
	case err == nil:
	case o.position == req.Span.Start:
		refuse(w, fmt.Sprintf("%.500v", err), http.StatusBadGateway)
	default:
		panic(http.ErrAbortHandler)
	}
}

// outlet implements host.Outlet: the agent's task queues pieces, and the
// request's own goroutine writes them. The node's turn guards it.
type outlet struct {
	node    *node
	w       http.ResponseWriter
	req     agents.Request
	partial bool
	// ours is set if an agent or the built-in player asks. Other players may take an interim response for the answer.
	ours bool
	// postponed is what the receiver has yet to be told of.
	postponed time.Duration

	// grain, if not nil, is the size of which paced writes are multiples, as far as the bytes go.
	grain func() units.Bytes

	queue []store.Piece
	// position is the end of what has been written.
	position     units.Bytes
	pace         units.Rate
	served, gone bool
	err          error
	changed      sync.Cond
}

func (o *outlet) Queue(p store.Piece) error {
	if o.gone {
		return store.ErrReceiverGone
	}
	o.queue = append(o.queue, p)
	o.changed.Broadcast()
	return nil
}

func (o *outlet) Pace(rate units.Rate) { o.pace = rate }

func (o *outlet) Postpone(d time.Duration) {
	if o.ours {
		o.postponed = min(o.postponed+d, host.LongestPostponement)
		o.changed.Broadcast()
	}
}

// tellPostponed sends an interim response, out of turn.
func (o *outlet) tellPostponed() {
	by := o.postponed
	o.postponed = 0
	o.node.outOfTurn(func() {
		o.w.Header().Set(wire.PostponeHeader, strconv.FormatInt(int64(by), 10))
		o.w.WriteHeader(http.StatusProcessing)
		o.w.Header().Del(wire.PostponeHeader)
	})
}

func (o *outlet) Flush() error {
	for len(o.queue) > 0 && !o.gone {
		o.node.await(&o.changed)
	}
	if o.gone {
		return store.ErrReceiverGone
	}
	return nil
}

// pacingStep is the wall time between the writes of a paced response.
const pacingStep = 2 * time.Millisecond

// run starts the agent's task, or the repair of a channel if one is named, and writes what it queues.
func (o *outlet) run(channel string) error {
	n := o.node
	n.turn.Lock()
	defer n.release()
	reserve(n.disk, o, o.req)
	n.owed++
	lastWord := sync.OnceFunc(func() { n.owed-- })
	defer lastWord()
	n.Go(func() {
		if channel != "" {
			o.err = n.repair(channel, o)
		} else {
			o.err = n.Serve(o.req, new(host.Response), o)
		}
		o.served = true
		o.changed.Broadcast()
	})
	return o.pour(o.write, lastWord)
}

// pour hands what is queued to write, at the outlet's pace and out of turn, until no more can come.
// It calls lastWord before the write that completes the span.
func (o *outlet) pour(write func([]byte, store.Forgeries) error, lastWord func()) error {
	n := o.node
	defer n.beginResponse(o.ours && o.req.From == n.ID())()
	buffer := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buffer)
	// paid is the trace time by which a paced response has earned what it wrote.
	var paid time.Duration
	var alarm clock.Sleeper
	defer alarm.Close()
	for o.position < o.req.Span.End {
		ready, waited := o.awaitBytes()
		if ready == 0 {
			return o.err
		}
		size := min(ready, units.Bytes(len(buffer)))
		if o.pace == 0 || waited || paid == 0 {
			paid = max(paid, n.Now())
		}
		if o.pace > 0 {
			size = min(size, max(o.pace.Bytes(time.Duration(float64(pacingStep)*n.clock.Speed())), wire.Payload))
			if o.grain != nil && size > o.grain() {
				size -= size % o.grain()
			}
			paid += o.pace.Time(size)
		}
		if o.position+size == o.req.Span.End {
			lastWord()
		}
		var err error
		forged := o.queue[0].Forgeries()
		n.outOfTurn(func() {
			alarm.Sleep(n.clock.Wall(paid - n.Now()))
			err = write(buffer[:size], forged)
		})
		if o.position += size; err != nil {
			o.gone = true
			o.changed.Broadcast()
			return err
		}
	}
	o.queue = nil
	o.changed.Broadcast()
	return nil
}

// awaitBytes returns how many bytes can be written, which is zero once there will be no more.
func (o *outlet) awaitBytes() (ready units.Bytes, waited bool) {
	for {
		if o.postponed > 0 {
			o.tellPostponed()
			continue
		}
		if len(o.queue) == 0 {
			if o.served {
				return 0, waited
			}
			o.node.await(&o.changed)
			waited = true
			continue
		}
		piece := o.queue[0]
		end := piece.End
		s, arriving := piece.Stream.(*stream)
		if arriving {
			end = min(end, s.position)
		}
		switch {
		case o.position < end:
			return end - o.position, waited
		case arriving && !s.done && o.position < piece.End:
			o.node.await(&s.moved)
			waited = true
		default:
			o.queue = o.queue[1:]
			o.changed.Broadcast()
		}
	}
}

// write sends the next bytes. The head waits for the first of them, so that an agent with none can still refuse.
func (o *outlet) write(buffer []byte, forged store.Forgeries) error {
	if span := o.req.Span; o.position == span.Start {
		head := o.w.Header()
		head.Set("Content-Type", cmp.Or(head.Get("Content-Type"), plainBytes))
		head.Set("Accept-Ranges", "bytes")
		head.Set("Content-Length", strconv.FormatInt(int64(span.Len()), 10))
		if o.partial {
			head.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", span.Start, span.End-1, o.req.Object.Size))
			o.w.WriteHeader(http.StatusPartialContent)
		}
	}
	o.fill(buffer, forged)
	if _, err := o.w.Write(buffer); err != nil {
		return err
	}
	return http.NewResponseController(o.w).Flush()
}

// fill makes the bytes that follow the position.
func (o *outlet) fill(buffer []byte, forged store.Forgeries) {
	o.node.read(buffer, o.req.Object.ID, o.position)
	for _, span := range forged {
		if span = span.Within(agents.Span{Start: o.position, End: o.position + units.Bytes(len(buffer))}); span.Len() > 0 {
			content.Forge(buffer[span.Start-o.position:][:span.Len()])
		}
	}
}
