package probe

import (
	"context"
	"os"
	"strings"
	"time"

	"testbed/analysis"
	"testbed/internal/child"
	"testbed/internal/netns/capture"
	"testbed/internal/netns/kernel"
	"testbed/netns/topo"
	"testbed/netns/wire"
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
	// Traffic is what the host carries faithfully at speed 1, added over all links; Capacity is the most that it carried.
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
func try(d topo.Direction, emulator kernel.Emulator) error {
	network, err := kernel.Build(context.Background(), twoNodes(d), kernel.Options{Speed: 1, Emulator: emulator})
	if err != nil {
		return err
	}
	defer network.Close()
	return network.Do(0, func() error {
		tap, err := capture.Open(wire.Address(0), units.MiB)
		if err == nil {
			tap.Close()
		}
		return err
	})
}

// Examine tries each thing that a run may need, and measures the host.
func Examine() (*Report, error) {
	r := &Report{Host: kernel.Describe(), UserNamespace: child.InUserNamespace(), Usable: true}
	need := func(name string, err error) {
		f := Feature{Name: name, Offered: err == nil}
		if err != nil {
			f.Detail, r.Usable = err.Error(), false
		}
		r.Features = append(r.Features, f)
	}
	need("namespaces, veth and capture", try(topo.Direction{}, kernel.Auto))
	need("tc shaping (tbf)", try(topo.Direction{Rate: units.Mbit}, kernel.Auto))
	need("delay line", try(topo.Direction{Delay: time.Millisecond}, kernel.DelayLine))
	if kernel.HasNetem() {
		need("netem", try(topo.Direction{Rate: units.Mbit, Delay: time.Millisecond, Loss: 0.01}, kernel.Netem))
	} else {
		r.Features = append(r.Features, Feature{Name: "netem", Detail: "the delay line is used for delay, jitter and loss"})
	}
	// A namespace has this setting only since Linux 5.8.
	algorithms, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control")
	if r.CongestionControls = strings.Fields(string(algorithms)); !r.Usable {
		return r, nil
	}
	host, err := Measure()
	r.Capacity = units.Rate(host.FramesPerSecond * 8 * float64(topo.Frame))
	r.Traffic = units.Rate(FaithfulShare * float64(r.Capacity))
	r.Lateness = analysis.Seconds(host.Lateness.Seconds())
	r.ShortestDelay = 10 * r.Lateness
	return r, err
}
