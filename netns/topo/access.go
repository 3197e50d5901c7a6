package topo

import (
	"fmt"
	"time"

	"testbed/internal/strictyaml"
	"testbed/netns/topo/internal/params"
	"testbed/units"
)

// An accessLine is a kind of UK broadband. The figures are weighted medians
// that we computed from Ofcom's panel data of March 2023.
type accessLine struct {
	name     string
	down, up units.Rate
	// roundTrip is from a home to a test server.
	roundTrip time.Duration
}

var (
	adsl  = accessLine{"adsl", 12 * units.Mbit, 880 * units.Kbit, 25 * time.Millisecond}
	fttc  = accessLine{"fttc", 55_800 * units.Kbit, 15_200 * units.Kbit, 11 * time.Millisecond}
	cable = accessLine{"cable", 267 * units.Mbit, 26 * units.Mbit, 14 * time.Millisecond}
	fibre = accessLine{"fibre", 148 * units.Mbit, 30 * units.Mbit, 7 * time.Millisecond}
)

// UnmarshalText finds the line by its name.
func (a *accessLine) UnmarshalText(text []byte) error {
	var names []string
	for _, line := range []accessLine{adsl, fttc, cable, fibre} {
		if line.name == string(text) {
			*a = line
			return nil
		}
		names = append(names, line.name)
	}
	return fmt.Errorf("unknown access line %q; %s", text, strictyaml.Suggest(string(text), names))
}

// link runs the line from the provider's side to the home.
func (a accessLine) link(parameter string) Link {
	l := symmetric(a.down, a.roundTrip/2, parameter)
	l.Reverse.Rate = a.up
	return l
}

// headroom is how much faster than its media a line must be, for headers and for a buffer to fill.
const headroom = 1.25

func (a accessLine) carries(demand units.Rate) bool {
	return float64(a.down) >= headroom*float64(demand)
}

// lineFor is the slowest kind of line that carries a demand. Beyond them all, as
// for an address that many viewers share, it is fibre at a rate made to measure.
func lineFor(demand units.Rate) accessLine {
	for _, line := range []accessLine{fttc, fibre, cable} {
		if line.carries(demand) {
			return line
		}
	}
	line := fibre
	line.down = (units.Rate(headroom*float64(demand))/units.Mbit + 1) * units.Mbit
	line.up = line.down
	return line
}

// An accessPlan says which line each client gets.
type accessPlan struct {
	lines     accessMix
	parameter string
	// demands, where there are any, are what the clients' lines must carry.
	demands []units.Rate
}

func accessParams(p *params.Set) accessPlan {
	lines := params.Get[accessMix](p, "access", "mix", "the clients' lines: mix, adsl, fttc, cable or fibre")
	return accessPlan{lines: lines, parameter: p.IfDefault("access")}
}

// An accessMix gives homes their lines in turn.
type accessMix []accessLine

// defaultMix is in an order that gives five homes every kind of line.
var defaultMix = accessMix{fttc, cable, fttc, fibre, adsl, fttc, cable, fttc, fibre, fttc}

// UnmarshalText reads "mix" or the name of one line.
func (m *accessMix) UnmarshalText(text []byte) error {
	if string(text) == "mix" {
		*m = defaultMix
		return nil
	}
	*m = make(accessMix, 1)
	return (*m)[0].UnmarshalText(text)
}

func (m accessMix) note() string {
	const source = "rates and round trips are medians of Ofcom's March 2023 panel"
	if len(m) == 1 {
		return fmt.Sprintf("Every client has a UK %s line, whose %s.", m[0].name, source)
	}
	return "Of every ten clients five have fttc, two cable, two fibre and one adsl. The mix is our choice; the " + source + "."
}
