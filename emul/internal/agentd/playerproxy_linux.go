package agentd

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"testbed/emul/internal/browser"
	"testbed/emul/internal/player"
	"testbed/internal/network/wire"
	"testbed/units"
)

// playerProxy is a loopback port of one viewing's own, which no capture sees. It passes a
// player's requests to the node's entry point, marked so that packets tell whose they are.
type playerProxy struct {
	*node
	viewing   int
	host      string
	server    *http.Server
	cancel    func()
	transport http.Transport
	requests  sync.WaitGroup
	// The node's lock guards these.
	fetched units.Bytes
	wrong   error
	closed  bool
}

// listen opens the port. A browser's page, if not nil, is served there too, and so crosses no link.
func (d *playerProxy) listen(page *browser.Page) error {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	d.host, d.cancel = listener.Addr().String(), cancel
	d.transport.DisableCompression, d.transport.MaxIdleConnsPerHost = true, mostIdle
	route := func(w http.ResponseWriter, r *http.Request) {
		if page != nil && strings.HasPrefix(r.URL.Path, browser.Path) {
			page.ServeHTTP(w, r)
		} else {
			d.ServeHTTP(w, r)
		}
	}
	d.server = &http.Server{
		Handler: http.HandlerFunc(route), ReadHeaderTimeout: time.Minute,
		BaseContext: func(net.Listener) context.Context { return ctx },
	}
	go func() { _ = d.server.Serve(listener) }()
	return nil
}

func (d *playerProxy) url(path string) string {
	return (&url.URL{Scheme: "http", Host: d.host, Path: path}).String()
}

// firstURL is that of the viewing's first object, which is the playlist if its title has one.
func (d *playerProxy) firstURL(job player.Job) string {
	return d.url("/" + d.config.Media.Files[job.Parts[0].Object].Name)
}

// taken is what the player has had so far.
func (d *playerProxy) taken() units.Bytes {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.fetched
}

// stop closes the port, if it was opened, and ends the requests that are under way.
func (d *playerProxy) stop() {
	if d.server == nil {
		return
	}
	d.cancel()
	_ = d.server.Close()
	d.mu.Lock()
	d.closed = true
	d.mu.Unlock()
	d.requests.Wait()
	d.transport.CloseIdleConnections()
}

func (d *playerProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.mu.Lock()
	closed := d.closed
	if !closed {
		d.requests.Add(1)
		defer d.requests.Done()
	}
	d.mu.Unlock()
	object, found := d.objectAt(r.URL.Path)
	if !found || closed || r.Method != http.MethodGet && r.Method != http.MethodHead {
		http.NotFound(w, r)
		return
	}
	size := d.Catalogue()[object].Size
	span, _ := requestedSpan(r.Header.Get("Range"), size)
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	silence := time.AfterFunc(d.wallTimeout(0), cancel)
	defer silence.Stop()
	entry := address(d.config.Place.Entry, wire.MediaPort)
	onward := (&http.Request{
		Method: r.Method, Header: http.Header{wire.ViewingHeader: {strconv.Itoa(d.viewing)}, "Range": r.Header["Range"]},
		URL: &url.URL{Scheme: "http", Host: entry.String(), Path: wire.ObjectPath(object)},
	}).WithContext(ctx)
	d.count(&d.counters.Asked, span.Len())
	response, err := d.transport.RoundTrip(onward)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	defer response.Body.Close()
	for _, name := range []string{"Accept-Ranges", "Content-Length", "Content-Range"} {
		w.Header()[name] = response.Header[name]
	}
	w.Header().Set("Content-Type", d.represent(d.Catalogue()[object]).mediaType)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(response.StatusCode)
	if response.StatusCode >= http.StatusMultipleChoices {
		_, _ = io.Copy(w, response.Body)
		return
	}
	buffer := buffers.Get().(*[128 << 10]byte)
	defer buffers.Put(buffer)
	for err == nil {
		var got int
		silence.Reset(d.wallTimeout(0))
		got, err = response.Body.Read(buffer[:])
		silence.Stop()
		wrong := d.checkBytes(buffer[:got], object, span.Start, nil)
		span.Start += units.Bytes(got)
		d.mu.Lock()
		d.fetched, d.counters.Received = d.fetched+units.Bytes(got), d.counters.Received+units.Bytes(got)
		if wrong != nil {
			d.wrong = wrong
		}
		d.mu.Unlock()
		if _, err := w.Write(buffer[:got]); err != nil || wrong != nil || http.NewResponseController(w).Flush() != nil {
			return
		}
	}
}
