package traces

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/traces/internal/library"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// A row that names a title is read as playing a stand-in: a file with a byte for each microsecond of the title.
// Its viewings are thus put together as any file's are, and are given the title's segments afterwards.
const (
	standInTick = time.Microsecond
	standInMark = "\x00"
)

// watch returns a function that hands lines on to add, with stand-ins for the titles that they name.
// It keeps the rows that only list an object.
func (g *given) watch(add func(*record.Record) error) func(*record.Record) error {
	return func(rec *record.Record) error {
		if rec.Kind == record.Row && rec.Bytes == 0 {
			return g.catalogue.add(rec)
		}
		if rec.Kind == record.Row && g.Titles != "" {
			if err := g.standIn(rec); err != nil {
				return err
			}
		}
		return add(rec)
	}
}

func (g *given) standIn(rec *record.Record) error {
	unsized := rec.Size == 0 && rec.Length == 0 && rec.Bytes == record.Unknown
	index, err := g.lookUp(rec.Target, unsized)
	switch {
	case err != nil:
		return err
	case index < 0 && unsized && g.ObjectSize == 0:
		return fmt.Errorf("%.80q has no size, and is not a title of --titles, which has %s%s",
			objectOf(rec.Target), g.someNames(), g.unread())
	case index < 0:
		return nil
	}
	title := g.named[index]
	layout, err := title.Layout()
	if err != nil {
		return fmt.Errorf("--titles: %w", err)
	}
	if rec.Bitrate == 0 && g.Bitrate == 0 {
		rec.Bitrate = record.MaxRate // The top rung is the nearest.
		g.unrated++
	}
	length := sum(layout.Durations)
	rate := min(cmp.Or(rec.Bitrate, g.Bitrate), layout.Video[len(layout.Video)-1].Bitrate)
	timeOf := func(bytes units.Bytes) time.Duration {
		seconds := 8 * float64(bytes) / float64(rate)
		if rec.Size > 0 {
			seconds = length.Seconds() * float64(bytes) / float64(rec.Size)
		}
		return time.Duration(min(seconds, length.Seconds()) * float64(time.Second))
	}
	from := rec.Position
	if rec.Offset > 0 {
		from = timeOf(rec.Offset)
	}
	watched := cmp.Or(rec.Watched, length)
	if rec.Bytes > 0 {
		watched = timeOf(rec.Bytes)
	}
	if from >= length {
		return fmt.Errorf("it plays %q from %v, and that title ends at %v", title.Name, from, length)
	}

	rec.Size = units.Bytes((length + standInTick - 1) / standInTick)
	rec.Offset = units.Bytes(from / standInTick)
	rec.Bytes = min(max(units.Bytes((watched+standInTick-1)/standInTick), 1), rec.Size-rec.Offset)
	rec.Target = []byte(standInMark + strconv.Itoa(index) + "/" + title.Name) // --include matches the last part.
	rec.Length = 0
	rec.Position = 0
	rec.Watched = 0
	rec.Listing = record.Listing{}
	return nil
}

// objectOf is a row's object, without any token in it.
func objectOf(target []byte) string {
	cleaned, _ := names.AppendTitle(nil, target, nil)
	return string(names.Unescape(cleaned))
}

// lookUp gives the index in g.named of the title that a row's object names, or -1.
func (g *given) lookUp(target []byte, loosely bool) (int, error) {
	index, known := g.byObject[string(target)]
	if known {
		return index, nil
	}
	object := objectOf(target)
	title, err := g.library.Named(object, loosely)
	if title == nil {
		return -1, err
	}
	if !slices.Contains(g.named, title) {
		g.named = append(g.named, title)
	}
	index = slices.Index(g.named, title)
	if len(g.byObject) == 0 {
		g.notes.Assume(object != title.Name, "Rows name titles by their manifests: %q is %q.", object, title.Path)
	}
	g.byObject[string(target)] = index
	return index, nil
}

// titleFor returns the title that an object stands in for, or nil.
func (g *given) titleFor(o Object) *library.Title {
	rest, marked := strings.CutPrefix(o.Name, standInMark)
	if !marked {
		return nil
	}
	number, _, _ := strings.Cut(rest, "/")
	index, err := strconv.Atoi(number)
	if err != nil || index < 0 || index >= len(g.named) {
		return nil
	}
	return g.named[index]
}
