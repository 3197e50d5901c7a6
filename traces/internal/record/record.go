// Package record is what the parsers of all formats hand on: one Record a line, and Notes.
package record

import (
	"time"

	"testbed/units"
)

// Kind says what a line stands for.
type Kind uint8

// The kinds. Those from Play on are a streaming server's events.
const (
	// Row is a viewing, or one part of the viewing that Group names.
	Row Kind = iota
	// Response was sent from the object's first byte, and may have been cut off.
	Response
	// Range is a response to a range request.
	Range
	Play
	Seek
	Stop
	// Destroy ends a stream that may have stopped already.
	Destroy
)

const (
	// Unknown is the Bytes or Offset of a line that does not tell.
	Unknown units.Bytes = -1
	// MaxSize bounds sizes and offsets, so that their sums are safe.
	MaxSize = 100 * units.TB
	// MaxRate bounds bit rates.
	MaxRate = 1000 * units.Gbit
	// FirstUnixTime (1990) is where numbers stop being trace time and become dates.
	FirstUnixTime = 631152000 * time.Second
)

// Record is one line, understood. Its slices are valid only until the next line is read.
type Record struct {
	Kind Kind
	Line int
	// Start is since 1970 if Dated, and otherwise trace time.
	Start time.Duration
	Dated bool
	// Zero is the date of trace time zero, since 1970, if HasZero.
	Zero    time.Duration
	HasZero bool
	// Took is how long the response or the stream lasted.
	Took time.Duration

	Client, Agent, Host, Target, Query, ContentType []byte
	// Group names a row's viewing or an event's stream.
	Group []byte

	// Bytes is what was sent: for an event, the stream's running total.
	Bytes, Offset units.Bytes
	// Size, Length and Bitrate are the object's, or zero.
	Size    units.Bytes
	Length  time.Duration
	Bitrate units.Rate
	// Position and Watched stand in for Offset and Bytes, in playing time.
	Position, Watched time.Duration

	// CMCD is what the player's CMCD headers said, as CTA-5004's key=value text. CMCD in the query is not copied here.
	CMCD  []byte
	Cache CacheStatus
	// Listing is zero unless the row names a title.
	Listing Listing

	Traits
}

// CacheStatus is what the server that wrote a line says of its own cache.
type CacheStatus uint8

// The statuses. A response is a hit if its body came from the cache, even stale or after revalidation.
const (
	CacheUnknown CacheStatus = iota
	CacheHit
	CacheMiss
)

// Listing is where a table's row puts its object in a title.
type Listing struct {
	Title, Rendition []byte
	// Segment is a position from 0, InitSegment or NoSegment.
	Segment int64
	// Duration is the segment's and Bitrate the rendition's, or zero.
	Duration time.Duration
	Bitrate  units.Rate
	// Began is when a Live title began, in trace time. It may be negative.
	Began       time.Duration
	Audio, Live bool
}

// The values of Listing.Segment that are no position.
const (
	InitSegment = -1
	// NoSegment is for an object that is a whole rendition.
	NoSegment = -2
)

// Traits are facts about a line that its format implies.
type Traits uint8

// The traits.
const (
	// WithHeaders says that Bytes counts the HTTP headers too.
	WithHeaders Traits = 1 << iota
	// Streamed says that the object is media whatever its name, and is sent as fast as it plays.
	Streamed
	// Radio says that a Streamed object is audio unless its name says otherwise.
	Radio
	// MayBeLive says that the line would give the object's size if it were a file.
	MayBeLive
	// Switch marks a play or a stop that only changes the bit rate.
	Switch
	// KeepsCounting says that a stream's total does not start again with each play.
	KeepsCounting
)

// Has reports whether t includes trait.
func (t Traits) Has(trait Traits) bool { return t&trait != 0 }

// RateOf is units.RateOf, kept positive and within MaxRate.
func RateOf(size units.Bytes, d time.Duration) units.Rate {
	return min(max(units.RateOf(size, d), 1), MaxRate)
}

// Held keeps copies of text that would otherwise last only until the next line is read.
type Held []byte

// Hold points each text at a copy.
func (h *Held) Hold(texts ...*[]byte) {
	for _, text := range texts {
		if len(*text) > 0 {
			h.copy(text)
		}
	}
}

func (h *Held) copy(text *[]byte) {
	start := len(*h)
	*h = append(*h, *text...)
	*text = (*h)[start:len(*h):len(*h)]
}
