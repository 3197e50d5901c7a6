package topo

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/internal/lazy"
	"testbed/internal/strictyaml"
	"testbed/units"
)

const (
	maxNodes = 200_000
	maxLinks = 1_000_000
	// These keep sums far from overflow.
	maxRate  = 1e6 * units.Gbit
	maxQueue = units.TB
	maxDelay = time.Hour
	maxLoop  = 10 * 365 * 24 * time.Hour
)

var (
	hostName      = lazy.Regexp(`^[A-Za-z0-9][\w.-]*$`)
	numericName   = lazy.Regexp(`^[0-9.]+$`)
	algorithmName = lazy.Regexp(`^[a-z0-9_]{1,15}$`)
	roles         = []string{string(Origin), string(Proxy), string(Client), string(Router)}
)

// A part is a kind of thing in a topology that can be at fault.
type part int

const (
	nodePart part = iota
	linkPart
	eventPart
)

// A flaw says which node, link or event is wrong, so that a reader can add its line.
type flaw struct {
	part  part
	index int
	error
}

// Validate reports the first thing that makes the topology unusable. Load has
// called it; a program that builds or changes a Topology calls it again.
func (t *Topology) Validate() error { return fault.Input(t.check()) }

// check returns a flaw if one node, link or event is to blame.
func (t *Topology) check() error {
	c := checker{Topology: t, soundTraces: map[*RateTrace]bool{}}
	for _, check := range []func() error{c.whole, c.nodes, c.parents, c.links, c.connected, c.events} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

type checker struct {
	*Topology
	// soundTraces spares a trace that many links share from being checked for each.
	soundTraces map[*RateTrace]bool
}

func tooManyNodes() error {
	return fmt.Errorf("the topology has more than %d nodes; use fewer, since several viewers can share a client", maxNodes)
}

func (c checker) whole() error {
	switch {
	case len(c.Nodes) > maxNodes:
		return tooManyNodes()
	case len(c.Links) > maxLinks:
		return fmt.Errorf("the topology has more than %d links; use fewer", maxLinks)
	}
	return checkAlgorithm(c.CongestionControl)
}

func checkAlgorithm(name string) error {
	if name != "" && !algorithmName().MatchString(name) {
		return fmt.Errorf("%.40q is not the name of a TCP congestion control; write one in lower case, such as cubic, reno or bbr", name)
	}
	return nil
}

func (c checker) nodes() error {
	taken := make(map[string]string, len(c.Nodes))
	origin := ""
	for i, n := range c.Nodes {
		err := checkNode(n)
		folded := strings.ToLower(n.Name)
		switch other, clash := taken[folded]; {
		case err != nil:
		case clash:
			err = fmt.Errorf("the name is taken by %q, and host names ignore case; rename one", other)
		case n.Role == Origin && origin != "":
			err = fmt.Errorf("%s is the origin already; give only one node that role", origin)
		}
		if err != nil {
			return &flaw{nodePart, i, fmt.Errorf("node %.70q: %w", n.Name, err)}
		}
		taken[folded] = n.Name
		if n.Role == Origin {
			origin = n.Name
		}
	}
	switch {
	case origin == "":
		return errors.New("there is no origin; add a node such as \"origin: {role: origin}\"")
	case len(c.WithRole(Client)) == 0:
		return errors.New("there is no client; add a node such as \"tv: {role: client}\"")
	}
	return nil
}

func isHostName(name string) bool {
	const longest = 63
	return len(name) <= longest && hostName().MatchString(name) && strings.TrimRight(name, "-_.") == name && !strings.Contains(name, "..")
}

func checkNode(n Node) error {
	switch {
	case !isHostName(n.Name):
		return errors.New("the name is not a host name; use up to 63 letters and digits, with - _ or . between them")
	case numericName().MatchString(n.Name) || strings.EqualFold(n.Name, "localhost"):
		return errors.New("as a host name this would be taken for an address; use a name such as n1")
	case n.Role == "":
		return fmt.Errorf("it has no role; give it one of %s", strings.Join(roles, ", "))
	case !slices.Contains(roles, string(n.Role)):
		return fmt.Errorf("unknown role %q; %s", n.Role, strictyaml.Suggest(string(n.Role), roles))
	case n.Cache == nil:
	case n.Role == Origin || n.Role == Router:
		return fmt.Errorf("the role %s has no cache; remove it, or make the node a proxy", n.Role)
	case n.Cache.Bytes < 0 || !(n.Cache.Share >= 0) || n.Cache.Bytes > 0 && n.Cache.Share > 0:
		return errors.New("the cache is negative or given twice; give it a size or a share")
	}
	return nil
}

// ends identifies a link whichever way round it is named.
type ends [2]NodeID

func endsOf(a, b NodeID) ends { return ends{min(a, b), max(a, b)} }

func (t *Topology) hasNode(id NodeID) bool { return id >= 0 && int(id) < len(t.Nodes) }

func (t *Topology) linkName(l Link) string {
	return fmt.Sprintf("link from %s to %s", t.Nodes[l.From].Name, t.Nodes[l.To].Name)
}

func (c checker) links() error {
	joined := make(map[ends]bool, len(c.Links))
	for i, l := range c.Links {
		var err error
		switch {
		case !c.hasNode(l.From) || !c.hasNode(l.To):
			return &flaw{linkPart, i, fmt.Errorf("link %d joins nodes %d and %d; use ids from 0 to %d", i, l.From, l.To, len(c.Nodes)-1)}
		case l.From == l.To:
			err = errors.New("it joins a node to itself; remove it")
		case joined[endsOf(l.From, l.To)]:
			err = errors.New("these nodes are joined twice; keep one link, and describe the way back with reverse_rate and the like")
		default:
			err = c.properties(l.Forward, l.Reverse, l.Medium)
		}
		if err != nil {
			return &flaw{linkPart, i, fmt.Errorf("%s: %w", c.linkName(l), err)}
		}
		joined[endsOf(l.From, l.To)] = true
	}
	return nil
}

func (c checker) properties(forward, reverse Direction, medium string) error {
	if err := c.direction(forward); err != nil {
		return err
	}
	if err := c.direction(reverse); err != nil {
		return fmt.Errorf("in reverse, %w", err)
	}
	if medium != "" && (!forward.Shaped() || !reverse.Shaped()) {
		return fmt.Errorf("airtime on medium %q follows from the rate; give the link a rate in both directions", medium)
	}
	return nil
}

func (c checker) direction(d Direction) error {
	for _, p := range properties {
		if err := p.check(d); err != nil {
			return err
		}
	}
	if d.Trace != nil && !c.soundTraces[d.Trace] {
		if err := checkTrace(d.Trace); err != nil {
			return err
		}
		c.soundTraces[d.Trace] = true
	}
	return nil
}

func checkTrace(trace *RateTrace) error {
	var loop time.Duration
	for i, s := range trace.Steps {
		switch {
		case s.Length <= 0 || s.Rate < 0 || s.Rate > maxRate:
			return fmt.Errorf("step %d of the rate trace is %v at %v; give it a positive length and a rate from 0 to %v", i+1, s.Length, s.Rate, maxRate)
		case s.Length > maxLoop-loop:
			return errors.New("the rate trace is longer than ten years; check its unit of time")
		}
		loop += s.Length
	}
	if loop == 0 || (Direction{Trace: trace}).MeanRate() == 0 {
		return errors.New("the rate trace never carries anything; give it a step with a rate above 0")
	}
	return nil
}

func (c checker) connected() error {
	groups := newGroups(len(c.Nodes))
	for _, l := range c.Links {
		groups.join(int(l.From), int(l.To))
	}
	origin := c.WithRole(Origin)[0]
	for i, n := range c.Nodes {
		if groups.find(i) != groups.find(int(origin)) {
			return &flaw{nodePart, i, fmt.Errorf("node %q is not connected to %s; add a link that joins them", n.Name, c.Nodes[origin].Name)}
		}
	}
	return nil
}
