package sim

import (
	"time"

	"testbed/analysis/playout"
)

// Waits has, by link, how long players with nothing to show got their media
// more slowly than it plays, while that link was what held it back.
type Waits map[int]time.Duration

func (w Waits) note(t *transfer, a playout.Arrival) {
	if w == nil {
		return
	}
	model := &t.device.player.Model
	part, _ := model.Next()
	if part.Bitrate.Time(a.Bytes) >= a.End-a.Start {
		return
	}
	ahead, playing := model.Buffered(a.Start)
	if !playing {
		ahead = 0
	}
	link, found := t.flow.Bottleneck()
	if waited := a.End - a.Start - ahead; found && waited > 0 {
		w[link] += waited
	}
}
