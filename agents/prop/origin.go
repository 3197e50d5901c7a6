package prop

import (
	"fmt"
	"strconv"
	"strings"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// The multiples of a bit rate that a parameter may give.
const leastMultiple, mostMultiple = 0.01, 1000

const anyRate = "any"

// multiples is a range of multiples of a bit rate. Its zero value sets no limit. It is a flag.Value.
type multiples struct{ low, high float64 }

func (m multiples) String() string {
	if m == (multiples{}) {
		return anyRate
	}
	return fmt.Sprintf("%v-%v", m.low, m.high)
}

// Set reads a range, one number, or "any".
func (m *multiples) Set(text string) error {
	if text == anyRate {
		*m = multiples{}
		return nil
	}
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	low, lowErr := strconv.ParseFloat(from, 64)
	high, highErr := strconv.ParseFloat(to, 64)
	valid := lowErr == nil && highErr == nil && leastMultiple <= low && low <= high && high <= mostMultiple
	if !valid {
		return fmt.Errorf("write any, a number from %v to %v, or a range such as 0.5-2", leastMultiple, mostMultiple)
	}
	*m = multiples{low, high}
	return nil
}

// fetchFrom is Node.Fetch over the paper's origin link, which gives each viewing a rate of its own (section 4.1).
// No topology can say that, since its links know nothing of bit rates.
func (a *agent) fetchFrom(source topo.NodeID, req agents.Request) agents.Stream {
	if m := a.originRate; source == a.node.Origin() && m != (multiples{}) {
		multiple := m.low + (m.high-m.low)*draw(uint64(req.Viewing), uint64(req.Object.Title))
		req.Pace = max(units.Rate(multiple*float64(req.Object.Bitrate)), 1)
	}
	return a.node.Fetch(source, req)
}
