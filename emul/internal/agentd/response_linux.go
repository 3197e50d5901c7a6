package agentd

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"testbed/agents"
	"testbed/emul/internal/content"
	"testbed/internal/cache/store"
	"testbed/units"
)

const (
	// bufferSize is that of what buffers holds.
	bufferSize   = 128 * units.KiB
	largestWrite = units.MiB
)

// response is where an outlet's bytes go, unless it is a channel's. It is used without the node's lock.
type response struct {
	w       http.ResponseWriter
	sender  *sender
	partial bool
}

// write sends the next bytes. The head waits for the first of them, so that an agent with none can still refuse.
func (o *outlet) write(size units.Bytes, forged store.Forgeries) (err error) {
	if o.position == o.req.Span.Start {
		err = o.writeHead()
	}
	for rest := (agents.Span{Start: o.position, End: o.position + size}); rest.Len() > 0 && err == nil; {
		var sent units.Bytes
		sent, err = o.writeSome(rest, forged)
		rest.Start += sent
	}
	return err
}

func (o *outlet) writeHead() error {
	span, head := o.req.Span, o.w.Header()
	head.Set("Content-Type", cmp.Or(head.Get("Content-Type"), plainBytes))
	head.Set("Accept-Ranges", "bytes")
	head.Set("Content-Length", strconv.FormatInt(int64(span.Len()), 10))
	if o.partial {
		head.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", span.Start, span.End-1, o.req.Object.Size))
		o.w.WriteHeader(http.StatusPartialContent)
	}
	o.sender.more = true
	defer func() { o.sender.more = false }()
	return http.NewResponseController(o.w).Flush()
}

// writeSome sends the first bytes of a span, with as few copies as pay.
func (o *outlet) writeSome(span agents.Span, forged store.Forgeries) (units.Bytes, error) {
	n, object := o.node, o.req.Object.ID
	if len(forged) == 0 && n.config.Media == nil {
		page := content.From(object, span.Start)
		return o.writeBytes(page[:min(span.Len(), units.Bytes(len(page)))])
	}
	// To checksum a link's frames the kernel copies a file's pages anyway, frame by frame, which costs more.
	overLoopback := o.req.From == n.ID()
	if len(forged) == 0 && n.disk != nil && overLoopback && span.Len() > smallWrite {
		place := n.disk.place(object, span)
		e := &extent{file: n.disk.file, offset: int64(place.Start), end: int64(place.End)}
		sent, err := io.Copy(o.w, e)
		n.checkMedia(e.err)
		return units.Bytes(sent), err
	}
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	part := buffer[:min(span.Len(), bufferSize)]
	o.fillAt(span.Start, part, forged)
	return o.writeBytes(part)
}

func (o *outlet) writeBytes(data []byte) (units.Bytes, error) {
	if _, err := o.w.Write(data); err != nil {
		return 0, err
	}
	return units.Bytes(len(data)), http.NewResponseController(o.w).Flush()
}

// fill makes the bytes that follow the position.
func (o *outlet) fill(buffer []byte, forged store.Forgeries) { o.fillAt(o.position, buffer, forged) }

func (o *outlet) fillAt(offset units.Bytes, buffer []byte, forged store.Forgeries) {
	o.node.read(buffer, o.req.Object.ID, offset)
	for _, span := range forged {
		span = span.Within(agents.Span{Start: offset, End: offset + units.Bytes(len(buffer))})
		if span.Len() > 0 {
			content.Forge(buffer[span.Start-offset:][:span.Len()])
		}
	}
}
