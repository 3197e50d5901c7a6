// Package captured makes of a capture's exchanges what a server's log would have: the requests of players, and
// beside them the manifests that they got. Package traces finds the viewings in those.
//
// Memory grows with the requests. What grows with the packets, and the bodies that are kept, wait on disk.
package captured

import (
	"context"
	"errors"
	"hash/maphash"
	"net/netip"
	"unique"

	"testbed/internal/spool"
	"testbed/units"
)

// ErrNoMedia is in the error of captures that have no viewing.
var ErrNoMedia = errors.New("no media reached a player")

// Options says who watches, and what to keep.
type Options struct {
	// Origins send what no cache had. Players, if not empty, are the only hosts that watch.
	Origins, Players Hosts
	// Pages keeps the requests for pages, scripts and images too, and Timing keeps what Arrivals needs.
	Pages, Timing bool
}

// Log is a traffic.Observer that gathers requests. Its times are nanoseconds since 1970.
type Log struct {
	Options
	// First is the time of the first packet.
	First int64
	// Requests has the GETs of players that were answered, in the order of their first bytes.
	Requests []Request
	// Skipped counts the other exchanges.
	Skipped []Skip
	// Delivered is the media that reached players, and FromOrigins what origins sent of it to anybody.
	Delivered, FromOrigins units.Bytes
	// Encrypted counts the connections that could not be read for that reason.
	Encrypted int
	// Viewings is set by package traces, and is indexed as its trace's are.
	Viewings []Viewing

	asked int32
	// caches is the hosts, other than origins, that have been asked for something.
	caches    map[netip.Addr]bool
	redirects map[destination]redirect

	bodies []Body
	texts  spool.Spool
	// versions holds a hash of each manifest's latest body.
	versions map[string]uint64
	seed     maphash.Seed
	// indexed says that an MPD has left its segments to an index in the media.
	indexed bool

	arrivals    spool.Spool
	lastArrival int64
}

// Request is one of a player, with its response. After a redirect it is named and timed as the first was.
type Request struct {
	Party        unique.Handle[Party]
	Target, CMCD string
	Began, Ended int64
	// Size is that of the whole resource, or zero if the response does not tell.
	Offset, Bytes, Size units.Bytes
	// Number counts the captures' exchanges from 1.
	Number int32
	// Viewing and Object are set by package traces, and index its trace's. Viewing is -1 for a request of none.
	Viewing, Object            int32
	Ranged, Complete, Manifest bool
}

// Party is what many requests have in common.
type Party struct {
	Client            netip.Addr
	Agent, Host, Type string
}

// Skip counts the exchanges that were left out for one reason.
type Skip struct {
	Reason       string
	Count, First int
}

// Viewing is what a trace does not keep of one.
type Viewing struct {
	// Opened is when its first manifest was asked for, or zero if none was just before its media.
	Opened int64
	// Timed says that a manifest or the player told its segments' durations, and Listed that a manifest did.
	Timed, Listed bool
}

// New returns an empty log, which must be closed.
func New(o Options) *Log {
	return &Log{
		Options: o, caches: map[netip.Addr]bool{}, redirects: map[destination]redirect{},
		versions: map[string]uint64{}, seed: maphash.MakeSeed(),
	}
}

// Close frees the disk.
func (l *Log) Close() {
	l.texts.Close()
	l.arrivals.Close()
}

type logKey struct{}

// With makes traces.ReadContext take a log that has been gathered already, in place of its files, and
// fill in the viewings. That is how analysis reads the packets only once, and traces needs no public name for it.
func With(ctx context.Context, l *Log) context.Context { return context.WithValue(ctx, logKey{}, l) }

// From undoes With, or returns nil.
func From(ctx context.Context) *Log {
	l, _ := ctx.Value(logKey{}).(*Log)
	return l
}
