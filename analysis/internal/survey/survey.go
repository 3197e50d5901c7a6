// Package survey finds the connections, HTTP deliveries and viewings in captures
// that were made elsewhere. Its memory grows with what is open at once, not with their length.
package survey

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/internal/traffic"
	"testbed/units"
)

// Options is what packets cannot tell.
type Options struct {
	// Origins send what no cache had. Players, if not empty, are the only hosts that watch.
	Origins, Players Hosts
	// Bitrate is that of all media. Zero means that it is not known.
	Bitrate       units.Rate
	StartupBuffer time.Duration
	// KeyLogs are files of TLS secrets.
	KeyLogs []string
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
	audience
	// first is the time of the first packet.
	first      int64
	deliveries int
}

// Run reads captures, merged by time. It fails when traffic.Read does.
func Run(ctx context.Context, paths []string, o Options, l Listener) (*Summary, error) {
	s := &survey{listener: l}
	s.audience = audience{Options: o, caches: map[netip.Addr]bool{}, paused: map[watching]*viewing{}}
	read, err := traffic.Read(ctx, paths, traffic.Options{KeyLogs: o.KeyLogs}, s)
	if err != nil {
		return nil, err
	}
	s.endViewings(func(*viewing) bool { return true })
	summary := &Summary{
		FormatVersion: detail.FormatVersion, Packets: read.Packets, Start: read.Start, Duration: seconds(int64(read.Duration)),
		Connections: read.Connections, Deliveries: s.deliveries, Needs: []string{}, Warnings: append([]string{}, read.Warnings...),
	}
	s.summarise(summary)
	return summary, nil
}

func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

func (s *survey) since(t int64) times.Seconds { return seconds(t - s.first) }

func seconds(nanoseconds int64) times.Seconds { return times.Seconds(nanoseconds) / 1e9 }
