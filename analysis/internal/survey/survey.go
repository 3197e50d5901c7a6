// Package survey lists the connections, HTTP deliveries and viewings in captures that were made elsewhere,
// as text, as JSON or as a report.
package survey

import (
	"context"
	"fmt"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/internal/titles/captured"
	"testbed/internal/traffic"
	"testbed/units"
)

// Options is what packets cannot tell.
type Options struct {
	// Origins send what no cache had. Players, if not empty, are the only hosts that watch.
	Origins, Players captured.Hosts
	// KeyLogs are files of TLS secrets.
	KeyLogs []string
	// Watch, if not nil, is given the players' requests once the packets are read, and adds their viewings.
	Watch func(*captured.Log, *Summary) error
	// Pages has it given the requests for pages too.
	Pages bool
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
	// Start is the time of the first packet that is followed.
	Start       time.Time     `json:"start,omitzero"`
	Duration    times.Seconds `json:"duration_s"`
	Connections int           `json:"connection_count"`
	Deliveries  int           `json:"delivery_count"`
	// BytesDelivered is the media that reached players.
	BytesDelivered units.Bytes `json:"bytes_delivered"`
	// Hits needs the origin, and Playback the playing time of some viewing's media.
	*Hits
	*Audience
	*Playback
	// Needs says what the user could add to learn more.
	Needs       []string `json:"needs"`
	Assumptions []string `json:"assumptions"`
	Warnings    []string `json:"warnings"`
}

// Hits is what caches saved the origin.
type Hits struct {
	OriginBytes  units.Bytes `json:"origin_bytes"`
	ByteHitRatio float64     `json:"byte_hit_ratio"`
}

// survey is one pass over the captures.
type survey struct {
	*captured.Log
	listener   Listener
	deliveries int
}

// Run reads captures, merged by time. It fails when traffic.Read or Options.Watch does.
func Run(ctx context.Context, paths []string, o Options, l Listener) (*Summary, error) {
	log := captured.New(captured.Options{
		Origins: o.Origins, Players: o.Players, Pages: o.Pages, Timing: o.Watch != nil,
	})
	defer log.Close()
	s := &survey{Log: log, listener: l}
	read, err := traffic.Read(ctx, paths, traffic.Options{KeyLogs: o.KeyLogs}, observer{s})
	if err != nil {
		return nil, err
	}
	summary := &Summary{
		FormatVersion: detail.FormatVersion, Packets: read.Packets, Start: read.Start,
		Duration: seconds(int64(read.Duration)), Connections: read.Connections, Deliveries: s.deliveries,
		BytesDelivered: log.Delivered,
		Needs:          []string{}, Assumptions: []string{}, Warnings: append([]string{}, read.Warnings...),
	}
	s.summarise(summary)
	if o.Watch == nil {
		return summary, nil
	}
	return summary, o.Watch(log, summary)
}

// observer tells both the log and the survey of a connection.
type observer struct{ *survey }

func (o observer) Closed(c *traffic.Connection) {
	o.Log.Closed(c)
	o.survey.Closed(c)
}

func (s *survey) summarise(summary *Summary) {
	if s.deliveries == 0 {
		if len(s.Origins) > 0 {
			summary.Warn("the captures show no HTTP delivery, so the origin gives no figures")
		}
		return
	}
	if s.Delivered == 0 {
		summary.Warn("no media reached a player: the responses are pages, errors or empty, " +
			"or went to other hosts (--player names the hosts that watch)")
	}
	if len(s.Origins) == 0 {
		summary.Needs = append(summary.Needs, "--origin ADDRESS, the origin server, for the byte hit ratio")
		return
	}
	summary.Hits = &Hits{OriginBytes: s.FromOrigins}
	if s.Delivered > 0 {
		summary.ByteHitRatio = 1 - float64(s.FromOrigins)/float64(s.Delivered)
	}
	if s.FromOrigins == 0 {
		summary.Warn("the origin sent no media in these captures: unless everything was a hit, " +
			"check --origin, and capture where the origin's traffic passes")
	}
}

// Warn adds a warning.
func (s *Summary) Warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

func (s *survey) since(t int64) times.Seconds { return seconds(t - s.First) }

func seconds(nanoseconds int64) times.Seconds { return times.Seconds(nanoseconds) / 1e9 }
