package agentd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"syscall"
	"time"

	"testbed/emul/internal/external"
	"testbed/emul/internal/player"
	"testbed/internal/userfile"
	"testbed/netns/wire"
	"testbed/units"
)

// readyPlayers prepares a node for the user's player, before the clock starts.
func (n *node) readyPlayers() error { return mountOwnProc() }

// playCommand runs the user's player for a viewing. The node stays busy meanwhile, so the clock does not jump.
func (n *node) playCommand(job player.Job) {
	proxy := &playerProxy{node: n, viewing: job.Viewing}
	var err error
	n.unlocked(func() { err = proxy.run(n.config.Media.Files[job.Parts[0].Object].Name) })
	if err == nil && proxy.fetched == 0 {
		err = errors.New("the player fetched nothing")
	}
	n.reportEnding(Ending{Viewing: job.Viewing, Fetched: proxy.fetched}, proxy.fetched, err)
}

// playerProxy is a loopback port of one viewing's own, which no capture sees. It passes a
// player's requests to the node's entry point, marked so that packets tell whose they are.
type playerProxy struct {
	*node
	viewing   int
	transport http.Transport
	requests  sync.WaitGroup
	// The node's lock guards these.
	fetched units.Bytes
	wrong   error
	closed  bool
}

func (d *playerProxy) run(file string) error {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	d.transport.DisableCompression, d.transport.MaxIdleConnsPerHost = true, mostIdle
	server := &http.Server{Handler: d, ReadHeaderTimeout: time.Minute, BaseContext: func(net.Listener) context.Context { return ctx }}
	go func() { _ = server.Serve(listener) }()
	err = d.runPlayer(url.URL{Scheme: "http", Host: listener.Addr().String(), Path: "/" + file})
	cancel()
	_ = server.Close()
	d.mu.Lock()
	d.closed = true
	d.mu.Unlock()
	d.requests.Wait()
	d.transport.CloseIdleConnections()
	return errors.Join(d.wrong, err)
}

func (d *playerProxy) runPlayer(address url.URL) error {
	command, err := external.PlayerCommand(d.config.Player.Command, address.String(), d.viewing)
	if err != nil {
		return err
	}
	logs, err := userfile.OpenDir(d.config.Player.Logs)
	if err != nil {
		return err
	}
	defer logs.Close()
	output, err := logs.Create(fmt.Sprint(d.viewing, ".log"))
	if err != nil {
		return err
	}
	defer output.Close()
	cmd := shellCommand(command)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr.Setpgid = output, output, true
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("starting the player: %w", err)
	}
	defer func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }()
	if err := cmd.Wait(); err != nil {
		return fmt.Errorf("the player failed (%w); its output is in %s", err, d.config.Player.Logs)
	}
	return nil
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
	if w.WriteHeader(response.StatusCode); response.StatusCode >= http.StatusMultipleChoices {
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
