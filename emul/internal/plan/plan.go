// Package plan is a scenario with every choice made: what either engine is handed.
package plan

import (
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul/internal/browser"
	"testbed/emul/internal/external"
	"testbed/emul/internal/host"
	"testbed/emul/internal/media"
	"testbed/emul/internal/player"
	"testbed/internal/titles/ladder"
	"testbed/netns/topo"
	"testbed/traces"
)

// Plan is one run. Engines do not change it.
type Plan struct {
	analysis.Workload
	Settings  host.Settings
	Places    []host.Place
	Catalogue []agents.Object
	Index     *ladder.Index
	Factory   agents.Factory
	// External is the program that the proxies run in place of an agent, if any. Factory then only stands in for it.
	External *external.Program
	// Media is nil for generated content.
	Media *media.Library
	// Player, if not empty, is a command that takes the built-in player's place.
	Player string
	// Browser is set if Player names one that runs in a browser.
	Browser *browser.Setup
	// Warm is nil for a run that starts cold, at trace time zero.
	Warm *Warm
}

// Warm is the state of a simulation at a moment, from which a live run goes on.
type Warm struct {
	At time.Duration
	// Nodes has a snapshot of each node whose agent is running.
	Nodes map[topo.NodeID]*host.Snapshot
	// Playing is the viewings under way, with what they have yet to fetch. They come first in the plan's trace.
	Playing []player.Job
	// Asked is what adaptive players have had so far.
	Asked []traces.Part
}

// RunsAgent reports whether a node has a process in a live run.
func (p *Plan) RunsAgent(id topo.NodeID) bool {
	role := p.Topology.Nodes[id].Role
	return role == topo.Origin || role == topo.Client || p.Places[id].RunsScheme
}

// Start is the trace time at which the run begins.
func (p *Plan) Start() time.Duration {
	if p.Warm == nil {
		return 0
	}
	return p.Warm.At
}

// AtStart says whether a node's agent runs when the run begins, and with what state, if any.
func (p *Plan) AtStart(id topo.NodeID) (snapshot *host.Snapshot, running bool) {
	if p.Warm == nil {
		return nil, p.RunsAgent(id)
	}
	snapshot, running = p.Warm.Nodes[id]
	return snapshot, running
}

// NodeEvents lists what happens to agents during the run.
func (p *Plan) NodeEvents() (events []topo.Event) {
	for _, e := range p.Topology.Events {
		if e.OnNode() && e.At >= p.Start() && p.RunsAgent(e.Node) {
			events = append(events, e)
		}
	}
	return events
}

// Job is a viewing as its player gets it.
func (p *Plan) Job(viewing int) player.Job {
	v := p.Trace.Viewings[viewing-1]
	job := player.Job{Viewing: viewing, Parts: v.Parts}
	if p.Warm != nil && viewing <= len(p.Warm.Playing) {
		job = p.Warm.Playing[viewing-1]
	}
	job.Title = p.Index.Title(v.Title)
	if p.Adaptive {
		job.Course, _ = p.Index.Course(v)
	}
	return job
}

// End is when the last viewing of a trace would finish playing, if none stalled.
func End(t *traces.Trace) (end time.Duration) {
	for _, v := range t.Viewings {
		end = max(end, v.Start+v.Length())
	}
	return end
}

// The causes of viewings that churn cuts short, on either engine.
const (
	CauseAway = "its client was away"
	CauseLeft = "its client left"
)
