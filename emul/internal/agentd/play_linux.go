package agentd

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"go.uber.org/zap"

	"testbed/emul/internal/player"
	"testbed/internal/titles/playout"
	"testbed/units"
)

// A player wakes for this much media at a time, not for each packet. Figures
// come from the packets, so only its own idea of its buffer is that coarse. Its samples
// of throughput are exact, since it wakes at once for a response's head and for its last byte.
const (
	batchTime    = 250 * time.Millisecond
	largestBatch = 64 * units.KiB
)

func (n *node) play(job player.Job) {
	var p player.Player
	p.Start(n.Now(), &job, n.config.Settings, n.Catalogue())
	ending := Ending{Viewing: job.Viewing}
	connections := pool{node: n, onFirstPort: func(port uint16) { ending.FirstPort = port }}
	n.players = append(n.players, &p)
	err := n.drive(&p, &connections)
	n.players = slices.DeleteFunc(n.players, func(other *player.Player) bool { return other == &p })
	connections.close()
	n.reportEnding(ending, p.Model.Summarize(n.Now()).Received, err)
}

func (n *node) reportEnding(e Ending, received units.Bytes, err error) {
	e.At = n.Now()
	if err != nil {
		// A report must fit the pipe's atomic write.
		e.Failure = fmt.Sprintf("%.500v", err)
	}
	n.report(Report{Ending: &e})
	n.log.Info("viewing ended",
		n.traceTime(), zap.Int("viewing", e.Viewing), zap.Int64("bytes", int64(received)), zap.Error(err))
}

// drive takes a player's steps, on connections of its own.
func (n *node) drive(p *player.Player, connections *pool) (err error) {
	arrived := func(size units.Bytes) {
		now := n.Now()
		p.Arrive(playout.Arrival{Start: now, End: now, Bytes: size})
	}
	for err == nil {
		switch step, wait := p.Next(n.Now()); step {
		case player.End:
			return nil
		case player.Wait:
			n.Sleep(wait)
		case player.Download:
			d := download{
				from: n.config.Place.Entry, req: p.Request, header: p.CMCD(n.Now()), arrived: arrived,
				batch:    min(max(p.Bitrate().Bytes(batchTime), 1), largestBatch),
				answered: func(http.Header) { arrived(0) },
			}
			if p.Adapts() {
				d.review = func(now time.Duration) (bool, time.Duration) { return p.Review(now, playout.Arrival{}) }
			}
			var postponed time.Duration
			n.unlocked(func() { postponed, err = n.download(connections, d) })
			err = p.Downloaded(n.Now(), postponed, err)
		}
	}
	return err
}
