package formats

import (
	"bytes"
	"errors"
	"slices"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/record"
	"testbed/units"
)

// maxSegment is above any position: a year of segments of a tenth of a second.
const maxSegment = 1 << 29

var listingColumns = []column{
	{field: fTitle, name: "title"},
	{field: fRendition, name: "rendition"},
	{field: fTrack, name: "track"},
	{field: fSegment, name: "segment"},
	{field: fSegmentDuration, name: "segment_duration"},
	{field: fRenditionBitrate, name: "rendition_bitrate"},
	{field: fLiveSince, name: "live_since"},
}

// bindListing gives meaning to the columns that put objects in titles. Other tables use
// these words for other things, so all but the title count only beside "object" and "title".
func (l *layout) bindListing(header []string, fields []field) {
	for _, c := range listingColumns {
		at := slices.IndexFunc(header, func(name string) bool { return fold(name) == fold(c.name) })
		if at >= 0 && fields[at] == noField {
			l.columns[c.field], fields[at] = c, c.field
		}
		if !l.has(fTitle) || l.columns[fObject].name != "object" {
			return
		}
	}
}

func (in *interpreter) list(l *record.Listing) {
	l.Title, l.Rendition = in.text(fTitle), in.text(fRendition)
	l.Segment, l.Duration = in.segment(), in.duration(fSegmentDuration)
	if text := in.number(fRenditionBitrate); len(text) > 0 {
		l.Bitrate = amount(in, fRenditionBitrate, text, record.MaxRate, units.ParseRate)
	}
	track := in.text(fTrack)
	l.Audio = bytes.EqualFold(track, []byte("audio"))
	if len(track) > 0 && !l.Audio && !bytes.EqualFold(track, []byte("video")) {
		in.reject(fTrack, errors.New("neither video nor audio"))
	}
	since := in.number(fLiveSince)
	l.Live = len(since) > 0
	if !l.Live {
		return
	}
	since, before := bytes.CutPrefix(since, []byte("-"))
	l.Began = in.durationOf(fLiveSince, since)
	if before {
		l.Began = -l.Began
	}
}

func (in *interpreter) segment() int64 {
	text := in.number(fSegment)
	if len(text) == 0 {
		return record.NoSegment
	}
	if bytes.EqualFold(text, []byte("init")) {
		return record.InitSegment
	}
	n, err := in.parse(text, in.sizeMark, true)
	if err != nil && !errors.Is(err, cell.ErrDecimalMark) || n.Billionths != 0 || n.Whole > maxSegment {
		err = errors.New("neither a position from 0 nor init")
	}
	if err != nil {
		in.reject(fSegment, err)
	}
	return n.Whole
}
