// Package kernel builds a topology out of Linux network namespaces.
//
// Every namespace is anonymous and held by a descriptor, so nothing is left
// when the process ends, and none is joined to the host's. A shaped link runs
// through a middle namespace: there a queue is the network's and not the
// sender's, whose TCP would otherwise be told to hold back.
package kernel

import (
	"fmt"
	"slices"

	"testbed/internal/fault"
	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
)

// The emulators, which give a link its properties. The first three can be asked for; the others are used if enough.
const (
	Auto      = "auto"
	Netem     = "netem"
	DelayLine = "delay-line"
	TBF       = "tbf"
	Veth      = "veth"
)

// Choose picks each link's emulator. hasNetem is called only if the answer matters.
func Choose(t *topo.Topology, asked string, hasNetem func() bool) ([]string, error) {
	if !slices.Contains([]string{Auto, Netem, DelayLine}, asked) {
		return nil, fault.Inputf("--link-emulator %s: choose auto, netem or delay-line", asked)
	}
	if asked == Netem && !hasNetem() {
		return nil, fault.Inputf("--link-emulator netem: this kernel has no netem (sch_netem); " +
			"load that module, or use delay-line")
	}
	chosen := make([]string, len(t.Links))
	for i, s := range linkstate.Schedules(t) {
		l := t.Links[i]
		onlyLine := l.Medium != "" || s[0].Varies() || s[1].Varies()
		switch {
		case onlyLine && asked == Netem:
			return nil, fault.Inputf("--link-emulator netem: the link %s has a rate trace, a shared medium "+
				"or events, which only the delay line emulates; use auto", linkName(t, i))
		case onlyLine:
			chosen[i] = DelayLine
		case impaired(l.Forward) || impaired(l.Reverse):
			chosen[i] = DelayLine
			if asked != DelayLine && hasNetem() {
				chosen[i] = Netem
			}
		case !l.Forward.Shaped() && !l.Reverse.Shaped():
			chosen[i] = Veth
		case asked == DelayLine:
			chosen[i] = DelayLine
		default:
			chosen[i] = TBF
		}
	}
	return chosen, nil
}

func impaired(d topo.Direction) bool { return d.Delay > 0 || d.Loss > 0 }

func linkName(t *topo.Topology, link int) string {
	return fmt.Sprintf("%s-%s", t.Nodes[t.Links[link].From].Name, t.Nodes[t.Links[link].To].Name)
}
