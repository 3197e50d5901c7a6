package assemble

import (
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// told is what a table's row or a player's CMCD says of an object.
type told struct {
	// title and rendition are a table's, and contentID is CMCD's.
	title, rendition, contentID string
	// position is a record.Listing's Segment.
	position        int64
	duration, began time.Duration
	rate            units.Rate
	audio, picture  bool
	live, onDemand  bool
	init            bool
	// entry is nil unless a manifest lists the object.
	entry *Entry
}

func (o *object) isListed() bool { return o.told != nil && o.told.title != "" }

// isPlaced reports whether a table says more of the object than its title, so that its name is not asked.
func (o *object) isPlaced() bool {
	return o.isListed() && (o.told.position != record.NoSegment || o.told.rate > 0)
}

// learnListing keeps what the first row that lists an object says.
func (l *Log) learnListing(o *object, rec *record.Record) {
	listing := &rec.Listing
	if len(listing.Title) == 0 || o.isListed() {
		return
	}
	title := names.Title(listing.Title, rec.Start)
	o.told = &told{
		title: l.text(names.Unescape(title)), rendition: l.text(names.Unescape(listing.Rendition)),
		position: listing.Segment, duration: listing.Duration, rate: listing.Bitrate,
		audio: listing.Audio, live: listing.Live, began: listing.Began,
	}
}

// text keeps one copy of what many objects share.
func (l *Log) text(name []byte) string {
	return *l.texts.At(l.intern(l.textIndex, name, l.texts.Add))
}
