package agentd

import (
	"errors"
	"os"
	"slices"
	"time"

	"testbed/internal/playout"
	"testbed/units"
)

// leisurelyWait is the wall time for which bytes that nobody is waiting for may lie in their socket.
const leisurelyWait = 20 * time.Millisecond

// leisure lets a client's agent wake once for a batch of packets, and not for each, while that
// can change no figure: only its own players need the bytes, and all have plenty to play. The node's turn guards it.
type leisure struct {
	players []*playout.Model
	// othersServed counts the responses under way to anybody else.
	othersServed int
	// dawdling holds the connections that are waiting for a batch.
	dawdling []*conn
}

func (n *node) atLeisure() bool {
	if len(n.players) == 0 || n.othersServed > 0 {
		return false
	}
	now, plenty := n.Now(), time.Second+time.Duration(float64(2*leisurelyWait)*n.clock.Speed())
	return !slices.ContainsFunc(n.players, func(m *playout.Model) bool {
		ahead, playing := m.Buffered(now)
		return !playing || ahead < plenty
	})
}

// beginResponse ends every wait for a batch, whose bytes the response may need at once. Call the result as it ends.
func (l *leisure) beginResponse(toOwnPlayer bool) (end func()) {
	for _, c := range l.dawdling {
		_ = c.SetReadDeadline(time.Now())
	}
	if toOwnPlayer {
		return func() {}
	}
	l.othersServed++
	return func() { l.othersServed-- }
}

// readAtLeisure waits briefly for a batch. It reads nothing if none came, or if somebody is waiting. The caller does not hold the turn.
func (n *node) readAtLeisure(c *conn, buffer []byte) (got int, err error) {
	n.turn.Lock()
	defer n.turn.Unlock()
	if !n.atLeisure() {
		return 0, nil
	}
	err = errors.Join(c.setLowWater(int(min(units.Bytes(len(buffer)), largestBatch))), c.SetReadDeadline(time.Now().Add(leisurelyWait)))
	if err != nil {
		return 0, err
	}
	n.dawdling = append(n.dawdling, c)
	n.turn.Unlock()
	got, err = c.media.Read(buffer)
	n.turn.Lock()
	n.dawdling = slices.DeleteFunc(n.dawdling, func(other *conn) bool { return other == c })
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return got, err
}
