// Package loopback registers Loopback (Kusmierek, Dong and Du): clients that arrive close
// together pass one stream along, and the last hands it back to the proxy.
// docs/schemes/loopback.md describes it.
package loopback

import (
	"errors"
	"flag"
	"fmt"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

func init() {
	agents.Register(agents.Scheme{
		Name:           "loopback",
		Summary:        "clients pass a stream along in order of arrival, and the last returns it to the proxy",
		Roles:          []topo.Role{topo.Proxy, topo.Client},
		OwnReplacement: true,
		Setup:          setup,
	})
}

// The values of the parameter buffering.
const (
	untilPassed = "basic"
	toMaximum   = "max"
)

const shortestBlock = 100 * time.Millisecond

type settings struct {
	delta, block, memory, figuresFrom time.Duration
	buffering                         string
	proxyIO                           units.Rate
}

func setup(params *flag.FlagSet) agents.Factory {
	s := new(settings)
	params.DurationVar(&s.delta, "delta", 30*time.Second, "how much of a video a client buffers for the next, if its cache has room")
	params.DurationVar(&s.block, "block", 5*time.Second, "how much of a video moves at a time")
	params.StringVar(&s.buffering, "buffering", toMaximum, "basic drops a block once it is passed on; max keeps it for local repair")
	params.TextVar(&s.proxyIO, "proxy_io", units.Rate(0), "the mean rate at which a proxy may send from its buffer and take back; 0 is no limit")
	params.DurationVar(&s.memory, "memory", time.Hour, "the time over which a proxy measures arrival rates")
	params.DurationVar(&s.figuresFrom, "figures_from", 0, "when the scheme's own figures begin")
	return func(n agents.Node) (agents.Agent, error) {
		if err := s.check(); err != nil {
			return nil, err
		}
		if n.Topology().Nodes[n.ID()].Role == topo.Proxy {
			return newProxy(n, s), nil
		}
		return newClient(n, s), nil
	}
}

func (s *settings) check() error {
	switch {
	case s.delta <= 0 || s.memory <= 0:
		return errors.New("delta and memory must be positive times, such as 30s")
	case s.block < shortestBlock || s.block > s.delta:
		return fmt.Errorf("block is %v: set it from %v up to delta, which is %v", s.block, shortestBlock, s.delta)
	case s.buffering != untilPassed && s.buffering != toMaximum:
		return fmt.Errorf("buffering is %q: choose %s or %s", s.buffering, untilPassed, toMaximum)
	case s.figuresFrom < 0:
		return errors.New("figures_from must not be negative")
	}
	return nil
}

func (s *settings) blockSize(o agents.Object) units.Bytes { return max(o.Bitrate.Bytes(s.block), 1) }

// blockAt numbers the block that holds a byte.
func (s *settings) blockAt(o agents.Object, offset units.Bytes) int {
	return int(offset / s.blockSize(o))
}

func (s *settings) blocks(o agents.Object) int { return s.blockAt(o, o.Size-1) + 1 }

func (s *settings) span(o agents.Object, block int) agents.Span {
	start := units.Bytes(block) * s.blockSize(o)
	return agents.Span{Start: start, End: min(start+s.blockSize(o), o.Size)}
}

// pace says when a client takes each block: one block before it plays, and the first two at once.
type pace struct {
	// Phase is when the video would have begun to play, had it been played from the start.
	Phase time.Duration
	First int
}

func (s *settings) due(p pace, block int) time.Duration {
	return p.Phase + time.Duration(max(block-1, p.First))*s.block
}

// link names a client's part in a loop. Its zero value stands for the proxy.
type link struct {
	Node topo.NodeID
	Seat int64
}

// placement asks the proxy where a seat's blocks are to come from, from Block on.
// A seat asks when it begins, and again whenever its source has let it down.
type placement struct {
	Seat          int64
	Object, Block int
	Pace          pace
	Hold          time.Duration
}

// repairOrder tells a seat that its successor has not had the blocks from Block on, and how long to hold blocks now.
type repairOrder struct {
	Seat  int64
	Block int
	Hold  time.Duration
}

// offer is a block that has stayed its time in a seat's buffer, and that no successor has taken.
type offer struct {
	Seat          int64
	Object, Block int
	Viewing       int
}

type blockOf struct{ Object, Block int }

const (
	place agents.Method[placement, link] = "place"
	// repair replies whether the seat is still following the video.
	repair agents.Method[repairOrder, bool] = "mend"
	// tookOver replies whether a client still answers for a block that was passed to it.
	tookOver agents.Method[blockOf, bool] = "have"
	// giveBack replies once the proxy has fetched the block, or has decided not to.
	giveBack agents.Method[offer, struct{}] = "return"
)

// The notes of requests to the proxy.
const (
	// borrowed asks for a block that the client will return.
	borrowed = "borrow"
	// newViewing is the first request of a client that has no room to join a loop.
	newViewing = "new"
)

// seatNote is the note of a request for a block from a client's seat.
func seatNote(id int64) string { return strconv.FormatInt(id, 36) }

func seatNoted(note string) int64 {
	id, _ := strconv.ParseInt(note, 36, 64)
	return id
}
