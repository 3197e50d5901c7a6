// Package survey finds the connections, HTTP deliveries and viewings in captures
// that were made elsewhere. Its memory grows with what is open at once, not with their length.
package survey

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/exchange"
	"testbed/analysis/internal/packets"
	"testbed/analysis/internal/times"
	"testbed/internal/fault"
	"testbed/internal/unpack"
	"testbed/units"
)

// Options is what packets cannot tell.
type Options struct {
	// Origins send what no cache had. Players, if not empty, are the only hosts that watch.
	Origins, Players Hosts
	// Bitrate is that of all media. Zero means that it is not known.
	Bitrate       units.Rate
	StartupBuffer time.Duration
}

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

// The protocols of a connection.
const (
	HTTP    = "http"
	HTTP2   = "http2"
	TLS     = "tls"
	Tunnel  = "tunnel"
	Unknown = "unknown"
)

// Connection is what TCP shows, whatever it carries.
type Connection struct {
	Client   netip.AddrPort `json:"client"`
	Server   netip.AddrPort `json:"server"`
	Protocol string         `json:"protocol"`
	// ServerName is the one that a TLS client asked for.
	ServerName string        `json:"server_name,omitempty"`
	Start      times.Seconds `json:"start_s"`
	Duration   times.Seconds `json:"duration_s"`
	// RoundTrip is from the SYN to the client's next packet. It is nil if the handshake was not seen.
	RoundTrip *times.Seconds `json:"round_trip_s"`
	Packets   int64          `json:"packets"`
	// ToClient and ToServer count each byte of payload once. Repeated is the rest of the payload in the
	// capture: retransmissions, and copies seen on a second interface.
	ToClient units.Bytes `json:"bytes_to_client"`
	ToServer units.Bytes `json:"bytes_to_server"`
	Repeated units.Bytes `json:"repeated_bytes"`
	// Rate is ToClient over the time from the connection's first payload to the server's last.
	Rate units.Rate `json:"rate_to_client"`
}

// Listener is told of each delivery and each connection when it is over, and must not keep it.
type Listener interface {
	Delivered(*Delivery)
	Closed(*Connection)
}

// Summary is the captures as a whole.
type Summary struct {
	FormatVersion int   `json:"format_version"`
	Packets       int64 `json:"packets"`
	// Start is the time of the first TCP packet.
	Start       time.Time     `json:"start,omitzero"`
	Duration    times.Seconds `json:"duration_s"`
	Connections int           `json:"connection_count"`
	Deliveries  int           `json:"delivery_count"`
	// BytesDelivered is the media that reached players.
	BytesDelivered units.Bytes `json:"bytes_delivered"`
	// Hits needs the origin, and Playback the bit rate.
	*Hits
	*Playback
	// Needs says what the user could add to learn more.
	Needs    []string `json:"needs"`
	Warnings []string `json:"warnings"`
}

// Hits is what caches saved the origin.
type Hits struct {
	OriginBytes  units.Bytes `json:"origin_bytes"`
	ByteHitRatio float64     `json:"byte_hit_ratio"`
}

// survey is one pass over the captures.
type survey struct {
	listener Listener
	// open is the connections that may still have packets to come, and lingering those that have ended, oldest first.
	open      map[ends]*connection
	recent    [256]*connection // by the low byte of the higher port, which spares most packets the map
	lingering []*connection
	opened    int
	audience
	memory exchange.Memory
	// first and last are times of packets.
	first, last int64
	begun       bool
	deliveries  int
	doubts      doubts
}

// Run reads captures, merged by time. It fails only if one is no capture at all, or a decompression bomb,
// or if the context ends.
func Run(ctx context.Context, paths []string, o Options, l Listener) (*Summary, error) {
	s := &survey{listener: l, open: map[ends]*connection{}}
	s.audience = audience{Options: o, caches: map[netip.Addr]bool{}, paused: map[watching]*viewing{}}
	s.doubts.opaque = map[string]traffic{}
	files := packets.Merge(ctx, paths, s.take)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	s.closeAll()
	s.endViewings(func(*viewing) bool { return true })
	summary := &Summary{
		FormatVersion: detail.FormatVersion, Duration: s.since(s.last),
		Connections: s.opened, Deliveries: s.deliveries, Needs: []string{}, Warnings: []string{},
	}
	if s.begun {
		summary.Start = time.Unix(0, s.first).UTC()
	}
	for i, file := range files {
		if !file.Opened {
			return nil, fault.Input(file.Err)
		} else if errors.Is(file.Err, unpack.ErrBomb) {
			return nil, fault.Input(fmt.Errorf("%s: %w", paths[i], errors.Unwrap(file.Err)))
		}
		summary.Packets += file.Packets
		summary.warnOfFile(paths[i], file)
	}
	s.doubts.explain(summary)
	s.summarise(summary)
	return summary, nil
}

func (s *survey) since(t int64) times.Seconds { return seconds(t - s.first) }

func seconds(nanoseconds int64) times.Seconds { return times.Seconds(nanoseconds) / 1e9 }

func (s *survey) take(p *packets.Packet) {
	if p.Datagram {
		return
	}
	if !s.begun {
		s.begun, s.first = true, p.Time
	}
	s.last = max(s.last, p.Time)
	if c := s.find(p); c != nil {
		c.take(p)
	}
}
