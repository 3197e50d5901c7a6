package traces

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/traces/internal/names"
)

// titleColumns are the native CSV's optional columns, in the order of listing's cells.
var titleColumns = [...]string{
	"title", "rendition", "track", "segment", "segment_duration", "rendition_bitrate", "live_since",
}

type listing [len(titleColumns)]string

// listings returns what to add to the header, and to the rows of each object. Columns that say nothing are left out.
func (t *Trace) listings() (header string, cells []string) {
	if !slices.ContainsFunc(t.Titles, t.needsListing) {
		return "", make([]string, len(t.Objects))
	}
	var used [len(titleColumns)]bool
	whole := len(t.wholeTitles()) > 0 // Its rows need all columns.
	for _, title := range t.Titles {
		title.eachListing(false, func(_ int, _ string, l listing) {
			for i, cell := range l {
				used[i] = used[i] || cell != "" || whole
			}
		})
	}
	join := func(l listing) string {
		var b strings.Builder
		for i, cell := range l {
			if used[i] {
				b.WriteByte(',')
				b.WriteString(cell)
			}
		}
		return b.String()
	}
	cells = slices.Repeat([]string{join(listing{})}, len(t.Objects))
	for _, title := range t.Titles {
		title.eachListing(false, func(object int, _ string, l listing) { cells[object] = join(l) })
	}
	return join(titleColumns), cells
}

// needsListing is false for what Read makes of an object of which no more is said.
func (t *Trace) needsListing(title Title) bool {
	if len(title.Renditions) != 1 || len(title.Audio) > 0 || len(title.Durations) > 0 || title.Live {
		return true
	}
	r := title.Renditions[0]
	o := t.Objects[r.Objects[0]]
	return r.Name != "" || r.Bitrate != o.Bitrate || title.Name != o.Name || names.MayBeSegment(o.Name)
}

// eachListing visits the places of a title's objects. A track in one file has one place, and no offset,
// unless inFull: then it has each segment's offset, and one more place for where the last ends.
func (t *Title) eachListing(inFull bool, visit func(object int, offset string, l listing)) {
	const trackCell, segmentCell, durationCell = 2, 3, 4
	name, since := names.Escape(t.Name), ""
	if t.Live {
		since = string(appendSeconds(nil, t.Began))
	}
	for i, r := range slices.Concat(t.Renditions, t.Audio) {
		l := listing{name, names.Escape(r.Name), "", "init", "", strconv.FormatInt(int64(r.Bitrate), 10), since}
		if i >= len(t.Renditions) {
			l[trackCell] = "audio"
		}
		if r.Init != NoObject {
			visit(r.Init, "", l)
		}
		if len(t.Durations) == 0 || len(r.Offsets) > 0 && !inFull {
			l[segmentCell] = ""
			if r.Objects[0] != NoObject {
				visit(r.Objects[0], "", l)
			}
			continue
		}
		for position := range max(len(r.Objects), len(r.Offsets)) {
			if len(r.Offsets) == 0 && r.Objects[position] == NoObject {
				continue
			}
			l[segmentCell], l[durationCell] = strconv.Itoa(position), ""
			if position < len(t.Durations) {
				l[durationCell] = string(appendSeconds(nil, t.Durations[position]))
			}
			if len(r.Offsets) == 0 {
				visit(r.Objects[position], "", l)
			} else {
				visit(r.Objects[0], strconv.FormatInt(int64(r.Offsets[position]), 10), l)
			}
		}
	}
}

// appendSeconds is exact.
func appendSeconds(text []byte, d time.Duration) []byte {
	if d < 0 {
		text, d = append(text, '-'), -d
	}
	text = strconv.AppendInt(text, int64(d/time.Second), 10)
	if d%time.Second == 0 {
		return text
	}
	fraction := strconv.FormatInt(int64(time.Second+d%time.Second), 10)[1:]
	return append(append(text, '.'), strings.TrimRight(fraction, "0")...)
}
