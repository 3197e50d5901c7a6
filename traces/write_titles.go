package traces

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/traces/internal/names"
)

// titleColumns are the native CSV's optional columns, in the order of listing's cells.
var titleColumns = [...]string{"title", "rendition", "track", "segment", "segment_duration", "rendition_bitrate", "live_since"}

type listing [len(titleColumns)]string

// listings returns what to add to the header, and to the rows of each object. Columns that say nothing are left out.
func (t *Trace) listings() (header string, cells []string) {
	cells = make([]string, len(t.Objects))
	if !slices.ContainsFunc(t.Titles, t.needsListing) {
		return "", cells
	}
	var used [len(titleColumns)]bool
	whole := len(t.wholeTitles()) > 0 // Its rows need all columns.
	t.eachListing(func(_ int, l listing) {
		for i, cell := range l {
			used[i] = used[i] || cell != "" || whole
		}
	})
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
	blank := join(listing{})
	for i := range cells {
		cells[i] = blank
	}
	t.eachListing(func(object int, l listing) { cells[object] = join(l) })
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

func (t *Trace) eachListing(visit func(object int, l listing)) {
	const segmentCell, durationCell = 3, 4
	for _, title := range t.Titles {
		name, since := names.Escape(title.Name), ""
		if title.Live {
			since = string(appendSeconds(nil, title.Began))
		}
		for i, r := range slices.Concat(title.Renditions, title.Audio) {
			track := ""
			if i >= len(title.Renditions) {
				track = "audio"
			}
			l := listing{name, names.Escape(r.Name), track, "", "", strconv.FormatInt(int64(r.Bitrate), 10), since}
			for position, object := range r.Objects {
				if object == NoObject {
					continue
				}
				if len(title.Durations) > 0 && len(r.Offsets) == 0 {
					l[segmentCell] = strconv.Itoa(position)
					l[durationCell] = string(appendSeconds(nil, title.Durations[position]))
				}
				visit(object, l)
			}
			if r.Init != NoObject {
				l[segmentCell], l[durationCell] = "init", ""
				visit(r.Init, l)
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
