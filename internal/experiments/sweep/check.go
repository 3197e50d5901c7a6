package sweep

import (
	"context"
	"fmt"
	"slices"

	"testbed/agents"
	"testbed/emul"
	"testbed/internal/cache/index"
	"testbed/internal/fault"
	"testbed/internal/strictyaml"
	"testbed/internal/titles/adapt"
	"testbed/netns/topo"
	"testbed/traces"
)

// Check tries each point's scenario without running it. A value with which
// nothing can run is a mistake, and is refused. A combination that cannot run,
// such as a scheme for proxies on the one topology that has none, becomes a failed cell.
// read, if not nil, is shown the viewings and the network of each.
func (p *Plan) Check(ctx context.Context, read func(*traces.Trace, *topo.Topology)) error {
	type choice struct {
		grid        *Grid
		axis, value string
	}
	works, problems := map[choice]bool{}, map[*job]error{}
	var broken []placement
	for _, c := range p.cells {
		if err := ctx.Err(); err != nil {
			return err
		}
		// The first seed stands for the rest of its point.
		if c.grid.Model != nil || c.cell.Seed != c.grid.Seeds[0] {
			continue
		}
		if _, checked := problems[c.job]; !checked {
			problems[c.job] = p.check(ctx, c.job, read)
		}
		if problems[c.job] != nil {
			broken = append(broken, c)
			continue
		}
		works[choice{grid: c.grid}] = true
		for axis, value := range c.cell.At {
			works[choice{c.grid, axis, value}] = true
		}
	}
	for _, c := range broken {
		if !works[choice{grid: c.grid}] {
			return problems[c.job]
		}
		if c.job.hasBadParameter() || slices.ContainsFunc(c.grid.Axes, func(a Axis) bool { return !works[choice{c.grid, a.Name, c.cell.At[a.Name]}] }) {
			return fmt.Errorf("%s: %w", c.grid.Describe(c.cell.At), problems[c.job])
		}
	}
	return nil
}

func (p *Plan) check(ctx context.Context, j *job, read func(*traces.Trace, *topo.Topology)) (err error) {
	defer catch(&err)
	s, err := p.scenario(j)
	if err != nil {
		return err
	}
	if j.live() && s.Network != "" {
		return fault.Inputf("network %s is a model of the simulator's, and these runs are live: simulate them, or leave it out", s.Network)
	}
	return s.Check(ctx, emul.Observer{Read: read})
}

// hasBadParameter finds a mistake that the cells of schemes or rules without the parameter would hide.
func (j *job) hasBadParameter() bool {
	s, err := j.grid.setup(j.cell)
	if err != nil {
		return false
	}
	s.tailor(usage{})
	if err := index.Check(s.Policy); err != nil && s.Policy != "" {
		return true
	}
	if _, err := adapt.Parse(s.ABR); err != nil || s.Scheme == "" {
		return err != nil
	}
	scheme, err := agents.Lookup(s.Scheme)
	if err == nil {
		_, _, err = scheme.Configure(s.Set)
	}
	return err != nil
}

// parameterAdvice suggests a parameter that one of the grid's points has.
func (g *Grid) parameterAdvice(key string, parameters func(Setup) []string) string {
	var known []string
	for _, at := range Points(g.Axes) {
		if s, err := g.setup(Cell{at, g.Seeds[0]}); err == nil {
			known = append(known, parameters(s)...)
		}
	}
	slices.Sort(known)
	return strictyaml.Suggest(key, slices.Compact(known))
}
