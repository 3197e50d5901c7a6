package manifest

import (
	"encoding/binary"

	"testbed/units"
)

// ReadIndex lists the segments of an Uncut track, given the bytes of its Index: an MP4's sidx box
// (ISO/IEC 14496-12). It returns nil for anything else, such as WebM's cues or an index of indexes.
func (t *Track) ReadIndex(box []byte) []Segment {
	const entrySize = 12
	number := binary.BigEndian
	if len(box) < 32 || string(box[4:8]) != "sidx" || uint64(number.Uint32(box)) > uint64(len(box)) {
		return nil
	}
	timescale := float64(number.Uint32(box[16:]))
	gap := uint64(number.Uint32(box[24:]))
	entries := box[32:]
	count := int(number.Uint16(box[30:]))
	if version := box[8]; version > 0 {
		if len(box) < 40 {
			return nil
		}
		gap = number.Uint64(box[28:])
		entries = box[40:]
		count = int(number.Uint16(box[38:]))
	}
	if len(entries) < count*entrySize || gap > uint64(units.GB) {
		return nil
	}
	var segments []Segment
	offset := t.Index.Offset + units.Bytes(number.Uint32(box)) + units.Bytes(gap)
	for i := range count {
		entry := entries[i*entrySize:]
		size := units.Bytes(number.Uint32(entry))
		duration, ok := toDuration(float64(number.Uint32(entry[4:])) / timescale)
		isIndex := size >= 1<<31
		if !ok || size == 0 || isIndex {
			return nil
		}
		segments = append(segments, Segment{URI: t.Segments[0].URI, Duration: duration, Offset: offset, Bytes: size})
		offset += size
	}
	if checkLength(segments) != nil {
		return nil
	}
	return segments
}
