// Package admission is the node that admits streams to the network: it reserves
// link bandwidth for each by max-flow, and says how long the stream must wait.
//
// A reservation covers given bytes, and so ends by itself when they are due to
// have arrived. A device that dies cannot hold a link for ever.
package admission

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

// Ask is the parts of a request that a device does not hold.
type Ask struct {
	_         struct{} `cbor:",toarray"`
	Bitrate   units.Rate
	Stretches []Stretch
	// NoRelays keeps the paths from depending on the agents of other devices.
	NoRelays bool
}

// Stretch is bytes that any one of some nodes can send.
type Stretch struct {
	_    struct{} `cbor:",toarray"`
	Size units.Bytes
	// Lead is the time for which the bytes before it will play.
	Lead    time.Duration
	Sources []topo.NodeID
}

// Grant admits one stretch.
type Grant struct {
	_      struct{} `cbor:",toarray"`
	Ticket int
	Wait   time.Duration
	// Paths lead from one source, the widest first.
	Paths []Path
}

// Path is a way to the device that asked. A Rate of zero means that nothing is reserved.
type Path struct {
	_    struct{} `cbor:",toarray"`
	Rate units.Rate
	Legs []Leg
}

// Leg is one fetch of a path: by the node of the next leg, or else by the device that asked.
type Leg struct {
	_    struct{} `cbor:",toarray"`
	From topo.NodeID
	// Direct is as in agents.Request.
	Direct bool
}

// Source is the node that sends the stretch.
func (g Grant) Source() topo.NodeID { return g.Paths[0].Legs[0].From }

// Rate is what is reserved in all.
func (g Grant) Rate() (total units.Rate) {
	for _, p := range g.Paths {
		total += p.Rate
	}
	return total
}

// Relayed reports whether the stretch passes through the agent of a third device.
func (g Grant) Relayed() bool {
	return slices.ContainsFunc(g.Paths, func(p Path) bool { return len(p.Legs) > 1 })
}

// unreserved is the plain route from the first source.
func unreserved(s Stretch) Grant { return Grant{Paths: []Path{{Legs: []Leg{{From: s.Sources[0]}}}}} }

// Mode says how much of the free bandwidth a stream reserves.
type Mode string

// The modes. Each takes several paths if one cannot sustain the bit rate.
const (
	displayRate Mode = "display"
	wholePaths  Mode = "path"
	maxFlow     Mode = "max"
)

// Set implements flag.Value.
func (a *Mode) Set(text string) error {
	*a = Mode(text)
	if *a != displayRate && *a != wholePaths && *a != maxFlow {
		return errors.New("choose display, path or max")
	}
	return nil
}

func (a *Mode) String() string { return string(*a) }

// Options is the parameters that the schemes with an admission node share.
type Options struct {
	node string
	mode Mode
}

// Declare adds the options to a scheme's parameters.
func Declare(params *flag.FlagSet) *Options {
	o := &Options{mode: wholePaths}
	params.StringVar(&o.node, "admission", firstClient, "the name of the client node that admits streams")
	params.Var(&o.mode, "reserve",
		"what a stream reserves: its display rate, all that is free on its path, or the max flow")
	return o
}

const (
	firstClient = "first"
	// deputies is how many more devices are tried if the admission node does not answer.
	deputies = 2

	admit   agents.Method[Ask, []Grant] = "admit"
	release agents.Method[[]int, bool]  = "release"
)

// Client is a device's side of admission.
type Client struct {
	breaker *rpc.Breaker
	// admitters is the admission node, then its deputies.
	admitters []topo.NodeID
}

// Start makes a device's client, and has the device answer if it is the admission node or a deputy.
func Start(n agents.Node, breaker *rpc.Breaker, o *Options) (*Client, error) {
	t := n.Topology()
	devices := t.WithRole(topo.Client)
	first := slices.IndexFunc(devices, func(id topo.NodeID) bool { return t.Nodes[id].Name == o.node })
	if first < 0 && o.node != firstClient {
		return nil, fmt.Errorf("admission=%s: %s has no such client node; name one such as %s", o.node, t.Name, t.Nodes[devices[0]].Name)
	}
	c := &Client{breaker: breaker}
	for i := range min(1+deputies, len(devices)) {
		c.admitters = append(c.admitters, devices[(max(first, 0)+i)%len(devices)])
	}
	if slices.Contains(c.admitters, n.ID()) {
		calendar := &calendar{network: newNetwork(t), mode: o.mode}
		admit.Handle(n, func(from topo.NodeID, ask Ask) ([]Grant, error) { return calendar.admit(n.Now(), from, ask), nil })
		release.Handle(n, func(from topo.NodeID, tickets []int) (bool, error) {
			calendar.release(from, tickets)
			return true, nil
		})
	}
	return c, nil
}

// Admit blocks until it has a grant for each stretch. If nobody admits, the
// grants reserve nothing. Cancel gives up what is left of them, and blocks too.
func (c *Client) Admit(ask Ask) (grants []Grant, cancel func()) {
	for _, admitter := range c.admitters {
		if grants, err := rpc.Try(c.breaker, admit, admitter, ask); err == nil {
			return grants, func() { c.release(admitter, grants) }
		}
	}
	for _, s := range ask.Stretches {
		grants = append(grants, unreserved(s))
	}
	return grants, func() {}
}

func (c *Client) release(admitter topo.NodeID, grants []Grant) {
	var tickets []int
	for _, g := range grants {
		tickets = append(tickets, g.Ticket)
	}
	_, _ = rpc.Try(c.breaker, release, admitter, tickets)
}
