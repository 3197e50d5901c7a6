// Package player is the built-in video player. It runs unchanged on both engines.
package player

import (
	"errors"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/internal/agents/host"
	"testbed/internal/playout"
	"testbed/traces"
	"testbed/units"
)

// ErrWrongBytes marks a download whose content was not the object's.
var ErrWrongBytes = errors.New("wrong bytes")

// retryPause is how long the player waits before it asks again after an error.
const retryPause = time.Second

// Device is what an engine gives one viewing.
type Device interface {
	Now() time.Duration
	Sleep(time.Duration)
	// Download blocks while it fetches from the node's entry point, on the
	// viewing's own connection, and tells the model of bytes as they arrive.
	// It returns the sum of the times by which the response was postponed.
	Download(agents.Request, *playout.Model) (postponed time.Duration, err error)
}

// Job is one viewing to play.
type Job struct {
	// Viewing counts from 1.
	Viewing int
	Parts   []traces.Part
	// Resumed is set for a viewing that began before a warm start, and has Ahead in its buffer.
	Resumed bool
	Ahead   time.Duration
}

// Play fetches a viewing. It fills the buffer, lets half of it play, and fills
// it again, so that the network is idle in between as with a real player.
// The caller provides the model, and may read it while the player is blocked.
func Play(d Device, job Job, model *playout.Model, settings *host.Settings, catalogue []agents.Object) error {
	*model = playout.New(job.Parts, settings.StartupBuffer)
	if job.Resumed {
		model.Preload(d.Now(), job.Ahead)
	}
	var (
		last       = agents.Request{Object: agents.Object{ID: -1}}
		room       time.Duration
		progressAt = d.Now()
	)
	for next, more := model.Next(); more; next, more = model.Next() {
		if room <= 0 {
			room = waitForRoom(d, model, settings.MaxBuffer)
			progressAt = d.Now()
		}
		size := min(next.Bytes, max(next.Bitrate.Bytes(room), 1))
		req := agents.Request{
			Object:    catalogue[next.Object],
			Span:      agents.Span{Start: next.Offset, End: next.Offset + size},
			Viewing:   job.Viewing,
			Continues: last.Object.ID == next.Object && last.Span.End == next.Offset || last.Viewing == 0 && job.Resumed,
		}
		postponed, err := d.Download(req, model)
		progressAt = min(progressAt+postponed, d.Now())
		got := size
		if err != nil {
			got = arrivedOf(req, model)
		}
		last = req.For(agents.Span{Start: next.Offset, End: next.Offset + got})
		if room -= next.Bitrate.Time(got); got == size && size < next.Bytes {
			room = 0
		}
		if got > 0 {
			progressAt = d.Now()
		}
		switch {
		case err == nil:
		case errors.Is(err, ErrWrongBytes):
			return err
		case d.Now()-progressAt+retryPause > settings.Patience || errors.Is(err, host.ErrSilent):
			return fmt.Errorf("gave up after %v without progress: %w", settings.Patience, err)
		default:
			d.Sleep(retryPause)
		}
	}
	return nil
}

// waitForRoom sleeps until half of the buffer is free, and returns how much media then fits.
func waitForRoom(d Device, model *playout.Model, maxBuffer time.Duration) time.Duration {
	ahead, playing := model.Buffered(d.Now())
	if playing && ahead > maxBuffer/2 {
		d.Sleep(ahead - maxBuffer/2)
		ahead = maxBuffer / 2
	}
	return max(maxBuffer-ahead, 1)
}

// arrivedOf is how much of a request the model has been given.
func arrivedOf(req agents.Request, model *playout.Model) units.Bytes {
	if next, more := model.Next(); more && next.Object == req.Object.ID && next.Offset >= req.Span.Start && next.Offset < req.Span.End {
		return next.Offset - req.Span.Start
	}
	return req.Span.Len()
}
