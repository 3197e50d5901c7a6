package agentd

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/emul/internal/player"
	"testbed/internal/cache/store"
	"testbed/internal/network/wire"
	"testbed/netns/topo"
	"testbed/units"
)

// download is one range request.
type download struct {
	from topo.NodeID
	req  agents.Request
	// batch is how many bytes are worth waking up for.
	batch units.Bytes
	// arrived is called under the lock, with bytes that have been checked.
	arrived func(units.Bytes)
	// answered, if not nil, is called under the lock with the head of the response.
	answered func(http.Header)
	// review, if not nil, is player.Player.Review. It too is called under the lock.
	review func(now time.Duration) (abandon bool, again time.Duration)
	// forged collects the bytes that a node has forged. If it is nil, as for a player, they fail the download.
	forged *store.Forgeries
	// header is further lines of the request, if any.
	header string
}

// download makes the request. The caller does not hold the lock.
func (n *node) download(connections *pool, d download) (postponed time.Duration, err error) {
	timeout, to := n.wallTimeout(d.req.Timeout), address(d.from, wire.MediaPort)
	if d.req.Direct {
		to = address(d.from, wire.DirectPort)
	}
	err = connections.use(to, timeout, func(c *conn) error {
		n.count(&n.counters.Asked, d.req.Span.Len())
		head, err := c.ask(d, func(by time.Duration) error {
			by = min(max(by, 0), host.LongestPostponement-postponed)
			postponed, timeout = postponed+by, timeout+min(n.clock.Wall(by), host.LongestPostponement)
			return c.SetDeadline(time.Now().Add(timeout))
		})
		if errors.As(err, new(refusal)) {
			n.count(&n.counters.Asked, -d.req.Span.Len())
		}
		if err != nil {
			return err
		}
		if d.answered != nil {
			n.mu.Lock()
			d.answered(head)
			n.mu.Unlock()
		}
		return n.readBody(c, d, timeout)
	})
	if err != nil && !errors.Is(err, player.ErrAbandoned) {
		err = n.FetchError(d.from, err)
		n.log.Warn("fetch failed", append(n.describe(d.req), zap.Error(err))...)
	}
	return postponed, err
}

func (n *node) count(counter *units.Bytes, size units.Bytes) {
	n.mu.Lock()
	defer n.mu.Unlock()
	*counter += size
}

func (n *node) describe(req agents.Request) []zap.Field {
	return []zap.Field{
		n.traceTime(), zap.Int("viewing", req.Viewing), zap.Int("object", req.Object.ID),
		zap.Int64("offset", int64(req.Span.Start)), zap.Int64("bytes", int64(req.Span.Len())),
	}
}

func (d download) head() []byte {
	span := d.req.Span
	head := fmt.Appendf(nil, "GET %s HTTP/1.1\r\nHost: %v\r\nRange: bytes=%d-%d\r\n%s: %d\r\n",
		wire.ObjectPath(d.req.Object.ID), wire.Address(d.from), span.Start, span.End-1, wire.ViewingHeader, d.req.Viewing)
	if d.req.Continues {
		head = append(head, continuesHeader+": 1\r\n"...)
	}
	if d.req.Note != "" {
		head = append(head, noteHeader+": "+url.QueryEscape(d.req.Note)+"\r\n"...)
	}
	if d.req.Pace > 0 {
		head = fmt.Appendf(head, "%s: %d\r\n", wire.PaceHeader, int64(d.req.Pace))
	}
	return append(head, d.header+"\r\n"...)
}

// ask sends the request and reads the head of its answer.
func (c *conn) ask(d download, postpone func(time.Duration) error) (http.Header, error) {
	span := d.req.Span
	err := c.setLowWater(1)
	if err == nil {
		_, err = c.Write(d.head())
	}
	if err == nil {
		_, err = c.media.Peek(1)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnanswered, err)
	}
	response, err := http.ReadResponse(c.media, nil) //nolint:bodyclose // Closing would read the body, which readBody does.
	for err == nil && response.StatusCode == http.StatusProcessing {
		by, _ := strconv.ParseInt(response.Header.Get(postponeHeader), 10, 64)
		if err = postpone(time.Duration(by)); err == nil {
			response, err = http.ReadResponse(c.media, nil) //nolint:bodyclose // As above.
		}
	}
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusBadRequest && response.ContentLength >= 0 && response.ContentLength < 4096 {
		reason, err := io.ReadAll(response.Body)
		if err != nil {
			return nil, err
		}
		return nil, refusal(strings.TrimSpace(string(reason)))
	}
	if response.StatusCode >= http.StatusMultipleChoices || units.Bytes(response.ContentLength) != span.Len() {
		return nil, fmt.Errorf("asked for %d bytes, and was answered %q with %d", span.Len(), response.Status, response.ContentLength)
	}
	return response.Header, nil
}

func (n *node) readBody(c *conn, d download, timeout time.Duration) error {
	in, err := newInlet(c)
	if err != nil {
		return err
	}
	defer in.release()
	silentAt := time.Now().Add(timeout)
	for rest := d.req.Span; rest.Len() > 0; {
		wait, err := n.review(d, time.Until(silentAt))
		if err != nil {
			return err
		}
		var got []byte
		if d.batch == 1 {
			got, err = n.readCoalesced(in, rest.Len())
		}
		if got == nil && err == nil {
			got, err = in.readSome(rest.Len(), d.batch, wait)
		}
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded) && time.Now().Before(silentAt):
			continue
		case errors.Is(err, io.EOF):
			return host.ErrClosed
		case err != nil:
			return err
		}
		if err := n.checkBytes(got, d.req.Object.ID, rest.Start, d.forged); err != nil {
			return err
		}
		size := units.Bytes(len(got))
		rest.Start += size
		n.mu.Lock()
		n.counters.Received += size
		d.arrived(size)
		n.mu.Unlock()
		silentAt = time.Now().Add(timeout)
	}
	return nil
}

// review lets a player give a download up. It cuts a wait for bytes, in wall time, to when the player must look again.
func (n *node) review(d download, wait time.Duration) (time.Duration, error) {
	if d.review == nil {
		return wait, nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	abandon, again := d.review(n.Now())
	switch {
	case abandon:
		return 0, player.ErrAbandoned
	case again > 0:
		return min(wait, n.clock.Wall(again)), nil
	}
	return wait, nil
}

func (n *node) checkBytes(got []byte, object int, offset units.Bytes, forgeries *store.Forgeries) error {
	for len(got) > 0 {
		length, forged := n.take(got, object, offset, forgeries != nil)
		if length == 0 || forged && forgeries == nil {
			return fmt.Errorf("%w in object %d, between %d and %d",
				player.ErrWrongBytes, object, offset, offset+units.Bytes(len(got)))
		}
		span := agents.Span{Start: offset, End: offset + units.Bytes(length)}
		if got, offset = got[length:], span.End; forged {
			n.mu.Lock()
			*forgeries = forgeries.With(span)
			n.mu.Unlock()
		}
	}
	return nil
}
