// Package prop registers PROP (Guo, Chen and Zhang, 2006), in which a proxy and
// its clients share segments through a distributed hash table, and p2p, that
// paper's baseline without a proxy. docs/schemes/prop.md describes both.
package prop

import (
	"errors"
	"flag"
	"fmt"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/evict"
	"testbed/agents/prop/internal/utility"
	"testbed/netns/topo"
	"testbed/units"
)

const defaultSegment = 500 * units.KB

func init() {
	register("prop", "a proxy and its clients share segments through a hash table (PROP)",
		evict.Utility, topo.Proxy, topo.Client)
	register("p2p", "clients share segments through a hash table, with no proxy", evict.LRU, topo.Client)
}

// settings is the scheme's parameters.
type settings struct {
	// roles is in the order in which nodes are tried as the bootstrap site.
	roles                       []topo.Role
	peerPolicy, proxyPolicy     evict.Policy
	factor                      utility.Factor
	streams, dimensions         int
	shortcuts, census, recut    bool
	notify, headroom            float64
	originRate                  multiples
	check, timeout, spell, join time.Duration
	offline                     units.Share
}

func register(name, summary string, peerPolicy evict.Policy, roles ...topo.Role) {
	agents.Register(agents.Scheme{
		Name: name, Summary: summary, Roles: roles, OwnReplacement: true, Segment: defaultSegment,
		Setup: func(params *flag.FlagSet) agents.Factory {
			s := &settings{roles: roles, proxyPolicy: evict.Popularity}
			s.declare(params, peerPolicy)
			return func(n agents.Node) (agents.Agent, error) {
				if err := s.validate(); err != nil {
					return nil, err
				}
				return newAgent(n, s), nil
			}
		},
	})
}

func (s *settings) declare(params *flag.FlagSet, peerPolicy evict.Policy) {
	if s.roles[0] == topo.Proxy {
		params.StringVar((*string)(&s.proxyPolicy), "proxy_policy", string(s.proxyPolicy),
			"replacement at the proxy: popularity or lru")
	}
	params.StringVar((*string)(&s.peerPolicy), "peer_policy", string(peerPolicy),
		"replacement at peers: utility or lru")
	params.Var(&s.factor, "factor", "the utility's adjustment factor: log, sqrt, linear, square or simple")
	params.IntVar(&s.streams, "streams", 5, "the most streams that a peer serves at once")
	params.Float64Var(&s.headroom, "headroom", 1,
		"the multiple of a video's bit rate that a peer must spare to serve it")
	params.BoolVar(&s.recut, "recut", false, "cut the segments of HLS and DASH into blocks, as files are")
	params.IntVar(&s.dimensions, "dimensions", 4, "the dimensions of the CAN")
	params.BoolVar(&s.shortcuts, "shortcuts", true, "keep a title's nearby indices together, and remember their owners")
	params.Float64Var(&s.notify, "notify", 2, "the ratio by which a utility must change before its holders are told")
	params.DurationVar(&s.check, "check", 10*time.Minute,
		"the time between a node's checks of its links and neighbours")
	params.DurationVar(&s.join, "join", time.Second, "the time from one node's joining to the next's, at the start")
	params.DurationVar(&s.timeout, "timeout", 4*time.Second,
		"how long a viewing waits for a silent index, peer or proxy")
	params.TextVar(&s.offline, "offline", units.Share(0),
		"the share of the time for which a peer is out of the overlay")
	params.DurationVar(&s.spell, "spell", 30*time.Minute, "how long a peer is offline, or online, until the next draw")
	params.Var(&s.originRate, "origin_rate",
		"the origin's rate for a viewing, in multiples of its bit rate: 0.5-2, or any")
	params.BoolVar(&s.census, "census", false, "report the replicas of segments by their number of requests")
}

func (s *settings) validate() error {
	switch {
	case s.proxyPolicy != evict.Popularity && s.proxyPolicy != evict.LRU:
		return fmt.Errorf("proxy_policy=%s: choose popularity or lru", s.proxyPolicy)
	case s.peerPolicy != evict.Utility && s.peerPolicy != evict.LRU:
		return fmt.Errorf("peer_policy=%s: choose utility or lru", s.peerPolicy)
	case s.peerPolicy == evict.LRU && s.factor != utility.Log:
		return fmt.Errorf("factor=%v shapes the utility, which LRU peers do not use: also set peer_policy=utility",
			s.factor)
	case s.streams < 1:
		return errors.New("streams must be at least 1")
	case !(s.headroom >= 0 && s.headroom <= mostMultiple):
		return fmt.Errorf("headroom must be from 0, which lets any peer serve, to %d", mostMultiple)
	case s.dimensions < 2 || s.dimensions > can.MostDimensions:
		return fmt.Errorf("dimensions must be from 2 to %d", can.MostDimensions)
	case !(s.notify >= 1):
		return errors.New("notify must be a ratio of at least 1, which tells of every change")
	case s.check < time.Second || s.spell < time.Second || s.timeout < time.Millisecond:
		return errors.New("check and spell must be at least 1s, and timeout at least 1ms")
	case s.join < 0 || s.join > time.Hour:
		return errors.New("join must be from 0s to 1h")
	case s.offline < 0 || s.offline > 1:
		return errors.New("offline must be from 0% to 100%")
	}
	return nil
}
