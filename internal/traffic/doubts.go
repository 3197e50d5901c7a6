package traffic

import (
	"fmt"
	"maps"
	"slices"

	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/units"
)

// doubts counts what the captures could not show.
type doubts struct {
	missed                                                 units.Bytes
	cutHeads, evicted, unasked, incomplete, estimated, odd int
	// firstOdd describes the first connection that broke HTTP's rules.
	firstOdd string
	// opaque is by protocol.
	opaque map[string]tally
}

type tally struct {
	connections int
	bytes       units.Bytes
}

func (d *doubts) countExchange(e *exchange.Exchange) {
	if e.Request.Method == "" {
		d.unasked++
	}
	if !e.Complete {
		d.incomplete++
	}
	if e.Estimated {
		d.estimated++
	}
}

func (d *doubts) countOpaque(c *Connection) {
	if bytes := c.ToClient + c.ToServer; c.Opaque {
		d.opaque[c.Protocol] = tally{d.opaque[c.Protocol].connections + 1, d.opaque[c.Protocol].bytes + bytes}
	}
}

func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// warnOf warns of a count, unless it is zero.
func warnOf[N int | int64](s *Summary, count N, what, advice string) {
	if count > 0 {
		s.warn("%s: %d; %s", what, count, advice)
	}
}

func (s *Summary) warnOfFile(path string, f packets.File) {
	if f.Err != nil {
		s.warn("%s: %v; the figures are for what came before", path, f.Err)
	}
	for _, link := range slices.Sorted(maps.Keys(f.UnknownLinks)) {
		warnOf(s, f.UnknownLinks[link], fmt.Sprintf("%s: packets of link type %d, which cannot be read", path, link), "capture on an Ethernet, loopback or IP interface, or with -i any")
	}
	warnOf(s, f.Malformed, path+": packets with cut or impossible headers", "they are left out")
	warnOf(s, f.Fragments, path+": later fragments of IP packets", "they are not reassembled")
	warnOf(s, f.Untimed, path+": packets stored without a time", "no time can be trusted")
	warnOf(s, f.Dropped, path+": packets dropped while capturing", "use a larger buffer, as with tcpdump -B")
	warnOf(s, f.QUIC, path+": UDP packets of port 443", "QUIC and HTTP/3 are not analysed")
}

func (d *doubts) explain(s *Summary) {
	if s.Connections == 0 {
		s.warn("the captures hold no TCP connection")
	}
	for _, kind := range []struct{ protocol, name, limit string }{
		{TLS, "TLS connections", "requests, objects and body sizes are encrypted, so hits, startup latency and stalls cannot be known; capture behind the point where TLS ends"},
		{HTTP2, "HTTP/2 connections", "only HTTP/1 is followed, so they have per-connection figures alone"},
		{Tunnel, "connections that CONNECT or Upgrade turned to another protocol", "what followed has per-connection figures alone"},
		{Unknown, "connections that show no HTTP message", "they carry something else, began before the capture, or were captured without payload"},
	} {
		t := d.opaque[kind.protocol]
		warnOf(s, t.connections, kind.name, fmt.Sprintf("they carried %v; %s", t.bytes, kind.limit))
	}
	if d.missed > 0 {
		s.warn("%v were delivered but are in no captured packet; they are counted, at the time of their acknowledgement", d.missed)
	}
	warnOf(s, d.cutHeads, "connections on which the head of a message was not captured whole", "deliveries may be missing; capture whole packets, as with tcpdump -s 0")
	warnOf(s, d.odd, "connections that could not be followed throughout", "the first is "+d.firstOdd)
	warnOf(s, d.unasked, "responses whose request was not captured", "they have no path, and start with the response")
	warnOf(s, d.incomplete, "deliveries that did not come to their end", "they count as far as they arrived in order")
	warnOf(s, d.estimated, "deliveries whose size is an estimate", "their length or the sizes of their chunks were not captured")
	warnOf(s, d.evicted, "idle connections that were forgotten to save memory", "a response that went on later counts as incomplete")
}
