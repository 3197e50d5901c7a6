package survey

import (
	"net/netip"

	"testbed/analysis/internal/times"
	"testbed/internal/titles/captured"
	"testbed/internal/traffic/exchange"
	"testbed/units"
)

// Delivery is an HTTP request and its response. Times count from the first TCP packet of the captures.
type Delivery struct {
	Client netip.AddrPort `json:"client"`
	Server netip.AddrPort `json:"server"`
	// Method, Host and Path are empty if the request was not seen, and Status is 0 if the response was not.
	Method string `json:"method"`
	Host   string `json:"host"`
	Path   string `json:"path"`
	Status int    `json:"status"`
	Type   string `json:"content_type"`
	// Bytes is the body as far as it arrived in order, without chunk framing, and Offset is where in the resource it begins.
	Offset    units.Bytes `json:"offset"`
	Bytes     units.Bytes `json:"bytes"`
	Complete  bool        `json:"complete"`
	Estimated bool        `json:"estimated"`
	// Start is the SYN for a connection's first request, and otherwise the request.
	Start times.Seconds `json:"start_s"`
	End   times.Seconds `json:"end_s"`
	// FirstByte and Duration count from Start.
	FirstByte times.Seconds `json:"first_byte_s"`
	Duration  times.Seconds `json:"duration_s"`
}

// Ended implements traffic.Observer.
func (s *survey) Ended(e *exchange.Exchange) {
	s.Log.Ended(e)
	d := Delivery{
		Client: e.Client, Server: e.Server, Method: e.Request.Method, Host: e.Request.Host, Path: e.Request.RequestURI,
		Offset: e.Offset, Bytes: e.Bytes, Complete: e.Complete, Estimated: e.Estimated,
		Start: s.since(e.Began), End: s.since(e.Ended), Duration: seconds(e.Ended - e.Began),
	}
	if e.Response != nil {
		d.Status, d.Type, d.FirstByte = e.Response.StatusCode, captured.ContentType(e), seconds(e.Answered-e.Began)
	}
	s.deliveries++
	s.listener.Delivered(&d)
}
