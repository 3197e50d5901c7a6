// Package agents is what a caching scheme is written against.
//
// A scheme is straight-line Go on a Node. The live engine backs the node with
// a process and sockets, and the simulator with a virtual clock, so a scheme
// uses neither package net, nor the wall clock, nor goroutines, nor variables
// shared between nodes. docs/schemes.md walks through a complete one.
//
// Node, Signal, Stream, Response, Channel, Store and Cache are implemented by the
// engines alone, and may gain methods.
package agents

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"slices"

	"testbed/netns/topo"
	"testbed/units"
)

// Scheme describes a caching scheme.
type Scheme struct {
	// Name is the value of --scheme.
	Name string
	// Summary is one line for --help.
	Summary string
	// Roles lists the nodes that run an Agent: topo.Proxy, topo.Client, both or
	// neither. A player asks the agent on its own node, else that of its
	// nearest proxy, else the origin.
	Roles []topo.Role
	// OwnReplacement is set by a scheme that uses Node.Store and not Node.Cache,
	// so that users are told that --policy and --segment do nothing for it.
	OwnReplacement bool
	// Segment is set by such a scheme if it does use Node.Segment, and is the default of --segment.
	Segment units.Bytes
	// WholeRenditions is set by a scheme that works on videos, and not on their segments. Each rendition of an
	// on-demand title is then packaged as one object, of which a player's request for a segment is a span.
	WholeRenditions bool
	// Tiered is set by a scheme whose proxies send their misses to Node.Upstream, which is then a proxy's parent.
	// For any other, users are told that parents have no effect.
	Tiered bool
	// Check, if not nil, looks at a run before it starts. An error refuses it. Both should say what to change.
	Check func(Outline) (warning string, err error)
	// Setup declares the parameters that --set gives, and returns the factory.
	// The parameters hold their values by the time the factory is called.
	// It may be nil if Roles is empty.
	Setup func(params *flag.FlagSet) Factory
}

// Outline is what a Scheme's Check is told of a run. It must not be changed.
type Outline struct {
	Topology  *topo.Topology
	Catalogue []Object
	// Caches has the size of each node's cache, by its ID.
	Caches []units.Bytes
	// Params has every parameter of the scheme, with its default if it was not set.
	Params   map[string]string
	Viewings int
	// Segmented is set if any title is cut into segments, Live if any of those is a live stream,
	// and Adaptive if players choose their rungs.
	Segmented, Live, Adaptive bool
}

// Factory makes a node's agent, at the start and whenever the node rejoins.
// It must not block: protocols begin in a task started with Node.Go. An error
// refuses the scenario, and should say what to change.
type Factory func(Node) (Agent, error)

// Agent is a scheme on one node.
type Agent interface {
	// Serve answers a request for media from a player or another agent, in a
	// task of its own. If it returns before all is sent, the request fails.
	Serve(Request, Response) error
}

// Leaver is an Agent with something to do before its node departs in good order.
type Leaver interface {
	// Leave runs as a task, and the node stops when it returns.
	Leave()
}

// Stateful is an Agent with state that a warm start must carry from the
// simulator to the live engine. The Store and the Cache are carried anyway.
type Stateful interface {
	// State returns a pointer to the state, whose exported fields are encoded
	// like a message. A warm start decodes into it before any task runs.
	State() any
}

// Reporter is an Agent with figures of its own, such as evictions or credits earned.
type Reporter interface {
	// Figures is called when the run ends, and must not block. The figures of
	// the nodes that are then running are added up, by name, into the results'
	// scheme_figures. Unlike the others they are not measured from packets.
	Figures() map[string]float64
}

var registry = map[string]Scheme{}

// Register adds a scheme to the program. Call it from an init function.
func Register(s Scheme) {
	if _, taken := registry[s.Name]; taken || s.Name == "" {
		panic(fmt.Sprintf("agents: the scheme name %q is empty or taken", s.Name))
	}
	registry[s.Name] = s
}

// Schemes lists the registered schemes by name.
func Schemes() []Scheme {
	return slices.SortedFunc(maps.Values(registry), func(a, b Scheme) int { return cmp.Compare(a.Name, b.Name) })
}
