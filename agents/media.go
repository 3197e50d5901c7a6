package agents

import (
	"errors"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

// Object is one entry of the catalogue: a whole file, or a segment of a rendition.
type Object struct {
	ID      int
	Size    units.Bytes
	Bitrate units.Rate
	// Title numbers its video, and Rung its rendition, from 0 for the lowest bit rate. Sound tracks count down from -1.
	Title, Rung int32
	// Start is its position: the playing time of the title that comes before it.
	Start time.Duration
	// Published is set for a segment of a live stream. The origin refuses it until that trace time.
	Published time.Duration
}

// Span is the bytes of an object from Start up to, but not including, End.
type Span struct{ Start, End units.Bytes }

// Len is the number of bytes, or zero if End is not after Start.
func (s Span) Len() units.Bytes { return max(s.End-s.Start, 0) }

// Within is the part of s that is also in other.
func (s Span) Within(other Span) Span {
	return Span{max(s.Start, other.Start), min(s.End, other.End)}
}

// Request asks for a non-empty span of an object. An agent that fetches on
// behalf of a request passes on a copy, so that the bytes count for its viewing.
type Request struct {
	Object Object
	Span   Span
	// Viewing numbers the viewing that wants the bytes, from 1; zero means none.
	Viewing int
	// Continues is set when the span begins where that viewing's last one ended.
	Continues bool
	// Note is the scheme's own, for the agent that serves the request. Keep it under 200 bytes.
	Note string
	// Timeout fails the fetch when no byte has come for that long. Zero means the scenario's patience.
	Timeout time.Duration
	// Direct sends the fetch over the link to a neighbour, wherever the routes
	// lead. It fails if there is no such link. Relaying from link to link, a scheme can take any path.
	Direct bool
	// Pace asks the sender, which may be the origin, for no more than a rate. Zero means no limit.
	// Like Timeout and Direct it holds for one fetch, and the serving agent does not see it.
	Pace units.Rate
	// From is the node that asks. The engine sets it.
	From topo.NodeID
}

// For is the same request for another span.
func (r Request) For(span Span) Request {
	r.Span = span
	return r
}

// Stream is a span that is arriving at this node, in order.
type Stream interface {
	Object() Object
	Span() Span
	// Position is the end of what has arrived.
	Position() units.Bytes
	// Done reports whether the stream has ended, whole or not.
	Done() bool
	// Wait blocks until Position reaches end or the end of the span, or the stream fails.
	Wait(end units.Bytes) error
}

// Digest is a hash of a span of an object. Two are equal only if the bytes were.
type Digest [32]byte

// ErrReceiverGone is the error of a Response that nobody is receiving any more.
// It is the one error after which another source is of no use.
var ErrReceiverGone = errors.New("the receiver has gone")

// Response carries the bytes of a request, in order, until Serve returns.
// Send and Forward block only until the bytes are at this node; the engine
// passes them on as they arrive and as fast as the receiver takes them.
// Send, Forward and Flush may fail with ErrReceiverGone.
type Response interface {
	// Rest is what has not been sent yet.
	Rest() Span
	// Send sends from the store up to end. It fails at the first byte that is
	// neither held nor arriving, and the rest may then come from elsewhere.
	Send(end units.Bytes) error
	// Forward sends as much of the rest as the stream has. If the stream
	// fails, what had arrived is sent, and the rest may come from elsewhere.
	Forward(Stream) error
	// Pace limits the response to a rate from now on; zero lifts the limit.
	Pace(units.Rate)
	// Postpone tells the receiver to bear with pauses in this response that are
	// up to d longer than its timeout or its patience allows. It does not block.
	// It fails once a byte has been sent, and relays do not pass it on.
	Postpone(d time.Duration) error
	// Forge makes every byte that is sent from now on wrong, as a malicious node would. Wrong bytes
	// stay wrong through relays and stores, Node.Digest shows them, and they fail the viewing that plays them.
	Forge()
	// Flush blocks until everything sent has been handed to the network.
	Flush() error
}

// Store holds spans of objects, up to the node's cache size. Bytes that are
// still arriving count as held, so requests that miss together share a fetch.
type Store interface {
	Capacity() units.Bytes
	Used() units.Bytes
	// Held is how many bytes of the span are held.
	Held(object int, span Span) units.Bytes
	// Gap is the first stretch of the span that is not held; its Len is zero if all is.
	Gap(object int, span Span) Span
	// Keep holds the bytes of the stream that lie within span. If they do not
	// all fit it holds none, and returns false. What never arrives is not kept.
	Keep(s Stream, span Span) bool
	// Drop forgets a span. Responses that are sending it carry on.
	Drop(object int, span Span)
}

// Cache is a Store in which a replacement policy makes room, a block at a time.
type Cache interface {
	// Serve answers the rest of a request from the cache, and fetches and
	// keeps what is missing. After an error it may be called with another upstream.
	Serve(req Request, w Response, upstream topo.NodeID) error
	// ServePrefix is Serve for a cache that keeps only an object's first length bytes.
	ServePrefix(req Request, w Response, upstream topo.NodeID, length units.Bytes) error
}
