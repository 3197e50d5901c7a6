package agentd

import (
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"testbed/agents"
	"testbed/internal/agents/player"
	"testbed/internal/playout"
	"testbed/units"
)

// A player wakes for this much media at a time, not for each packet. Figures
// come from the packets, so only its own idea of its buffer is that coarse.
const (
	batchTime    = 250 * time.Millisecond
	largestBatch = 64 * units.KiB
)

// device implements player.Device, with connections of its own.
type device struct {
	*node
	connections pool
}

func (n *node) play(job player.Job) {
	ending := Ending{Viewing: job.Viewing}
	d := &device{node: n}
	d.connections.onFirstPort = func(port uint16) { ending.FirstPort = port }
	var model playout.Model
	n.players = append(n.players, &model)
	err := player.Play(d, job, &model, n.config.Settings, n.Catalogue())
	n.players = slices.DeleteFunc(n.players, func(m *playout.Model) bool { return m == &model })
	d.connections.close()
	if ending.At = n.Now(); err != nil {
		// A report must fit the pipe's atomic write.
		ending.Failure = fmt.Sprintf("%.500v", err)
	}
	n.report(Report{Ending: &ending})
	seen := model.Summarize(ending.At)
	n.log.Info("viewing ended", n.traceTime(), zap.Int("viewing", job.Viewing), zap.Int64("bytes", int64(seen.Received)), zap.Error(err))
}

func (d *device) Download(req agents.Request, model *playout.Model) (postponed time.Duration, err error) {
	next, _ := model.Next()
	batch := min(max(next.Bitrate.Bytes(batchTime), 1), largestBatch)
	d.outOfTurn(func() {
		postponed, err = d.download(&d.connections, download{d.config.Place.Entry, req, batch, func(size units.Bytes) {
			now := d.Now()
			model.Arrive(playout.Arrival{Start: now, End: now, Bytes: size})
		}, nil, ""})
	})
	return postponed, err
}
