// Package player is the built-in video player. It runs unchanged on both engines.
package player

import (
	"errors"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// ErrWrongBytes marks a download whose content was not the object's.
var ErrWrongBytes = errors.New("wrong bytes")

// retryPause is how long the player waits before it asks again after an error.
const retryPause = time.Second

// ErrAbandoned ends a download that Review has given up.
var ErrAbandoned = errors.New("abandoned for a lower rung")

// Job is one viewing to play.
type Job struct {
	// Viewing counts from 1.
	Viewing int
	Parts   []traces.Part
	// Title is nil if the viewing has none. If the Course has positions, the player chooses their rungs and Parts is not used.
	Title  *traces.Title
	Course ladder.Course
	// Resumed is set for a viewing that began before a warm start. It has Ahead in its buffer,
	// and if it adapts, an estimate of its Throughput.
	Resumed    bool
	Ahead      time.Duration
	Throughput units.Rate
}

// Step is what an engine is to do for a player.
type Step int

const (
	// Download is to fetch the Request from the node's entry point, on the viewing's own
	// connection, to call Arrive as bytes come and Review when that is due, and then Downloaded.
	Download Step = iota
	// Wait is to let the time pass.
	Wait
	// End says that every byte has come.
	End
)

// Player fetches a viewing. As logged, it fills the buffer, lets half of it play, and fills it again, so that
// the network is idle in between as with a real player. It has no I/O and no clock, so that a
// simulation of thousands needs no stack for each.
type Player struct {
	Model   playout.Model
	Request agents.Request

	settings  *host.Settings
	catalogue []agents.Object
	title     *traces.Title
	// adapter is nil if the viewing plays as logged.
	adapter *adapter
	// part is what was left of the current part or segment when the Request was made, and got how much of that has come.
	part traces.Part
	got  units.Bytes
	// room is the media that may be fetched before the next look at the buffer.
	room, progressAt time.Duration
	// retrying is set when a pause is due, and rested when the buffer has been left to play.
	retrying, rested bool
	// stallsTold counts those that CMCD has reported.
	stallsTold int
}

// Start begins a viewing, in place of any earlier one.
func (p *Player) Start(now time.Duration, job *Job, settings *host.Settings, catalogue []agents.Object) {
	*p = Player{}
	p.settings, p.catalogue, p.title, p.progressAt = settings, catalogue, job.Title, now
	p.Request.Viewing, p.Request.Object.ID = job.Viewing, -1
	if len(job.Course.Positions) > 0 {
		p.Model = playout.ForSegments(job.Course.Length(job.Title), settings.StartupBuffer)
		p.adapter = newAdapter(p, job)
	} else {
		p.Model = playout.New(job.Parts, settings.StartupBuffer)
	}
	if job.Resumed {
		p.Model.Preload(now, job.Ahead)
		if next, more := p.Model.Next(); more {
			p.Request.Object.ID, p.Request.Span.End = next.Object, next.Offset
		}
	}
}

// Adapts reports whether the player times its downloads, so that an engine must not hold their bytes back.
func (p *Player) Adapts() bool { return p.adapter != nil }

// Bitrate is that at which the Request's bytes play.
func (p *Player) Bitrate() units.Rate { return p.part.Bitrate }

// Next says what to do now, and for Wait how long.
func (p *Player) Next(now time.Duration) (Step, time.Duration) {
	switch {
	case p.retrying:
		p.retrying = false
		return Wait, retryPause
	case p.Model.Whole():
		return End, 0
	case p.adapter != nil:
		return p.adapter.next(now)
	}
	next, _ := p.Model.Next()
	if wait := p.unpublished(next.Object, now); wait > 0 {
		return Wait, wait
	}
	if p.room <= 0 {
		half := p.settings.MaxBuffer / 2
		ahead, playing := p.Model.Buffered(now)
		if p.rested {
			ahead = half
		} else if playing && ahead > half {
			p.rested = true
			return Wait, ahead - half
		}
		p.room, p.progressAt, p.rested = max(p.settings.MaxBuffer-ahead, 1), now, false
	}
	p.ask(next, min(next.Bytes, max(next.Bitrate.Bytes(p.room), 1)))
	return Download, 0
}

// unpublished is how long it is until a live stream's segment exists. The wait does not try the player's patience.
func (p *Player) unpublished(object int, now time.Duration) time.Duration {
	published := p.catalogue[object].Published
	p.progressAt = max(p.progressAt, published)
	return published - now
}

// segment is the bytes at a place in the viewing's title.
func (p *Player) segment(at ladder.Place) traces.Part {
	return ladder.Segment(p.title, at, func(object int) units.Bytes { return p.catalogue[object].Size })
}

// ask makes the Request that for the first bytes of a part.
func (p *Player) ask(part traces.Part, size units.Bytes) {
	r := &p.Request
	r.Continues = r.Object.ID == part.Object && r.Span.End == part.Offset
	r.Object, r.Span = p.catalogue[part.Object], agents.Span{Start: part.Offset, End: part.Offset + size}
	p.part, p.got = part, 0
}

// Arrive takes the Request's next bytes. An arrival of none marks the head of the response.
func (p *Player) Arrive(a playout.Arrival) {
	p.got += a.Bytes
	if p.adapter != nil {
		p.adapter.arrive(a)
	} else {
		p.Model.Arrive(a)
	}
}

// Downloaded takes the outcome of the Request, and the sum of the times by
// which its response was postponed. It returns an error if the viewing has failed.
func (p *Player) Downloaded(now, postponed time.Duration, err error) error {
	asked := p.Request.Span.Len()
	p.Request.Span.End = p.Request.Span.Start + p.got
	abandoned := p.adapter != nil && errors.Is(err, ErrAbandoned)
	switch {
	case p.adapter != nil:
		p.adapter.downloaded(now, abandoned)
	case p.got == asked && asked < p.part.Bytes:
		p.room = 0
	default:
		p.room -= p.part.Bitrate.Time(p.got)
	}
	p.progressAt = min(p.progressAt+postponed, now)
	if p.got > 0 {
		p.progressAt = now
	}
	switch {
	case err == nil || abandoned:
	case errors.Is(err, ErrWrongBytes):
		return err
	case now-p.progressAt+retryPause > p.settings.Patience || errors.Is(err, host.ErrSilent):
		return fmt.Errorf("gave up after %v without progress: %w", p.settings.Patience, err)
	default:
		p.retrying = true
	}
	return nil
}

// HandOver describes what is left of the viewing, for another engine to go on with. It changes nothing.
// untold is what has come of the Request beyond what Arrive has had.
func (p *Player) HandOver(now time.Duration, untold playout.Arrival) Job {
	job, model := Job{Viewing: p.Request.Viewing, Resumed: true}, p.Model
	if p.adapter != nil {
		job.Parts, job.Throughput = p.adapter.remaining(), p.adapter.session.Throughput()
	} else {
		model.Arrive(untold)
		job.Parts = model.Remaining()
	}
	job.Ahead, _ = model.Buffered(now)
	return job
}
