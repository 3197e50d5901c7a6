// Package player is the built-in video player. It runs unchanged on both engines.
package player

import (
	"errors"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/analysis/playout"
	"testbed/emul/internal/host"
	"testbed/traces"
	"testbed/units"
)

// ErrWrongBytes marks a download whose content was not the object's.
var ErrWrongBytes = errors.New("wrong bytes")

// retryPause is how long the player waits before it asks again after an error.
const retryPause = time.Second

// Job is one viewing to play.
type Job struct {
	// Viewing counts from 1.
	Viewing int
	Parts   []traces.Part
	// Resumed is set for a viewing that began before a warm start, and has Ahead in its buffer.
	Resumed bool
	Ahead   time.Duration
}

// Step is what an engine is to do for a player.
type Step int

const (
	// Download is to fetch the Request from the node's entry point, on the viewing's own
	// connection, to tell the Model of bytes as they arrive, and then to call Downloaded.
	Download Step = iota
	// Wait is to let the time pass.
	Wait
	// End says that every byte has come.
	End
)

// Player fetches a viewing. It fills the buffer, lets half of it play, and fills it again, so that
// the network is idle in between as with a real player. It has no I/O and no clock, so that a
// simulation of thousands needs no stack for each.
type Player struct {
	Model   playout.Model
	Request agents.Request

	settings  *host.Settings
	catalogue []agents.Object
	// part is what was left of the current part when the Request was made.
	part traces.Part
	// room is the media that may be fetched before the next look at the buffer.
	room, progressAt time.Duration
	// retrying is set when a pause is due, and rested when the buffer has been left to play.
	retrying, rested bool
}

// Start begins a viewing, in place of any earlier one.
func (p *Player) Start(now time.Duration, job *Job, settings *host.Settings, catalogue []agents.Object) {
	*p = Player{settings: settings, catalogue: catalogue, progressAt: now}
	p.Model, p.Request.Viewing, p.Request.Object.ID = playout.New(job.Parts, settings.StartupBuffer), job.Viewing, -1
	if job.Resumed {
		p.Model.Preload(now, job.Ahead)
		if next, more := p.Model.Next(); more {
			p.Request.Object.ID, p.Request.Span.End = next.Object, next.Offset
		}
	}
}

// Next says what to do now, and for Wait how long.
func (p *Player) Next(now time.Duration) (Step, time.Duration) {
	if p.retrying {
		p.retrying = false
		return Wait, retryPause
	}
	next, more := p.Model.Next()
	if !more {
		return End, 0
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
	r := &p.Request
	r.Continues = r.Object.ID == next.Object && r.Span.End == next.Offset
	r.Object, r.Span = p.catalogue[next.Object], agents.Span{Start: next.Offset, End: next.Offset + min(next.Bytes, max(next.Bitrate.Bytes(p.room), 1))}
	p.part = next
	return Download, 0
}

// Downloaded takes the outcome of the Request, and the sum of the times by
// which its response was postponed. It returns an error if the viewing has failed.
func (p *Player) Downloaded(now, postponed time.Duration, err error) error {
	asked := p.Request.Span.Len()
	got := asked
	if err != nil {
		got = p.arrived()
		p.Request.Span.End = p.Request.Span.Start + got
	}
	if got == asked && asked < p.part.Bytes {
		p.room = 0
	} else {
		p.room -= p.part.Bitrate.Time(got)
	}
	if p.progressAt = min(p.progressAt+postponed, now); got > 0 {
		p.progressAt = now
	}
	switch {
	case err == nil:
	case errors.Is(err, ErrWrongBytes):
		return err
	case now-p.progressAt+retryPause > p.settings.Patience || errors.Is(err, host.ErrSilent):
		return fmt.Errorf("gave up after %v without progress: %w", p.settings.Patience, err)
	default:
		p.retrying = true
	}
	return nil
}

// arrived is how much of the Request the model has been given.
func (p *Player) arrived() units.Bytes {
	span := p.Request.Span
	if next, more := p.Model.Next(); more && next.Object == p.Request.Object.ID && next.Offset >= span.Start && next.Offset < span.End {
		return next.Offset - span.Start
	}
	return span.Len()
}
