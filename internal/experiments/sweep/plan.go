package sweep

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/titles/adapt"
	"testbed/traces"
)

// MostCells bounds a plan, whose results are all held in memory.
const MostCells = 100_000

// job is one run or one computation. Cells that come to the same scenario share it.
type job struct {
	id   string
	grid *Grid
	cell Cell
	from sources
	uses usage
	// paceKey is the same for live jobs that must have one speed and window.
	paceKey string
}

func (j *job) name() string { return j.grid.CellName(j.cell) }
func (j *job) live() bool   { return j.grid.Live && j.grid.Model == nil }

// used is the job's point, without the settings that its scheme and its rule do not have.
func (j *job) used() At {
	at := maps.Clone(j.cell.At)
	maps.DeleteFunc(at, func(axis, _ string) bool {
		has, optional := j.uses[axis]
		return optional && !has
	})
	return at
}

// placement is a cell of a grid, and the job that gives its figures.
type placement struct {
	grid *Grid
	cell Cell
	job  *job
	uses usage
}

// Plan is grids whose cells have been listed and whose inputs have been read.
type Plan struct {
	Grids []*Grid
	// Warnings names the settings that no cell uses.
	Warnings []string

	cells  []placement
	jobs   []*job
	inputs inputs
}

// NewPlan lists the cells of some grids, and reads their logs and topology files.
func NewPlan(ctx context.Context, grids ...Grid) (*Plan, error) {
	p, byID := &Plan{inputs: inputs{ctx: ctx}}, map[string]*job{}
	for _, g := range grids {
		if len(g.Seeds) == 0 {
			g.Seeds = Seeds(1)
		}
		if err := p.admit(&g); err != nil {
			return nil, err
		}
		used := usage{}
		for _, at := range Points(g.Axes) {
			for _, seed := range g.Seeds {
				uses := usage{}
				j, err := p.newJob(&g, Cell{at, seed}, uses)
				if err != nil || ctx.Err() != nil {
					return nil, cmp.Or(ctx.Err(), err)
				}
				if byID[j.id] == nil {
					byID[j.id], p.jobs = j, append(p.jobs, j)
				}
				p.cells = append(p.cells, placement{&g, j.cell, byID[j.id], uses})
				for setting, has := range uses {
					used[setting] = used[setting] || has
				}
			}
		}
		if err := p.checkUsed(&g, used); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// checkUsed refuses a parameter that no cell has, and warns of any other such setting.
func (p *Plan) checkUsed(g *Grid, used usage) error {
	for _, setting := range slices.Sorted(maps.Keys(used)) {
		switch group, key, _ := strings.Cut(setting, "."); {
		case used[setting]:
		case group == "set":
			advice := g.parameterAdvice(key, func(s Setup) []string { return parameterNames(s.Scheme) })
			return fault.Inputf("set %s: none of the schemes has this parameter; %s", key, advice)
		case group == "abr" && !g.Adaptive():
			return fault.Inputf("%s: there is no bit-rate rule to take this parameter; name one, as in 'abr: bola'",
				setting)
		case group == "abr":
			advice := g.parameterAdvice(key, func(s Setup) []string { return adapt.Parameters(s.ABR) })
			return fault.Inputf("%s: none of the bit-rate rules has this parameter; %s", setting, advice)
		default:
			p.Warnings = append(p.Warnings, setting+" has no effect: none of the schemes uses it")
		}
	}
	return nil
}

func (p *Plan) admit(g *Grid) error {
	if slices.ContainsFunc(p.Grids, func(other *Grid) bool { return other.Name == g.Name }) {
		return fmt.Errorf("two grids are named %q", g.Name)
	}
	cells := float64(len(g.Seeds))
	for i, axis := range g.Axes {
		if slices.ContainsFunc(g.Axes[:i], func(other Axis) bool { return other.Name == axis.Name }) {
			return fault.Inputf("%s is varied twice: keep one", axis.Name)
		}
		if len(axis.Values) == 0 || len(slices.Compact(slices.Sorted(slices.Values(axis.Values)))) < len(axis.Values) {
			return fault.Inputf("%s needs at least one value, and each only once", axis.Name)
		}
		cells *= float64(len(axis.Values))
	}
	if cells += float64(len(p.cells)); cells > MostCells {
		return fault.Inputf("the grid has %.0f cells, and at most %d are run at once: vary less, or split it",
			cells, MostCells)
	}
	p.Grids = append(p.Grids, g)
	return nil
}

func (p *Plan) newJob(g *Grid, c Cell, used usage) (*job, error) {
	j := &job{grid: g, cell: c, uses: used}
	if g.Model != nil {
		j.id = digestOf(g.Name, c)
		return j, nil
	}
	s, err := g.setup(c)
	if err != nil {
		return nil, err
	}
	s.tailor(used)
	if j.from, err = p.inputs.sources(s, g.Live); err != nil {
		return nil, err
	}
	j.id = digestOf(j.from)
	viewings := j.from.Viewings
	if s.Generate != nil {
		// Workloads of one length have windows in common, whatever their seeds.
		viewings = s.Generate.Duration.String()
	}
	j.paceKey = digestOf(viewings, s.Speed, s.From, s.For, s.Warmup, s.Budget, s.Full)
	// These join the key only when set, so that the paces in older folders keep theirs.
	if s.Clients != 0 || s.LiveHomes != 0 {
		j.paceKey = digestOf(j.paceKey, s.Clients, s.LiveHomes, s.SmallCopy)
	}
	return j, nil
}

func (p *Plan) scenario(j *job) (emul.Scenario, error) {
	s, err := j.grid.setup(j.cell)
	if err != nil {
		return s.Scenario, err
	}
	s.tailor(usage{})
	return p.inputs.scenario(s)
}

// Cells counts the cells of all grids.
func (p *Plan) Cells() int { return len(p.cells) }

// Jobs counts the runs and computations, which is fewer than the cells if some of those are alike.
func (p *Plan) Jobs() int { return len(p.jobs) }

// Live reports whether any cell needs namespaces.
func (p *Plan) Live() bool { return slices.ContainsFunc(p.jobs, (*job).live) }

// Digest differs between plans that differ in any job.
func (p *Plan) Digest() string {
	ids := make([]string, len(p.jobs))
	for i, j := range p.jobs {
		ids[i] = j.id
	}
	return digestOf(ids)
}

// Logs returns the logs that were read, each once.
func (p *Plan) Logs() (logs []*traces.Trace) {
	for _, j := range p.jobs {
		if j.grid.Model != nil || j.cell.Seed != j.grid.Seeds[0] {
			continue
		}
		if s, err := j.grid.setup(j.cell); err == nil && s.Workload == nil && s.Generate == nil {
			if log, err := p.inputs.log(&s); err == nil && !slices.Contains(logs, log) {
				logs = append(logs, log)
			}
		}
	}
	return logs
}
