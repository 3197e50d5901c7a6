// Package study is what a paper's study is written against: grids of cells,
// the figures drawn from them, and the paper's claims with a rule for each.
//
// A study lives in a folder of its own under studies, and is listed in studies.All.
// example_test.go has a whole one.
package study

import (
	"fmt"
	"strings"

	"testbed/emul"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
)

// Study is one paper.
type Study struct {
	// Name is the argument of 'testbed reproduce'.
	Name string
	// Title is one line for --help and the report, and Paper cites the source.
	Title, Paper string
	// TraceUse says what a log given with --trace stands for. If it is empty, the study refuses one.
	TraceUse string
	// MapUse says the same of a map of routers given with --map.
	MapUse string
	// Design lays out the study. It should be quick, and leave heavy work to its grids.
	Design func(Request) (Design, error)
	// Live lays out what --live runs. It is nil only for a study that has no caching scheme.
	Live func() (Confirmation, error)
}

// Size is how much of a study is run.
type Size string

// The sizes: under a minute, under twenty minutes, and as in the paper. Live is the study's Confirmation.
const (
	Quick   Size = "quick"
	Default Size = "default"
	Full    Size = "full"
	Live    Size = "live"
)

// Request is what the user asked for.
type Request struct {
	Size Size
	// Log, if not nil, has the Traces and Options of the user's log, and can start a grid's Base.
	Log *emul.Scenario
	// Map, if not empty, names the user's map as --topology would.
	Map string
}

// BySize picks the value for the requested size.
func BySize[T any](r Request, quick, standard, full T) T {
	switch r.Size {
	case Quick:
		return quick
	case Full:
		return full
	}
	return standard
}

// List is BySize for an axis's values, which are written with spaces between them.
func (r Request) List(quick, standard, full string) []string {
	return strings.Fields(BySize(r, quick, standard, full))
}

// Axis is an axis to which the study's own Build or Model gives a meaning.
func Axis(name, label string, values ...string) sweep.Axis {
	return sweep.Axis{Name: name, Label: label, Values: values, Own: true}
}

// Design is a study at one size.
type Design struct {
	// Scaled says how this size falls short of the paper's. Only Full may leave it empty.
	Scaled string
	// Notes are further sentences for the reader, such as what had to be assumed.
	Notes   []string
	Grids   []sweep.Grid
	Figures []Figure
	Claims  []Claim

	live *Confirmation
}

// Lay returns the study's design, and refuses one that is incomplete.
func (s Study) Lay(r Request) (Design, error) {
	d, err := s.design(r)
	if err != nil {
		return d, err
	}
	if d.Scaled == "" && r.Size != Full {
		return d, fmt.Errorf("the study %s does not say how its %s size was scaled down", s.Name, r.Size)
	}
	names := map[string]bool{}
	for _, f := range d.Figures {
		if f.Name == "" || names[f.Name] || f.Name != sweep.FileName(f.Name) {
			return d, fmt.Errorf("the study %s has a figure whose name %q is empty, taken or not fit for a file", s.Name, f.Name)
		}
		names[f.Name] = true
	}
	headlines := 0
	for _, c := range d.Claims {
		if err := c.check(); err != nil {
			return d, fmt.Errorf("the study %s has a claim %q that %w", s.Name, c.Text, err)
		}
		if c.Headline {
			headlines++
		}
	}
	if headlines > 1 {
		return d, fmt.Errorf("the study %s has %d headlines", s.Name, headlines)
	}
	return d, nil
}

func (s Study) design(r Request) (Design, error) {
	if r.Size != Live {
		return s.Design(r)
	}
	if s.Live == nil {
		return Design{}, fault.Inputf(
			"--live: the study %s runs no caching scheme, so it has no packets to show: leave it out", s.Name)
	}
	c, err := s.Live()
	if err != nil {
		return Design{}, err
	}
	if c.Claim == nil || c.Figure == "" || c.Grid.Model != nil {
		return Design{}, fmt.Errorf("the study %s has a live part with no Claim or Figure, or a Model", s.Name)
	}
	return c.design(), nil
}
