package agentd

import (
	"errors"
	"os"
	"slices"
	"time"

	"testbed/emul/internal/player"
	"testbed/units"
)

// coalesceTime is the wall time for which bytes that nobody is waiting for may lie in their socket.
const coalesceTime = 20 * time.Millisecond

// coalescer lets a client's agent wake once for a batch of packets, and not for each, while that
// can change no figure: only its own players need the bytes, all have plenty to play, and none is timing them.
// The node's lock guards it.
type coalescer struct {
	players []*player.Player
	// othersServed counts the responses under way to anybody else.
	othersServed int
	// readers holds the connections that are waiting for a batch.
	readers []*inlet
}

func (n *node) canCoalesce() bool {
	if len(n.players) == 0 || n.othersServed > 0 {
		return false
	}
	now, plenty := n.Now(), time.Second+time.Duration(float64(2*coalesceTime)*n.clock.Speed())
	return !slices.ContainsFunc(n.players, func(p *player.Player) bool {
		ahead, playing := p.Model.Buffered(now)
		return !playing || ahead < plenty || p.Adapts()
	})
}

// beginResponse ends every wait for a batch, whose bytes the response may need at once. Call the result as it ends.
func (c *coalescer) beginResponse(toOwnPlayer bool) (end func()) {
	for _, reader := range c.readers {
		_ = reader.SetReadDeadline(time.Now())
	}
	if toOwnPlayer {
		return func() {}
	}
	c.othersServed++
	return func() { c.othersServed-- }
}

// readCoalesced waits briefly for a batch. It reads nothing if none came, or if somebody is waiting.
// The caller does not hold the lock.
func (n *node) readCoalesced(in *inlet, want units.Bytes) ([]byte, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.canCoalesce() {
		return nil, nil
	}
	if err := in.prepare(min(want, largestBatch), coalesceTime); err != nil {
		return nil, err
	}
	n.readers = append(n.readers, in)
	n.mu.Unlock()
	got, err := in.read(want)
	n.mu.Lock()
	n.readers = slices.DeleteFunc(n.readers, func(other *inlet) bool { return other == in })
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return got, err
}
