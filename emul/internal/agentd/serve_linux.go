package agentd

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"testbed/agents"
	"testbed/internal/network/wire"
	"testbed/units"
)

func (n *node) serveMedia() error {
	server := &http.Server{Handler: n, ConnContext: withConnection, ReadHeaderTimeout: time.Minute, ErrorLog: zap.NewStdLog(n.log)}
	for _, port := range []int{wire.MediaPort, wire.DirectPort} {
		listener, err := n.listen(port)
		if err != nil {
			return err
		}
		go func() { n.log.Fatal("the media server ended", zap.Error(server.Serve(mediaListener{listener}))) }()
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
	req := agents.Request{Object: n.Catalogue()[id], From: n.peerOf(r.RemoteAddr), Continues: r.Header.Get(continuesHeader) != ""}
	req.Viewing, _ = strconv.Atoi(r.Header.Get(wire.ViewingHeader))
	req.Note, _ = url.QueryUnescape(r.Header.Get(noteHeader))
	req.Pace, _ = units.ParseRate(cmp.Or(r.Header.Get(wire.PaceHeader), "0"))
	o := &outlet{node: n, ours: r.Header.Get(wire.ViewingHeader) != ""}
	o.response = response{w: w, sender: r.Context().Value(connectionKey{}).(*sender)}
	o.changed.L = &n.mu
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
	written := n.countForCache(r, req)
	err := o.run(r.Header.Get(repairHeader))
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
