// Package plan is a scenario with every choice made: what either engine is handed.
package plan

import (
	"time"

	"testbed/agents"
	"testbed/internal/agents/host"
	"testbed/internal/agents/player"
	"testbed/internal/analysis/metrics"
	"testbed/netns/topo"
)

// Plan is one run. Engines do not change it.
type Plan struct {
	metrics.Workload
	Settings  host.Settings
	Places    []host.Place
	Catalogue []agents.Object
	Factory   agents.Factory
	// Warm is nil for a run that starts cold, at trace time zero.
	Warm *Warm
}

// Warm is the state of a simulation at a moment, from which a live run goes on.
type Warm struct {
	At time.Duration
	// Nodes has a snapshot of each node whose agent is running.
	Nodes map[topo.NodeID]*host.Snapshot
	// Playing is the viewings under way, with what they have yet to fetch.
	Playing []player.Job
}

// RunsAgent reports whether a node has a process in a live run.
func (p *Plan) RunsAgent(id topo.NodeID) bool {
	role := p.Topology.Nodes[id].Role
	return role == topo.Origin || role == topo.Client || p.Places[id].RunsScheme
}

// The causes of viewings that churn cuts short, on either engine.
const (
	CauseAway = "its client was away"
	CauseLeft = "its client left"
)
