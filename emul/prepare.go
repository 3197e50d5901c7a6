package emul

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul/internal/host"
	"testbed/emul/internal/media"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sample"
	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/internal/titles/adapt"
	"testbed/internal/titles/ladder"
	"testbed/internal/userfile"
	"testbed/internal/version"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"

	// The built-in schemes register themselves.
	_ "testbed/agents/copacc"
	_ "testbed/agents/dcoord"
	_ "testbed/agents/domical"
	_ "testbed/agents/loopback"
	_ "testbed/agents/none"
	_ "testbed/agents/prefix"
	_ "testbed/agents/prop"
	_ "testbed/agents/proxy"
)

// Observer is told how a run is getting on. Any field may be nil.
type Observer struct {
	// Read is called once the trace and the topology have been read.
	Read func(*traces.Trace, *topo.Topology)
	// Note is a sentence about what the run is going to do.
	Note func(string)
	// Simulated gives a live run's answer as the simulator has it, before anything is emulated.
	Simulated func(*analysis.Results)
	// Progress is called a few times a second, with the viewings that have ended and the trace time.
	Progress func(ended, total int, now time.Duration)
}

func (o Observer) notef(format string, args ...any) {
	if o.Note != nil {
		o.Note(fmt.Sprintf(format, args...))
	}
}

// preparation is a scenario that has been read and checked, and its plan for the whole trace.
type preparation struct {
	// Scenario has the defaults filled in that apply.
	Scenario
	observer Observer
	scheme   agents.Scheme
	rule     adapt.Spec
	// topology has no churn yet, so that it can be saved beside the scenario that makes the churn.
	topology *topo.Topology
	whole    *plan.Plan
	library  *media.Library
	// assumptions says how the trace was fitted to the topology.
	warnings, assumptions []string
	// loggedHitRatio is nil unless the log has cache statuses.
	loggedHitRatio *float64
	// logged is the replayed clients' viewings before they were packaged.
	logged *traces.Trace
	// stateful is set once an agent is known to have state of its own.
	stateful bool
	// warm holds the states at which simulations of the whole plan have been stopped. Copies share it.
	warm *warmStarts
}

func (p *preparation) warnf(format string, args ...any) {
	p.warnings = append(slices.Clip(p.warnings), fmt.Sprintf(format, args...))
}

// assume adds to what is said about the trace.
func (p *preparation) assume(format string, args ...any) {
	p.assumptions = append(p.assumptions, fmt.Sprintf(format, args...))
}

// Check says what is wrong with a scenario, its trace or its topology, without running it.
func (s Scenario) Check(ctx context.Context, observer Observer) error {
	p, err := prepare(ctx, s, observer)
	if err == nil {
		_, err = p.stretch()
	}
	return err
}

func prepare(ctx context.Context, s Scenario, observer Observer) (*preparation, error) {
	p := &preparation{Scenario: s, observer: observer, topology: s.Net}
	if err := s.check(); err != nil {
		return nil, err
	}
	if s.Out != "" {
		if err := userfile.CheckUnused(s.Out); err != nil {
			return nil, err
		}
	}
	// A slip in the scheme's name is worth telling before a long log is read.
	scheme, err := agents.Lookup(cmp.Or(s.Scheme, "proxy"))
	if err != nil {
		return nil, s.origins.blame("scheme", s.Scheme, err)
	}
	if _, _, err := scheme.Configure(s.Set); err != nil {
		return nil, s.origins.blame("set", fmt.Sprint(s.Set), err)
	}
	p.rule, _ = adapt.Parse(s.ABR)
	trace, err := s.ReadTrace(ctx)
	if err != nil {
		return nil, err
	}
	stage := progress.Begin(ctx, "placing the clients")
	defer stage.End()
	if logged := trace.Logged; logged.Bytes > 0 {
		p.loggedHitRatio = new(float64(logged.HitBytes) / float64(logged.Bytes))
	}
	trace = p.chooseClients(trace)
	if p.topology == nil {
		options := topo.Options{Clients: len(trace.Clients), Seed: s.Seed}
		options.Demands = func() []units.Rate { return demands(trace) }
		p.topology, err = topo.Load(cmp.Or(s.Topology, defaultTopology), options)
	} else {
		err = fault.Input(p.topology.Validate())
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	trace = p.fitClients(trace)
	p.logged = trace
	trace, err = p.withMedia(p.packaged(trace, scheme))
	if err == nil && p.Player != "" {
		trace, err = p.withPlaylists(ctx, trace)
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	noted := *trace
	noted.Assumptions = slices.Concat(trace.Assumptions, p.assumptions)
	nodeOf, misnamed := placeClients(trace.Clients, p.topology)
	for _, name := range misnamed {
		p.warnf("the trace's client %s is named like a node that has no player, so it plays on a client node like any other", name)
	}
	if err := p.makePlan(&noted, nodeOf); err != nil {
		return nil, err
	}
	if err := p.checkScheme(); err != nil {
		return nil, err
	}
	if observer.Read != nil {
		observer.Read(&noted, p.topology)
	}
	return p, ctx.Err()
}

// ReadTrace returns the scenario's viewings. Runs that are given them as their Workload need not read the log again.
func (s Scenario) ReadTrace(ctx context.Context) (trace *traces.Trace, err error) {
	switch {
	case s.Workload != nil:
		trace = s.Workload
	case sample.Is(s.Traces):
		trace, err = sample.Read(s.Options)
	case s.Player != "" && s.Media != "" && s.Titles == "":
		trace, err = s.readForPlayer(ctx)
	default:
		trace, err = traces.ReadContext(ctx, s.Traces, s.Options)
	}
	if err == nil && len(trace.Viewings) == 0 {
		err = fault.Inputf("the trace has no viewings")
	}
	return trace, err
}

func (p *preparation) makePlan(trace *traces.Trace, nodeOf []topo.NodeID) error {
	factory, err := p.chooseScheme()
	if err != nil {
		return fault.Input(err)
	}
	churned := p.topology
	if p.ClientUptime+p.ProxyUptime > 0 {
		if churned, err = p.withChurn(p.topology, plan.End(trace)); err != nil {
			return err
		}
	}
	if p.inBrowser() {
		p.StartupBuffer = cmp.Or(p.StartupBuffer, browserStartupBuffer)
	}
	p.StartupBuffer, p.Patience = p.startupBuffer(), cmp.Or(p.Patience, defaultPatience)
	if p.Network != idealNetwork {
		p.MaxBuffer = p.maxBuffer()
	}
	distinct := trace.DistinctBytes()
	if p.Player != "" {
		// The trace does not say what a player will fetch, so a share is of all the files, and no window is chosen.
		distinct, p.Speed, p.Full = p.library.EachOnce(labBitrate).DistinctBytes(), 1, p.For == 0
	}
	p.warm = &warmStarts{}
	p.whole = &plan.Plan{
		Workload: analysis.Workload{
			Topology: churned, Trace: trace, NodeOf: nodeOf,
			LocalAgents: slices.Contains(p.scheme.Roles, topo.Client), StartupBuffer: p.StartupBuffer, NewBytes: distinct,
			Adaptive: p.rule.Adaptive(), Logged: p.logged,
		},
		Settings: host.Settings{
			Scheme: p.Scheme, Params: p.Set, Seed: p.Seed,
			Policy: cmp.Or(p.Policy, defaultPolicy), Block: units.Bytes(cmp.Or(p.Segment, Segment(p.scheme.Segment), defaultBlock)),
			Topology: plan.AsConfigured(p.topology), Origin: p.topology.WithRole(topo.Origin)[0],
			ABR: p.ABR, Rule: p.rule,
			StartupBuffer: p.StartupBuffer, MaxBuffer: p.maxBuffer(), Patience: p.Patience,
		},
		Factory: factory, Media: p.library, Player: p.Player, Index: ladder.NewIndex(trace),
	}
	p.whole.Catalogue = catalogue(trace, p.whole.Index)
	if err := p.place(distinct); err != nil {
		return err
	}
	if err := cmp.Or(p.chooseExternal(), p.choosePlayer()); err != nil {
		return err
	}
	p.warnOfUnusedCacheSettings()
	return nil
}

func (p *preparation) chooseScheme() (factory agents.Factory, err error) {
	hasProxy := len(p.topology.WithRole(topo.Proxy)) > 0
	if p.Scheme == "" {
		if p.Scheme = "proxy"; !hasProxy {
			p.Scheme = "none"
		}
	}
	if p.scheme, err = agents.Lookup(p.Scheme); err != nil {
		return nil, err
	}
	if slices.Contains(p.scheme.Roles, topo.Proxy) && !hasProxy {
		return nil, fmt.Errorf("the scheme %s runs on proxies, and %s has none: give a node the role proxy, or choose another scheme", p.Scheme, p.topology.Name)
	}
	factory, parameters, err := p.scheme.Configure(p.Set)
	// The run's scenario records the defaults too.
	resolved := map[string]string{}
	for _, parameter := range parameters {
		resolved[parameter.Name] = parameter.DefValue
	}
	maps.Copy(resolved, p.Set)
	p.Set = resolved
	return factory, err
}

// describe starts the account of a run of a plan.
func (p *preparation) describe(run *plan.Plan) analysis.Run {
	trace := p.whole.Trace
	r := analysis.Run{
		Scheme: p.Scheme, Topology: p.topology.Name, Seed: p.Seed, Version: version.Version,
		Assumptions: append(append([]string{}, trace.Assumptions...), p.topology.Notes...), Skipped: map[string]int{},
	}
	r.LoggedByteHitRatio = p.loggedHitRatio
	if p.Player == "" {
		r.ABR = p.rule.String()
	} else if p.inBrowser() {
		r.Player = p.Player
	}
	for _, skip := range trace.Skipped {
		r.Skipped[skip.Reason] += skip.Lines
	}
	if run.MeasureFrom > 0 || p.For > 0 {
		to := plan.End(trace)
		if p.For > 0 {
			to = p.From + p.For
		}
		r.Window = &analysis.Window{From: analysis.Seconds(run.MeasureFrom.Seconds()), To: analysis.Seconds(to.Seconds())}
	}
	return r
}
