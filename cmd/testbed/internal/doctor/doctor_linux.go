// Package doctor examines what this host can emulate, and whether a topology's links come out as asked.
package doctor

import (
	"context"
	"io"
	"os"
	"strings"
	"time"

	"testbed/analysis"
	"testbed/internal/child"
	"testbed/netns"
	"testbed/netns/topo"
	"testbed/units"
)

// Feature is something that the kernel does or does not offer.
type Feature struct {
	Name    string `json:"name"`
	Offered bool   `json:"offered"`
	// Detail says what follows from that.
	Detail string `json:"detail,omitempty"`
}

// Report is what this host can emulate.
type Report struct {
	Host string `json:"host"`
	// UserNamespace is set if the privileges come from one, and not from being root.
	UserNamespace      bool      `json:"user_namespace"`
	Features           []Feature `json:"features"`
	CongestionControls []string  `json:"congestion_controls"`
	// Usable is set if every topology can be built.
	Usable bool `json:"usable"`
	// Traffic is what the host carries faithfully at speed 1, over all links; Capacity is the most that it carried.
	Capacity units.Rate `json:"capacity_bps"`
	Traffic  units.Rate `json:"faithful_traffic_bps"`
	// Lateness is what the host adds to a delay, and ShortestDelay the delay of which that is a tenth.
	Lateness      analysis.Seconds `json:"lateness_s"`
	ShortestDelay analysis.Seconds `json:"shortest_faithful_delay_s"`
	Links         []*Direction     `json:"links,omitempty"`
}

// twoNodes is a network of one link.
func twoNodes(d topo.Direction) *topo.Topology {
	return &topo.Topology{
		Nodes: []topo.Node{{Name: "sender", Role: topo.Origin}, {Name: "receiver", Role: topo.Client}},
		Links: []topo.Link{{From: 0, To: 1, Forward: d, Reverse: d}},
	}
}

// try builds a network of one link, and captures on it.
func try(d topo.Direction, emulator string) error {
	network, err := netns.Build(context.Background(), twoNodes(d), netns.Options{Emulator: emulator})
	if err != nil {
		return err
	}
	defer network.Close()
	capture, err := network.Capture(1, io.Discard, netns.CaptureOptions{})
	if err == nil {
		_, _, err = capture.Stop()
	}
	return err
}

// Examine tries each thing that a run may need, and measures the host.
func Examine() (*Report, error) {
	r := &Report{Host: child.DescribeHost(), UserNamespace: child.InUserNamespace(), Usable: true}
	need := func(name string, err error) {
		f := Feature{Name: name, Offered: err == nil}
		if err != nil {
			f.Detail, r.Usable = err.Error(), false
		}
		r.Features = append(r.Features, f)
	}
	need("namespaces, veth and capture", try(topo.Direction{}, "auto"))
	need("tc shaping (tbf)", try(topo.Direction{Rate: units.Mbit}, "auto"))
	need("delay line", try(topo.Direction{Delay: time.Millisecond}, "delay-line"))
	if netns.Check(twoNodes(topo.Direction{}), netns.Options{Emulator: "netem"}) == nil {
		need("netem", try(topo.Direction{Rate: units.Mbit, Delay: time.Millisecond, Loss: 0.01}, "netem"))
	} else {
		const instead = "the delay line is used for delay, jitter and loss"
		r.Features = append(r.Features, Feature{Name: "netem", Detail: instead})
	}
	// A namespace has this setting only since Linux 5.8.
	algorithms, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control")
	r.CongestionControls = strings.Fields(string(algorithms))
	if !r.Usable {
		return r, nil
	}
	host, err := netns.Measure()
	r.Capacity = units.Rate(host.FramesPerSecond * 8 * float64(topo.Frame))
	r.Traffic = units.Rate(host.FaithfulShare * float64(r.Capacity))
	r.Lateness = analysis.Seconds(host.Lateness.Seconds())
	r.ShortestDelay = 10 * r.Lateness
	return r, err
}
