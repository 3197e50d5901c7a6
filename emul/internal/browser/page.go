package browser

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"testbed/internal/titles/playerlog"
)

// Path is where the page is served. A hidden folder holds no media, so it is in no file's way.
const Path = "/.player/"

//go:embed index.html page.js
var files embed.FS

// Viewing is what the page is to play. An Until of zero is the title's end.
type Viewing struct {
	Playlist string        `json:"playlist"`
	From     time.Duration `json:"from"`
	Until    time.Duration `json:"until"`
}

// Page serves all that lies under Path to one browser, for one viewing.
type Page struct {
	// Ready is closed once the player is loaded, and Done has the outcome.
	Ready chan struct{}
	Done  chan error

	setup   *Setup
	viewing chan Viewing
	// mu keeps the events apart, and guards what follows.
	mu       sync.Mutex
	record   func(playerlog.Event)
	ready    bool
	position time.Duration
}

// NewPage makes a page that passes the player's events to record.
func (s *Setup) NewPage(record func(playerlog.Event)) *Page {
	return &Page{
		Ready: make(chan struct{}), Done: make(chan error, 1), setup: s, viewing: make(chan Viewing, 1), record: record,
	}
}

// Play starts the viewing, as soon as the page is ready.
func (p *Page) Play(v Viewing) { p.viewing <- v }

// Position is how far the player has come, to within a second.
func (p *Page) Position() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.position
}

func (p *Page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	const longestEvent = 1 << 16
	switch strings.TrimPrefix(r.URL.Path, Path) {
	case "":
		http.ServeFileFS(w, r, files, "index.html")
	case "page.js":
		http.ServeFileFS(w, r, files, "page.js")
	case "player.js":
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		http.ServeFile(w, r, p.setup.Script)
	case "setup":
		_ = json.NewEncoder(w).Encode(map[string]any{"name": p.setup.Player, "config": json.RawMessage(p.setup.Config)})
	case "viewing":
		select {
		case v := <-p.viewing:
			_ = json.NewEncoder(w).Encode(v)
		case <-r.Context().Done():
		}
	case "event":
		var e playerlog.Event
		if err := json.NewDecoder(io.LimitReader(r.Body, longestEvent)).Decode(&e); err != nil {
			e = playerlog.Event{Kind: playerlog.Failed, Message: "its event cannot be read: " + err.Error()}
		}
		p.take(e)
	default:
		http.NotFound(w, r)
	}
}

// progress is the kind of the events that tell only the position. They are not recorded.
const progress = "progress"

func (p *Page) take(e playerlog.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.position = e.Position
	if e.Kind != progress {
		p.record(e)
	}
	switch {
	case e.Kind == playerlog.Ready && p.ready:
		p.finish(errors.New("the browser loaded the page again"))
	case e.Kind == playerlog.Ready:
		p.ready = true
		close(p.Ready)
	case e.Kind == playerlog.Ended:
		p.finish(nil)
	case e.Kind == playerlog.Failed:
		p.finish(fmt.Errorf("%s failed: %s", p.setup.Player, e.Message))
	}
}

// finish keeps the first outcome.
func (p *Page) finish(err error) {
	select {
	case p.Done <- err:
	default:
	}
}
