// Package copacc registers COPACC (Ip, Liu and Lui, 2007), in which proxies cache the prefixes
// of videos and their clients what comes next. docs/schemes/copacc.md describes it.
package copacc

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/agents/internal/market"
	"testbed/netns/topo"
	"testbed/units"
)

func init() {
	agents.Register(agents.Scheme{
		Name: "copacc", Summary: "proxies share out the prefixes of videos, and their clients what follows (COPACC)",
		Roles: []topo.Role{topo.Proxy, topo.Client}, OwnReplacement: true, WholeRenditions: true,
		Setup: setup, Check: check,
	})
}

func check(run agents.Outline) (warning string, err error) {
	if run.Live {
		warning = "COPACC is for video on demand, and relays live streams from the origin uncached: " +
			"--scheme proxy caches them"
	}
	return warning, nil
}

func isLive(o agents.Object) bool { return o.Published != 0 }

// The values of the parameter "catalogue".
const askedFor, allObjects = "asked", "all"

// settings is the scheme's parameters.
type settings struct {
	cooperate, multicast, pooled bool
	grain, block                 units.Bytes
	costs                        linkCosts
	rates                        givenRates
	drift, check, failure        units.Share
	catalogue, forgers           string

	review, memory, heartbeat, timeout, lead, stretch time.Duration

	market *market.Settings
}

func setup(params *flag.FlagSet) agents.Factory {
	s := &settings{costs: linkCosts{text: "10:3:1", origin: 10, proxy: 3, client: 1}, market: market.Declare(params)}
	params.BoolVar(&s.cooperate, "cooperate", true, "proxies share their caches")
	params.BoolVar(&s.multicast, "multicast", true, "a proxy batches viewings and multicasts their suffix")
	params.BoolVar(&s.pooled, "pooled", false, "choose prefixes as if a batch took in the viewings at all proxies")
	params.TextVar(&s.grain, "grain", units.Bytes(0), "the unit of allocation; 0 is a sixtieth of the mean object, and at least 64kB")
	params.Var(&s.costs, "costs", "the cost of a byte as ORIGIN:PROXY:CLIENT, or from the topology: hops or bandwidth")
	params.StringVar(&s.catalogue, "catalogue", askedFor, "the objects to plan for: asked (so far), or all")
	params.Var(&s.rates, "rates", "measured, or each object's viewings a minute at a proxy, as 5+2+1, with / between proxies")
	params.DurationVar(&s.memory, "memory", 12*time.Hour, "the half-life of a viewing in measured rates")
	params.DurationVar(&s.review, "review", 10*time.Minute, "the longest time between the coordinator's collections of parameters")
	params.TextVar(&s.drift, "drift", units.Share(0.05), "the share of the cost that a new allocation must save")
	params.DurationVar(&s.heartbeat, "heartbeat", 30*time.Second, "the time between a proxy's checks that the coordinator lives")
	params.DurationVar(&s.timeout, "timeout", 4*time.Second, "how long a proxy waits for a message, or for a block from a client")
	params.TextVar(&s.block, "block", units.Bytes(0),
		"the most bytes under one hash; 0 is 2s of the video, and at least 256kB")
	params.TextVar(&s.check, "check", units.Share(1), "the share of the blocks from clients that are checked against their hash")
	params.StringVar(&s.forgers, "forgers", "0%", "the clients that serve forged bytes: a share, or names joined by +")
	params.TextVar(&s.failure, "client_failure", units.Share(0), "the chance that a client fails to serve a block")
	params.DurationVar(&s.lead, "lead", 5*time.Second, "how long before it is to play the suffix is multicast")
	params.DurationVar(&s.stretch, "stretch", 30*time.Second, "the playing time that is multicast before members are asked if they still watch")
	return func(n agents.Node) (agents.Agent, error) {
		if err := s.validate(); err != nil {
			return nil, err
		}
		if n.Topology().Nodes[n.ID()].Role == topo.Proxy {
			return newProxy(n, s)
		}
		return newClient(n, s)
	}
}

const (
	smallestPiece = units.KB
	longestTime   = 10 * 365 * 24 * time.Hour
)

func (s *settings) validate() error {
	switch {
	case s.catalogue != askedFor && s.catalogue != allObjects:
		return fmt.Errorf("catalogue is %q: choose %s or %s", s.catalogue, askedFor, allObjects)
	case s.grain != 0 && s.grain < smallestPiece || s.block != 0 && s.block < smallestPiece:
		return fmt.Errorf("grain and block must be at least %v", smallestPiece)
	case min(s.drift, s.check, s.failure) < 0 || max(s.drift, s.check, s.failure) > 1:
		return errors.New("drift, check and client_failure must be from 0% to 100%")
	case min(s.review, s.memory, s.heartbeat, s.stretch) < time.Second:
		return errors.New("review, memory, heartbeat and stretch must be at least 1s")
	case s.timeout < time.Millisecond || s.lead < 0:
		return errors.New("timeout must be at least 1ms, and lead cannot be negative")
	case max(s.review, s.memory, s.heartbeat, s.stretch, s.timeout, s.lead) > longestTime:
		return errors.New("review, memory, heartbeat, stretch, timeout and lead must be under ten years")
	case s.pooled && (!s.multicast || !s.cooperate):
		return errors.New("pooled is about the batches of cooperating proxies: leave it out, or leave multicast and cooperate on")
	case s.market.On() && !s.cooperate:
		return errors.New("an incentive game is played between cooperating proxies: leave out incentive or cooperate=false")
	}
	return nil
}

// blockFor is the most that one hash covers. A block is relayed only once it is whole, so the default is
// what a player needs to start.
func (s *settings) blockFor(o agents.Object) units.Bytes {
	const playingTime, leastByDefault = 2 * time.Second, 256 * units.KB
	return cmp.Or(s.block, max(o.Bitrate.Bytes(playingTime), leastByDefault))
}

// grainFor is the unit of allocation. The default is the paper's 2 minutes in 120.
func (s *settings) grainFor(catalogue []agents.Object) (units.Bytes, error) {
	const unitsAnObject, leastByDefault, mostUnits = 60, 64 * units.KB, 5_000_000
	var total units.Bytes
	for _, o := range catalogue {
		total += o.Size
	}
	usual := max(total/units.Bytes(unitsAnObject*max(len(catalogue), 1)), leastByDefault)
	if s.grain == 0 {
		return usual, nil
	}
	if least := min(total/mostUnits, usual); s.grain < least {
		return 0, fmt.Errorf("grain=%v cuts the catalogue into %d units, too many to allocate: give more than %v", s.grain, total/s.grain, least)
	}
	return s.grain, nil
}
