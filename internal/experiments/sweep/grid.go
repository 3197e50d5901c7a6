// Package sweep runs grids of scenarios, keeping each finished cell in a
// folder that any number of processes can share and resume.
package sweep

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"testbed/analysis"
	"testbed/emul"
	"testbed/traces"
)

// Grid is every combination of its axes' values, under each of its seeds.
//
// Its functions must give the same answer each time, and are called more than
// once for a cell, from several goroutines.
type Grid struct {
	// Name tells the grids of a study apart, and goes into file names.
	Name  string
	Axes  []Axis
	Seeds []uint64
	// Live replays each cell through namespaces. Otherwise it is simulated.
	Live bool
	// KeepRuns gives each simulation a run folder, as a live run always has.
	KeepRuns bool

	// Base is what the cells have in common. A parameter in Base.Set, or on an axis, goes to the schemes that have it.
	Base Setup
	// Build, if not nil, finishes a cell's setup after its axes and its seed have been applied.
	// It may replace Setup.Net and Setup.Workload, but not change what they point to.
	Build func(Cell, *Setup) error
	// Derive, if not nil, adds figures to those of a run.
	Derive func(Cell, *analysis.Results) Values
	// Model, if not nil, computes each cell's figures in place of a run. All axes are then its own.
	Model func(context.Context, Cell) (Values, error)
}

// Axis is one thing that a grid varies.
type Axis struct {
	// Name is a scenario's key such as "proxy_cache", "set.KEY", "topology.PARAMETER" or "abr.PARAMETER",
	// unless the axis is Own.
	Name string
	// Label, if not empty, stands for the name in figures.
	Label string
	// Values are written as a user would: "10%", "2GB", "0.5", "prefix".
	Values []string
	// Own marks an axis that only Build or Model gives a meaning to.
	Own bool
}

// Title is the axis's label, or else its name in words.
func (a Axis) Title() string {
	inWords := strings.NewReplacer("set.", "", "workload.", "", "topology.", "", "abr.", "",
		"abr", "bit-rate rule", "_", " ")
	return cmp.Or(a.Label, inWords.Replace(a.Name))
}

// Setup is a scenario whose workload may be still to generate.
type Setup struct {
	emul.Scenario
	// Generate, if not nil, makes the viewings. Each cell has a copy of it, with the cell's seed.
	Generate *traces.Workload
	// KeepsPolicy leaves a policy in the cells of schemes that have their own replacement. It is part of
	// the ids that 0.1.0 gave such cells, by which a stored sweep resumes.
	KeepsPolicy bool
	// ruleSet has the parameters that go to the bit-rate rule, if it has them.
	ruleSet map[string]string
}

// At gives axes their values.
type At map[string]string

// With returns a copy in which one more axis has a value.
func (a At) With(axis, value string) At {
	with := At{}
	maps.Copy(with, a)
	with[axis] = value
	return with
}

// Cell is one point of a grid under one seed.
type Cell struct {
	At   At
	Seed uint64
}

// Number is the value of an axis of plain numbers or percentages; "20%" is 0.2. It panics on any other axis.
func (c Cell) Number(axis string) float64 {
	digits, percent := strings.CutSuffix(c.At[axis], "%")
	number, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		panic(fmt.Sprintf("the axis %s has the value %q, which is not a number", axis, c.At[axis]))
	}
	if percent {
		return number / 100
	}
	return number
}

// Values is figures by name.
type Values map[string]float64

// Seeds returns the seeds from 1 to n.
func Seeds(n int) []uint64 { return SeedsFrom(1, n) }

// SeedsFrom returns n seeds that count up from the first.
func SeedsFrom(first uint64, n int) []uint64 {
	seeds := make([]uint64, n)
	for i := range seeds {
		seeds[i] = first + uint64(i)
	}
	return seeds
}

// Points lists the combinations of the axes' values. The last axis varies fastest.
func Points(axes []Axis) []At {
	points := []At{{}}
	for _, axis := range axes {
		var next []At
		for _, point := range points {
			for _, value := range axis.Values {
				next = append(next, point.With(axis.Name, value))
			}
		}
		points = next
	}
	return points
}

// Describe names a point: "scheme=proxy, policy=lru".
func (g *Grid) Describe(at At) string {
	var parts []string
	for _, axis := range g.Axes {
		if value, given := at[axis.Name]; given {
			parts = append(parts, axis.Name+"="+value)
		}
	}
	return strings.Join(parts, ", ")
}

// CellName names a cell in messages.
func (g *Grid) CellName(c Cell) string {
	name := strings.TrimPrefix(fmt.Sprintf("%s, seed %d", g.Describe(c.At), c.Seed), ", ")
	return strings.TrimPrefix(g.Name+": "+name, ": ")
}

// Axis finds an axis by name.
func (g *Grid) Axis(name string) (Axis, bool) {
	i := slices.IndexFunc(g.Axes, func(a Axis) bool { return a.Name == name })
	if i < 0 {
		return Axis{}, false
	}
	return g.Axes[i], true
}
