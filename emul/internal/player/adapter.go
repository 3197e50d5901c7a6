package player

import (
	"slices"
	"time"

	"testbed/agents/abr"
	"testbed/internal/titles/adapt"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// leastReview is the shortest time between two looks at a slow download.
const leastReview = 100 * time.Millisecond

// adapter is the half of a Player that chooses rungs. It makes one request at a time: for each position
// the sound, then the picture, each after its init segment if that rendition is new.
type adapter struct {
	*Player
	session *adapt.Session
	state   abr.State
	// course has the positions that are yet to arrive.
	course ladder.Course
	// queue is what is left to fetch for the first of them. It is empty until a rung has been chosen.
	queue []wanted
	// size is that position's bytes that have come and will be played.
	size units.Bytes
	// initialized lists the init segments that the player has.
	initialized []int
	// lower is the rung for which a download is being abandoned.
	lower int

	// The Request was made at asked. If it has been answered, its first byte came at first and its latest at last.
	asked, first, last time.Duration
	answered           bool
}

type wanted struct {
	traces.Part
	at ladder.Place
	// size is that of the segment, of which the Part is what is left. It is zero for an init segment.
	size units.Bytes
}

func (w *wanted) isPicture() bool { return !w.at.Audio && w.at.Position != ladder.Init }

func newAdapter(p *Player, job *Job) *adapter {
	a := &adapter{Player: p, session: p.settings.Rule.Start(), course: job.Course}
	a.state = abr.State{Segments: len(p.title.Durations), MaxBuffer: p.settings.MaxBuffer}
	for _, r := range p.title.Renditions {
		a.state.Ladder = append(a.state.Ladder, r.Bitrate)
	}
	a.state.Size = func(position, rung int) units.Bytes {
		return a.segment(ladder.Place{Rung: int32(rung), Position: int32(position)}).Bytes
	}
	if job.Resumed {
		const sampled = time.Second
		a.session.Observe(adapt.Sample{Bytes: job.Throughput.Bytes(sampled), Transfer: sampled, Duration: sampled})
		a.state.Rung = int(max(p.catalogue[job.Parts[len(job.Parts)-1].Object].Rung, 0))
		a.state.Fetched = int(job.Course.Positions[0])
	}
	return a
}

func (a *adapter) next(now time.Duration) (Step, time.Duration) {
	if len(a.queue) == 0 {
		if wait := a.untilDue(now); wait > 0 {
			return Wait, wait
		}
		a.choose(now)
	}
	a.ask(a.queue[0].Part, a.queue[0].Bytes)
	a.asked, a.answered = now, false
	return Download, 0
}

// untilDue is how long it is until the next position exists, and the buffer has room for it.
func (a *adapter) untilDue(now time.Duration) time.Duration {
	position := a.course.Positions[0]
	if a.title.Live {
		if wait := a.unpublished(a.segment(ladder.Place{Position: position}).Object, now); wait > 0 {
			return wait
		}
	}
	ahead, playing := a.Model.Buffered(now)
	// A segment as long as the buffer is asked for while there is still something to play.
	full := max(a.settings.MaxBuffer-a.title.Durations[position], a.settings.MaxBuffer/4)
	if playing && ahead > full && !a.rested {
		a.rested = true
		return ahead - full
	}
	a.rested, a.progressAt = false, now
	return 0
}

func (a *adapter) choose(now time.Duration) {
	s, position := &a.state, a.course.Positions[0]
	s.Segment, s.Duration = int(position), a.title.Durations[position]
	s.Buffer, _ = a.Model.Buffered(now)
	if a.title.Live {
		s.Segments = s.Segment + 1
		for s.Segments < len(a.title.Durations) && a.isPublished(s.Segments, now) {
			s.Segments++
		}
	}
	s.Rung = a.session.Choose(s)
	if a.course.Audio != ladder.NoAudio {
		a.want(ladder.Place{Rung: a.course.Audio, Position: position, Audio: true})
	}
	a.want(ladder.Place{Rung: int32(s.Rung), Position: position})
}

func (a *adapter) isPublished(position int, now time.Duration) bool {
	return a.catalogue[a.segment(ladder.Place{Position: int32(position)}).Object].Published <= now
}

func (a *adapter) want(at ladder.Place) {
	start := at
	start.Position = ladder.Init
	if init := a.segment(start); init.Object != traces.NoObject && !slices.Contains(a.initialized, init.Object) {
		a.initialized = append(a.initialized, init.Object)
		a.queue = append(a.queue, wanted{init, start, 0})
	}
	segment := a.segment(at)
	a.queue = append(a.queue, wanted{segment, at, segment.Bytes})
}

func (a *adapter) arrive(arrival playout.Arrival) {
	if !a.answered {
		a.answered, a.first = true, arrival.Start
	}
	a.last = arrival.End
}

func (a *adapter) downloaded(now time.Duration, abandoned bool) {
	w := &a.queue[0]
	// Sound and init segments are too small to tell the throughput.
	if w.isPicture() && a.answered {
		if abandoned {
			a.last = now
		}
		a.session.Observe(adapt.Sample{
			Bytes: a.got, Latency: a.first - a.asked, Transfer: a.last - a.first, Duration: a.state.Duration,
		})
	}
	w.Offset, w.Bytes = w.Offset+a.got, w.Bytes-a.got
	switch {
	case w.Bytes == 0:
		a.size += w.size
		a.queue = slices.Delete(a.queue, 0, 1)
	case abandoned:
		a.state.Rung, a.queue = a.lower, a.queue[:0]
		a.want(ladder.Place{Rung: int32(a.lower), Position: a.course.Positions[0]})
	}
	if len(a.queue) == 0 {
		a.Model.Add(now, a.state.Duration, a.size)
		a.course.Positions, a.size = a.course.Positions[1:], 0
		a.state.Fetched++
	}
}

// remaining is the rest of the course on the present rung, after a piece of sound that says which track it is.
func (a *adapter) remaining() (parts []traces.Part) {
	for i, position := range a.course.Positions {
		if i == 0 && a.course.Audio != ladder.NoAudio {
			sound := a.segment(ladder.Place{Rung: a.course.Audio, Position: position, Audio: true})
			sound.Bytes = 1
			parts = append(parts, sound)
		}
		parts = append(parts, a.segment(ladder.Place{Rung: int32(a.state.Rung), Position: position}))
	}
	return parts
}

// Review looks at the download under way, of which untold has come beyond what Arrive has had. It says whether
// to end it with ErrAbandoned, and if not, in how long to look again. Zero means never.
func (p *Player) Review(now time.Duration, untold playout.Arrival) (abandon bool, again time.Duration) {
	a := p.adapter
	if a == nil || !a.session.Abandons() || a.state.Rung == 0 || !a.queue[0].isPicture() {
		return false, 0
	}
	progress := adapt.Progress{Rung: a.state.Rung, Bytes: a.got + untold.Bytes, Size: a.part.Bytes, Elapsed: now - a.asked}
	if a.answered {
		progress.Latency = a.first - a.asked
	} else if untold.Bytes > 0 {
		progress.Latency = untold.Start - a.asked
	}
	a.lower, abandon = a.session.Abandon(&a.state, progress)
	// A response that a scheme has postponed may be minutes away.
	least := max(leastReview, progress.Elapsed/20)
	return abandon, max(a.session.SafeUntil(&a.state, progress)-progress.Elapsed, least)
}
