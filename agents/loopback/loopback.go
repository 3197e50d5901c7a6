// Package loopback registers Loopback (Kusmierek, Dong and Du): clients that arrive close
// together pass one stream along, and the last hands it back to the proxy.
// docs/schemes/loopback.md describes it.
package loopback

import (
	"errors"
	"flag"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

func init() {
	agents.Register(agents.Scheme{
		Name:            "loopback",
		Summary:         "clients pass a stream along in order of arrival, and the last returns it to the proxy",
		Roles:           []topo.Role{topo.Proxy, topo.Client},
		OwnReplacement:  true,
		WholeRenditions: true,
		Check:           checkRun,
		Setup:           setup,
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
	params.DurationVar(&s.delta, "delta", 30*time.Second,
		"how much of a video a client buffers for the next, if its cache has room")
	params.DurationVar(&s.block, "block", 5*time.Second, "the most of a video that moves at a time")
	params.StringVar(&s.buffering, "buffering", toMaximum,
		"basic drops a block once it is passed on; max keeps it for local repair")
	params.TextVar(&s.proxyIO, "proxy_io", units.Rate(0),
		"the mean rate at which a proxy may send from its buffer and take back; 0 is no limit")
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

// firstBlock is the first of the equal parts, none longer than a block, that a span is cut into.
// Blocks follow the player's requests and not a grid, so that nothing is fetched that it did not ask for.
func (s *settings) firstBlock(o agents.Object, span agents.Span) agents.Span {
	longest := max(o.Bitrate.Bytes(s.block), 1)
	blocks := (span.Len() + longest - 1) / longest
	span.End = span.Start + (span.Len()+blocks-1)/blocks
	return span
}

func isLive(o agents.Object) bool { return o.Published != 0 }
