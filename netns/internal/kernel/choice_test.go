package kernel_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/fault"
	"testbed/netns/internal/kernel"
	"testbed/netns/topo"
	"testbed/units"
)

// line is a-b-c, of which a-b is plain.
func line(second topo.Link, events ...topo.Event) *topo.Topology {
	second.From, second.To = 1, 2
	return &topo.Topology{
		Nodes: []topo.Node{{Name: "a"}, {Name: "b"}, {Name: "c"}},
		Links: []topo.Link{{From: 0, To: 1}, second}, Events: events,
	}
}

func TestChoose(t *testing.T) {
	const veth, tbf, netem, delayLine, refused = kernel.Veth, kernel.TBF, kernel.Netem, kernel.DelayLine, ""
	situations := [4]struct {
		asked    string
		hasNetem bool
	}{{kernel.Auto, true}, {kernel.Auto, false}, {netem, true}, {delayLine, true}}
	plain, shaped := [4]string{veth, veth, veth, veth}, [4]string{tbf, tbf, tbf, delayLine}
	impaired := [4]string{netem, delayLine, netem, delayLine}
	varying := [4]string{delayLine, delayLine, refused, delayLine}
	rate, delay := topo.Direction{Rate: units.Mbit}, topo.Direction{Delay: time.Millisecond}
	trace := topo.Direction{Trace: &topo.RateTrace{Steps: []topo.RateStep{{Length: time.Second, Rate: units.Mbit}}}}
	for name, c := range map[string]struct {
		topology *topo.Topology
		want     [4]string
	}{
		"plain":           {line(topo.Link{}), plain},
		"a node's event":  {line(topo.Link{}, topo.Event{At: 1, Action: topo.Crash, Node: 1}), plain},
		"a rate":          {line(topo.Link{Forward: rate}), shaped},
		"a reverse rate":  {line(topo.Link{Reverse: rate}), shaped},
		"a delay":         {line(topo.Link{Forward: delay, Reverse: rate}), impaired},
		"a reverse loss":  {line(topo.Link{Reverse: topo.Direction{Loss: 0.01}}), impaired},
		"a trace":         {line(topo.Link{Forward: trace, Reverse: delay}), varying},
		"a reverse trace": {line(topo.Link{Reverse: trace}), varying},
		"a medium":        {line(topo.Link{Forward: rate, Reverse: rate, Medium: "air"}), varying},
		"a link's event":  {line(topo.Link{}, topo.Event{At: 1, Action: topo.Down, Link: 1}), varying},
	} {
		for i, s := range situations {
			probed := false
			got, err := kernel.Choose(c.topology, s.asked, func() bool {
				probed = true
				return s.hasNetem
			})
			if c.want[i] == refused {
				if !fault.IsInput(err) || !strings.Contains(err.Error(), "the link b-c") {
					t.Errorf("%s, %+v: got %v, want a refusal that names the link", name, s, err)
				}
			} else if err != nil || !slices.Equal(got, []string{veth, c.want[i]}) {
				t.Errorf("%s, %+v: got %v, %v, want %s second", name, s, got, err, c.want[i])
			}
			if matters := s.asked == netem || s.asked == kernel.Auto && c.want == impaired; probed != matters {
				t.Errorf("%s, %+v: the kernel was probed: %v", name, s, probed)
			}
		}
	}
}

func TestChooseRefusesWhatCannotBeHad(t *testing.T) {
	for asked, want := range map[string]string{
		kernel.Netem: "this kernel has no netem",
		kernel.TBF:   "choose auto, netem or delay-line",
		"":           "choose auto, netem or delay-line",
	} {
		_, err := kernel.Choose(line(topo.Link{}), asked, func() bool { return false })
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q in it", asked, err, want)
		}
	}
}
