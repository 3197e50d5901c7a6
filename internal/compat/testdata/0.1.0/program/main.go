// Command hint is a testbed with one more scheme. Each client caches what it
// plays, and on a miss asks a directory which neighbour played the video last.
package main

import (
	"flag"
	"time"

	"testbed/agents"
	"testbed/cmd/testbed/cli"
	"testbed/netns/topo"
)

func main() { cli.Main() }

func init() {
	agents.Register(agents.Scheme{
		Name:    "hint",
		Summary: "clients fetch from the neighbour that played a video last",
		Roles:   []topo.Role{topo.Client},
		Setup: func(params *flag.FlagSet) agents.Factory {
			timeout := params.Duration("timeout", 2*time.Second, "how long to wait for a neighbour")
			return func(n agents.Node) (agents.Agent, error) {
				a := &agent{Node: n, timeout: *timeout, clients: n.Topology().WithRole(topo.Client), last: map[int]topo.NodeID{}}
				swap.Handle(n, a.swap)
				return a, nil
			}
		},
	})
}

// swap tells an object's directory that the caller is playing it, and returns who did before.
const swap agents.Method[int, topo.NodeID] = "swap"

type agent struct {
	agents.Node
	timeout time.Duration
	clients []topo.NodeID
	// last is this node's part of the directory.
	last map[int]topo.NodeID
}

// State lets a warm start carry the directory over.
func (a *agent) State() any { return &a.last }

func (a *agent) swap(from topo.NodeID, object int) (topo.NodeID, error) {
	before, known := a.last[object]
	if a.last[object] = from; !known {
		return from, nil
	}
	return before, nil
}

func (a *agent) Serve(req agents.Request, w agents.Response) error {
	if req.From != a.ID() {
		// A neighbour gets what is here, and an error where that ends.
		return w.Send(req.Span.End)
	}
	directory := a.clients[req.Object.ID%len(a.clients)]
	if neighbour, err := swap.Call(a, directory, req.Object.ID); err == nil && neighbour != a.ID() {
		hurried := req
		hurried.Timeout = a.timeout
		if a.Cache().Serve(hurried, w, neighbour) == nil {
			return nil
		}
	}
	// The response goes on from wherever the neighbour left off.
	return a.Cache().Serve(req, w, a.Origin())
}
