package assemble

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/units"
)

const (
	// A longer stretch that nobody fetched is cut to one position. It is a day of 4 s segments.
	longestHole = 21600
	// All titles together have so many places for holes, whatever numbers the log has.
	spareHoles, holesPerObject = 4 << 20, 16
)

// rung is a rendition in the making.
type rung struct {
	Rendition
	// track is nil for a file.
	track *track
	audio bool
	// told is the rate that a table or CMCD gives.
	told units.Rate
	// sizes sums up the segments that were fetched.
	sizes moments
}

// A seat is where a segment goes.
type seat struct {
	// order is that of first request.
	object, order uint32
	position      int64
	rung          *rung
}

// layOutAll gives the videos their rungs and their Durations, some at a time.
func (l *Log) layOutAll(videos []*video) {
	var room []seat
	for len(videos) > 0 {
		count, objects := 0, 0
		for ; count < len(videos) && objects < block; count++ {
			objects += len(videos[count].objects)
		}
		some := videos[:count]
		videos = videos[count:]
		room = slices.Grow(room[:0], objects)
		free := room[:objects]
		for _, v := range some {
			v.seats, free = free[:0:len(v.objects)], free[len(v.objects):]
		}
		bulk.Each(count, count/64+1, func(i int) { l.seatSegments(some[i]) })
		for _, v := range some {
			if len(v.seats) > 0 {
				v.positions = l.closeGaps(v, v.seats) // Each takes from the holes that are spare.
			}
		}
		bulk.Each(count, count/64+1, func(i int) { l.layOut(some[i]) })
	}
}

// seatSegments gives a video its rungs, if it is all segments.
func (l *Log) seatSegments(v *video) {
	if !v.segmented {
		return
	}
	l.preloadVideo(v)
	var inits []uint32
	for _, index := range v.objects {
		s := l.objects.At(index).segment
		if s.init {
			inits = append(inits, index)
			continue
		}
		position := s.number
		if position == names.Unnumbered && v.placed != nil {
			position = v.placed[index]
		}
		v.seats = append(v.seats, seat{object: index, order: uint32(len(v.seats)), position: position})
	}
	if !v.listed {
		l.unwrap(v, v.seats)
	}
	slices.SortFunc(v.seats, func(a, b seat) int {
		if a.position != b.position {
			return cmp.Compare(a.position, b.position)
		}
		return cmp.Compare(a.order, b.order)
	})
	l.dealToRungs(v, v.seats)
	l.attachInits(v, inits)
}

func (l *Log) layOut(v *video) {
	seats := v.seats
	v.seats = nil
	if v.positions == 0 {
		l.layOutFiles(v)
		return
	}
	for _, r := range v.rungs {
		r.Objects = slices.Repeat([]int{NoObject}, v.positions)
	}
	v.Durations = make([]time.Duration, v.positions)
	for _, s := range seats {
		s.rung.Objects[s.position] = int(s.object)
	}
	l.preloadVideo(v)
	l.timePositions(v, seats)
}

// layOutFiles makes each object a rendition.
func (l *Log) layOutFiles(v *video) {
	v.rungs, v.Live = nil, false
	for _, index := range v.objects {
		o := l.objects.At(index)
		r := &rung{Rendition: Rendition{Bitrate: o.firstRate, Init: NoObject, Objects: []int{int(index)}}}
		if len(v.objects) > 1 {
			r.Name, r.audio = names.Rest(l.shown(o, o.name), v.Name), o.isSound()
		}
		if o.rare().file != nil {
			r.Bitrate, r.audio = cmp.Or(o.rare().file.rate, r.Bitrate), r.audio || o.rare().file.sound
		}
		if o.told != nil {
			r.told, r.audio = o.told.rate, r.audio || o.told.audio
		}
		if o.isPlaced() || o.isListed() && o.told.rendition != "" {
			r.Name, r.audio = o.told.rendition, o.told.audio
		}
		v.rungs = append(v.rungs, r)
		v.Live = v.Live || o.rare().live != nil || o.told != nil && o.told.live
	}
}

// dealToRungs makes a rung of each track. A name that came back with other content goes to a rung beside it.
func (l *Log) dealToRungs(v *video, seats []seat) {
	type state struct {
		rungs []*rung
		// So many of the rungs have a segment at that position.
		position int64
		filled   int
	}
	states := map[*track]*state{}
	for i := range seats {
		o := l.objects.At(seats[i].object)
		t := o.segment.track
		s := states[t]
		if s == nil {
			s = &state{}
			states[t] = s
		}
		if s.position != seats[i].position {
			s.position, s.filled = seats[i].position, 0
		}
		if s.filled == len(s.rungs) {
			r := &rung{Rendition: Rendition{Name: t.Label, Init: NoObject}, track: t, audio: t.Audio}
			if s.filled > 0 {
				r.Name += fmt.Sprintf("#%d", s.filled+1)
			}
			s.rungs, v.rungs = append(s.rungs, r), append(v.rungs, r)
		}
		seats[i].rung = s.rungs[s.filled]
		s.filled++
		if o.told != nil {
			seats[i].rung.told = cmp.Or(seats[i].rung.told, o.told.rate)
		}
	}
	for _, r := range v.rungs {
		if r.Name == "" && len(v.rungs) > 1 && !v.listed {
			r.Name = names.Rest(r.track.Title, v.Name)
		}
	}
}

// attachInits gives each init segment to the rung that its name is most like, or else to a rung of its own.
func (l *Log) attachInits(v *video, inits []uint32) {
	sameLabel := func(a, b *track) bool { return strings.EqualFold(a.Label, b.Label) && a.Audio == b.Audio }
	tests := []func(init, t *track) bool{
		func(init, t *track) bool { return sameLabel(init, t) && init.Title == t.Title },
		func(init, t *track) bool { return !v.listed && sameLabel(init, t) && init.folder == t.folder },
		func(init, t *track) bool {
			return !v.listed && init.Label != "" && strings.HasSuffix(path.Base(t.Label+t.Title), init.Label)
		},
		func(init, t *track) bool {
			alike := strings.HasSuffix(t.Label, init.Label) || strings.HasSuffix(init.Label, t.Label)
			return !v.listed && alike && strings.HasPrefix(t.folder, init.folder)
		},
	}
	for _, test := range tests {
		inits = slices.DeleteFunc(inits, func(init uint32) bool {
			for _, r := range v.rungs[:min(len(v.rungs), maxTracks)] {
				if r.Init == NoObject && test(l.objects.At(init).segment.track, r.track) {
					r.Init = int(init)
					return true
				}
			}
			return false
		})
	}
	for _, init := range inits {
		o := l.objects.At(init)
		t := o.segment.track
		r := &rung{Rendition: Rendition{Name: t.Label, Init: int(init)}, track: t, audio: t.Audio}
		if o.told != nil {
			r.told = o.told.rate
		}
		v.rungs = append(v.rungs, r)
	}
}
