package assemble

import (
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// object is all that the log shows of one name. There can be millions, so it is small.
type object struct {
	name    string
	segment *segment
	told    *told
	// extra is nil until own is called.
	extra      *rare
	hostLength uint32

	kind   names.Kind
	traits record.Traits
	chosen bool
	// listed says that it came from a row, and ranged that it was asked for by range.
	listed, ranged bool
	// piecemeal says that its ranges are far smaller than it is.
	piecemeal bool
	// uneven says that ranges of it differed in size.
	uneven bool
	// sized says that a line gave its size, and varied that lines differed in that or in the bytes sent.
	sized, varied bool
	// played says that it is in a viewing.
	played    bool
	lostQuery bool

	// size and rate are as logged, or zero.
	size units.Bytes
	rate units.Rate
	// largest is the most bytes in one response, and largestWhole in one that was not a range.
	largest, largestWhole units.Bytes
	// reach is the furthest byte that is known to have been sent.
	reach units.Bytes
	// extent is the furthest byte that the parts made so far play.
	extent units.Bytes
	// firstRate is the bit rate of its first part.
	firstRate  units.Rate
	firstAsked time.Duration
}

// rare is what few objects have.
type rare struct {
	// length is as logged, or zero.
	length time.Duration
	file   *trackFile
	live   *liveStream
	// opener is the manifest, plus 1, of which it is a track in one file.
	opener uint32
	// version counts the objects that had its name before it.
	version uint16
}

func (o *object) rare() rare {
	if o.extra == nil {
		return rare{}
	}
	return *o.extra
}

// own is rare for changing.
func (o *object) own() *rare {
	if o.extra == nil {
		o.extra = &rare{}
	}
	return o.extra
}

func (o *object) lastsAtLeast(length time.Duration) {
	if length > 0 {
		o.own().length = max(o.rare().length, length)
	}
}

func (o *object) sent(r *request, offset units.Bytes) {
	if o.reach == 0 || r.start < o.firstAsked {
		o.firstAsked = r.start
	}
	o.varied = o.varied || o.largest > 0 && r.bytes != o.largest
	differs := o.ranged && max(r.bytes-o.largest, o.largest-r.bytes) > o.slack()
	o.uneven = o.uneven || r.kind == record.Range && (offset > 0 || differs)
	o.largest, o.reach = max(o.largest, r.bytes), max(o.reach, min(max(offset, 0)+r.bytes, record.MaxSize))
	if r.kind == record.Range {
		o.ranged = true
	} else {
		o.largestWhole = max(o.largestWhole, r.bytes)
	}
}

// slack is how far two counts of the same body may differ.
func (o *object) slack() units.Bytes {
	if o.traits.Has(record.WithHeaders) {
		return 1000
	}
	return 0
}

// isRound knows a chunk that a player asked for, or a transfer that was cut off between two buffers.
// A file's own size is seldom round.
func (o *object) isRound(n units.Bytes) bool {
	if slack := o.slack(); slack > 0 {
		return n > slack && (n%(64*units.KiB) <= slack || n%(100*units.KB) <= slack)
	}
	return n%units.KiB <= 1 || n%units.KB <= 1
}

// knownSize is zero if the log shows only pieces of the object.
func (o *object) knownSize() units.Bytes {
	wasWhole := o.largestWhole >= o.largest-o.slack()
	switch {
	case o.size > 0:
		return o.size
	case wasWhole && !o.isRound(o.largest), !o.piecemeal && (wasWhole || !o.isRound(o.largest)):
		return o.reach
	}
	return 0
}

// isReadInPieces reports whether players take the object a range at a time, and never whole.
func (o *object) isReadInPieces() bool { return o.uneven && o.largestWhole == 0 }
