package traces

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"testbed/traces/internal/record"
	"testbed/units"
)

// mostRetitledParts bounds the parts that files' viewings become. Each takes 32 bytes.
const mostRetitledParts = 100_000_000

// retitler makes the viewings of files play the same stretches of time from titles in segments.
type retitler struct {
	*Trace
	// logged is how many titles the log has. Those after them are new, and keep the objects that nobody plays.
	logged int
	// listed holds those of the log's that keep them too.
	listed map[int]bool
	// replacements is by the file's index in Objects.
	replacements map[int]replacement
	// starts holds, for a title, when each segment begins and then when the last ends.
	starts map[int][]time.Duration
	parts  []Part
}

// replacement is the title that is played in place of a file, and the playing time that the file's bytes span.
type replacement struct {
	title  int
	length time.Duration
}

func newRetitler(t *Trace) *retitler {
	return &retitler{
		Trace: t, logged: len(t.Titles), replacements: map[int]replacement{}, starts: map[int][]time.Duration{},
	}
}

// replace has a title, which must have no holes, played in place of a file.
func (r *retitler) replace(file, title int, length time.Duration) {
	r.replacements[file] = replacement{title, length}
	if r.starts[title] != nil {
		return
	}
	starts := make([]time.Duration, 1, len(r.Titles[title].Durations)+1)
	for i, d := range r.Titles[title].Durations {
		starts = append(starts, starts[i]+d)
	}
	r.starts[title] = starts
}

func (r *retitler) isReplaced(file int) bool {
	_, replaced := r.replacements[file]
	return replaced
}

// stretch is a part of a title's time, and the rung at which it is played.
type stretch struct {
	title, rung int
	from, until time.Duration
}

// stretchOf has the title -1 for a part that stays as it is.
func (r *retitler) stretchOf(p Part) stretch {
	by, replaced := r.replacements[p.Object]
	if !replaced {
		return stretch{title: -1}
	}
	starts := r.starts[by.title]
	end := starts[len(starts)-1]
	timeAt := func(offset units.Bytes) time.Duration {
		share := float64(offset) / float64(r.Objects[p.Object].Size)
		return time.Duration(math.Round(share*float64(by.length/time.Microsecond))) * time.Microsecond
	}
	s := stretch{title: by.title, from: min(timeAt(p.Offset), end-1)}
	s.until = min(max(timeAt(p.Offset+p.Bytes), s.from+1), end)
	ladder := r.Titles[by.title].Renditions
	for s.rung+1 < len(ladder) && ladder[s.rung+1].Bitrate-p.Bitrate <= p.Bitrate-ladder[s.rung].Bitrate {
		s.rung++
	}
	return s
}

// positions gives those of the stretch's first and last segments.
func (r *retitler) positions(s stretch) (first, last int) {
	first, _ = slices.BinarySearch(r.starts[s.title], s.from+1)
	last, _ = slices.BinarySearch(r.starts[s.title], s.until)
	return first - 1, last - 1
}

// finish rewrites the viewings, and numbers the trace's objects and titles anew.
func (r *retitler) finish() error {
	viewings, parts := r.partByTitle()
	if parts > mostRetitledParts {
		return errors.New("its viewings would play over 100 million segments, which is the limit: " +
			"read a part of the log, or use longer segments")
	}
	b := newBuilder(len(viewings), 0)
	for _, v := range viewings {
		played := v.Parts
		if r.isReplaced(played[0].Object) {
			played = r.inSegments(played)
		}
		b.begin(v.Start, v.Client, len(played))
		for _, p := range played {
			b.add(p)
		}
	}
	b.keepWhole(r.Trace, viewings, func(title int) bool { return title >= r.logged || r.listed[title] })
	done := b.finish(func(i int) string { return r.Clients[i] },
		func(i int) (string, units.Bytes) { return r.Objects[i].Name, r.Objects[i].Size }, r.Titles)
	r.Clients = done.Clients
	r.Objects = done.Objects
	r.Titles = done.Titles
	r.Viewings = done.Viewings
	return nil
}

// keepWhole adds the objects that no viewing plays, of the titles of t that are viewed and pass.
func (b *builder) keepWhole(t *Trace, viewings []Viewing, passes func(title int) bool) {
	seen := map[int]bool{}
	for _, v := range viewings {
		if seen[v.Title] || !passes(v.Title) {
			continue
		}
		seen[v.Title] = true
		for object := range t.Titles[v.Title].objects() {
			if b.objects.of(object) == len(b.bitrates) {
				b.bitrates = append(b.bitrates, t.Objects[object].Bitrate)
			}
		}
	}
}

// partByTitle returns the viewings with their new titles, and about how many parts they will have.
// One that goes on to another title becomes two, of which the second starts when the first should end.
func (r *retitler) partByTitle() (viewings []Viewing, parts int) {
	for _, v := range r.Viewings {
		start := v.Start
		previous := 0
		for i, p := range v.Parts {
			s := r.stretchOf(p)
			if s.title < 0 {
				s = stretch{title: v.Title, until: p.Bitrate.Time(p.Bytes)}
			} else {
				first, last := r.positions(s)
				parts += (last - first + 1) * (1 + min(len(r.Titles[s.title].Audio), 1))
			}
			if i == 0 || s.title != viewings[len(viewings)-1].Title {
				viewings = append(viewings, Viewing{Start: start, Client: v.Client, Title: s.title})
				previous = i
			}
			viewings[len(viewings)-1].Parts = v.Parts[previous : i+1]
			start += s.until - s.from
		}
	}
	slices.SortStableFunc(viewings, func(a, b Viewing) int { return cmp.Compare(a.Start, b.Start) })
	return viewings, parts
}

// inSegments gives the parts that play in place of those of files. They are valid until the next call.
func (r *retitler) inSegments(files []Part) []Part {
	r.parts = r.parts[:0]
	inits := map[int]bool{NoObject: true}
	current := r.stretchOf(files[0])
	for _, p := range files[1:] {
		next := r.stretchOf(p)
		if next.rung == current.rung && next.from == current.until {
			current.until = next.until
			continue
		}
		r.play(current, inits)
		current = next
	}
	r.play(current, inits)
	return r.parts
}

// play adds a stretch's parts, after any init segments that the viewing does not have yet.
// A position's picture and sound have the one rate at which, back to back, they last as long as it does.
func (r *retitler) play(s stretch, inits map[int]bool) {
	title := &r.Titles[s.title]
	tracks := []*Rendition{&title.Renditions[s.rung]}
	if len(title.Audio) > 0 {
		tracks = append(tracks, &title.Audio[0])
	}
	first, last := r.positions(s)
	for position := first; position <= last; position++ {
		duration := title.Durations[position]
		var together units.Bytes
		for _, track := range tracks {
			together += r.segmentSize(track, position)
		}
		rate := record.RateOf(together, duration)
		for _, track := range tracks {
			if position == first && !inits[track.Init] {
				inits[track.Init] = true
				r.parts = append(r.parts, Part{track.Init, 0, r.Objects[track.Init].Size, rate})
			}
		}
		begins := r.starts[s.title][position]
		from := float64(max(s.from-begins, 0)) / float64(duration)
		until := float64(min(s.until-begins, duration)) / float64(duration)
		for _, track := range tracks {
			p := r.share(track, position, from, until)
			p.Bitrate = rate
			r.parts = append(r.parts, p)
		}
	}
}

// share is the part of a segment between two shares of its duration.
func (t *Trace) share(track *Rendition, position int, from, until float64) Part {
	size := t.segmentSize(track, position)
	var p Part
	p.Offset = min(units.Bytes(math.Round(from*float64(size))), size-1)
	p.Bytes = max(units.Bytes(math.Round(until*float64(size)))-p.Offset, 1)
	if len(track.Offsets) == 0 {
		p.Object = track.Objects[position]
		return p
	}
	p.Object = track.Objects[0]
	p.Offset += track.Offsets[position]
	return p
}
