package survey

import (
	"strings"

	"testbed/internal/traffic/exchange"
	"testbed/units"
)

// role is what a response is to the audience.
type role struct {
	forPlayer, fromOrigin bool
	watched               *viewing
}

// Began implements traffic.Observer.
func (s *survey) Began(first int64) { s.first = first }

// Asked implements traffic.Observer.
func (s *survey) Asked(e *exchange.Exchange) { s.sawServer(e.Server) }

// Answered implements traffic.Observer.
func (s *survey) Answered(*exchange.Exchange) {}

// Arrived implements traffic.Observer.
func (s *survey) Arrived(e *exchange.Exchange, n units.Bytes) {
	r, known := e.Note.(*role)
	if !known {
		media := isMedia(e)
		r = &role{fromOrigin: media && s.Origins.Has(e.Server), forPlayer: media && s.isPlayer(e.Client, e.Server)}
		if r.forPlayer && s.Bitrate > 0 {
			r.watched = s.viewingOf(e.Client.Addr(), e)
		}
		e.Note = r
	}
	if r.fromOrigin {
		s.originBytes += n
	}
	if r.forPlayer {
		s.delivered += n
	}
	if r.watched != nil {
		r.watched.arrive(e, n)
	}
}

// Ended implements traffic.Observer.
func (s *survey) Ended(e *exchange.Exchange) {
	if r, known := e.Note.(*role); known && r.watched != nil {
		s.pause(r.watched, e)
	}
	d := Delivery{
		Client: e.Client, Server: e.Server, Method: e.Request.Method, Host: e.Request.Host, Path: e.Request.RequestURI,
		Offset: e.Offset, Bytes: e.Bytes, Complete: e.Complete, Estimated: e.Estimated,
		Start: s.since(e.Began), End: s.since(e.Ended), Duration: seconds(e.Ended - e.Began),
	}
	if e.Response != nil {
		d.Status, d.Type, d.FirstByte = e.Response.StatusCode, contentType(e), seconds(e.Answered-e.Began)
	}
	s.deliveries++
	s.listener.Delivered(&d)
}

func contentType(e *exchange.Exchange) string {
	kind, _, _ := strings.Cut(e.Response.Header.Get("Content-Type"), ";")
	return strings.ToLower(strings.TrimSpace(kind))
}
