package agentd

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"testbed/agents"
	"testbed/emul/internal/content"
	"testbed/emul/internal/store"
	"testbed/internal/clock"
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
	// file is the origin's real one, once it has been opened.
	file *os.File
}

func (r *response) closeFile() {
	if r.file != nil {
		_ = r.file.Close()
	}
}

// noiseFile is content.Noise, for sendfile. It never changes, so all the nodes of a process share it.
var noiseFile = sync.OnceValues(func() (*os.File, error) { return clock.SharedFile("content", content.Noise()) })

// write sends the next bytes. The head waits for the first of them, so that an agent with none can still refuse.
func (o *outlet) write(size units.Bytes, forged store.Forgeries) (err error) {
	if o.position == o.req.Span.Start {
		err = o.writeHead()
	}
	for rest := (agents.Span{Start: o.position, End: o.position + size}); rest.Len() > 0 && err == nil; {
		var sent units.Bytes
		if e := o.locate(rest, forged); e != nil {
			sent, err = o.writeExtent(e)
		} else {
			sent, err = o.writeCopy(rest, forged)
		}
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

// locate finds a span's first bytes in a file. It is nil if they are to be copied, which also reports any trouble.
func (o *outlet) locate(span agents.Span, forged store.Forgeries) *extent {
	n, object := o.node, o.req.Object.ID
	if span.Len() <= smallWrite || len(forged) > 0 {
		return nil
	}
	var file *os.File
	switch media := n.config.Media; {
	case media == nil:
		file, _ = noiseFile()
		start, length := content.Locate(object, span.Start)
		span = agents.Span{Start: start, End: start + min(length, span.Len())}
	case n.disk != nil:
		file, span = n.disk.file, n.disk.place(object, span)
	default:
		if o.file == nil {
			o.file, _ = os.Open(filepath.Join(media.Dir, media.Files[object].Name))
		}
		file = o.file
	}
	if file == nil {
		return nil
	}
	return &extent{file: file, offset: int64(span.Start), end: int64(span.End)}
}

func (o *outlet) writeExtent(e *extent) (units.Bytes, error) {
	sent, err := io.Copy(o.w, e)
	o.node.checkMedia(e.err)
	return units.Bytes(sent), err
}

// writeCopy sends as much of a span as a buffer holds.
func (o *outlet) writeCopy(span agents.Span, forged store.Forgeries) (units.Bytes, error) {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	part := buffer[:min(span.Len(), bufferSize)]
	o.fillAt(span.Start, part, forged)
	if _, err := o.w.Write(part); err != nil {
		return 0, err
	}
	return units.Bytes(len(part)), http.NewResponseController(o.w).Flush()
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
