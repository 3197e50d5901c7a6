package line

import (
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"golang.org/x/sys/unix"

	"testbed/internal/child"
	"testbed/internal/clock"
	"testbed/internal/codec"
	"testbed/netns/topo"
)

// Role is the name under which the program runs as the delay line.
const Role = "testbed-line"

// leastSleep lets frames that are due close together share a wake-up.
const leastSleep = 30 * time.Microsecond

// usualFrames is what a few fast transfers have in queues and in flight.
const usualFrames = 4096

// firstIfindex keeps the line's interfaces apart from those in nodes: the
// kernel takes a second to notice the carrier of a veth whose ends have one index.
const firstIfindex = 1 << 20

// Ifindex is the interface on which a port's frames enter. They leave on that of the opposite port.
func Ifindex(port int) int { return firstIfindex + port }

// Config is what the line's process reads from its standard input.
type Config struct {
	Topology *topo.Topology
	Links    []int
	Seed     uint64
	// Trains lets frames that are due together leave as package train joins them.
	Trains bool
}

// Main is the delay line's process. It writes true when it is ready, and its Stats when its input closes.
func Main() error {
	// The line makes no garbage, and a collection would hold up its one thread.
	debug.SetGCPercent(-1)
	var config Config
	if err := codec.NewDecoder(os.Stdin).Decode(&config); err != nil {
		return fmt.Errorf("reading the configuration: %w", err)
	}
	c, err := clock.Open(os.NewFile(3, "clock"))
	if err != nil {
		return err
	}
	s, err := openSocket(config.Trains)
	if err != nil {
		return err
	}
	l := New(config.Topology, config.Links, config.Seed)
	l.Reserve(usualFrames)
	child.Hurry(child.RealTime)
	if err := codec.Write(os.Stdout, true); err != nil {
		return err
	}
	stats := carry(l, s, c)
	// The kernel counts the frames that found the ring full.
	ring, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return err
	}
	stats.Drops += int(ring.Drops) + l.Overflows
	return codec.Write(os.Stdout, stats)
}

// carry moves frames until standard input closes.
func carry(l *Line, s *packetSocket, c *clock.Clock) Stats {
	var (
		late    lateness
		refused int
		batch   = make([]*Frame, 0, batchSize)
	)
	enter := func(ifindex int, at time.Time, data []byte) {
		if port := ifindex - firstIfindex; port >= 0 {
			l.Enter(port, c.Unskipped(at), data)
		}
	}
	for {
		// The time is read first, so that no frame still in the ring is older.
		now := c.Unskipped(time.Now())
		l.Skip(now, c.Skipped())
		s.receive(enter)
		due, next := l.Leave(now, batch)
		if len(due) > 0 {
			refused += s.send(due)
			// Frames leave one after another during the call: take its middle.
			sent := (now + c.Unskipped(time.Now())) / 2
			for _, f := range due {
				late.add(c.Wall(sent - f.Due))
				l.Recycle(f)
			}
			continue
		}
		// A frame that arrives during a short sleep cannot be due before it ends.
		if wait := next - now; s.sleep(napFor(c.Wall(wait)), wait > l.LeastDelay(), unix.Stdin) {
			stats := late.stats()
			stats.Drops = refused
			return stats
		}
	}
}

// napFor is how long to sleep toward a deadline. A CPU wakes slowly from a
// long sleep, so that ends early and a short one follows.
func napFor(wait time.Duration) time.Duration {
	const slowWake = 200 * time.Microsecond
	if wait > 2*slowWake {
		return min(wait-slowWake, time.Second)
	}
	return max(wait, leastSleep)
}
