package emul_test

import (
	"reflect"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/units"
)

const lossyLinks = "nodes: {origin: {role: origin}, gw: {role: proxy, cache: 50MB}, tv: {role: client}}\nlinks:\n" +
	"  - {from: origin, to: gw, rate: 50mbit, delay: 10ms, loss: 1%, loss_burst: 1.5}\n" +
	"  - {from: gw, to: tv, rate: 20mbit, delay: 5ms, loss: 2%}\n"

func TestLossesFollowTheSeed(t *testing.T) {
	s := emul.Scenario{
		Workload: zipfTrace(1, 120, 40, 1), Topology: testenv.TempFile(t, "lossy.yaml", lossyLinks),
		Segment: emul.Segment(300 * units.KB), Patience: 10 * time.Minute,
	}
	for i := range s.Workload.Viewings {
		s.Workload.Viewings[i].Start = time.Duration(i) * time.Minute
	}
	var runs []analysis.Figures
	for _, seed := range []uint64{8, 7, 7} {
		s.Seed = seed
		r := simulate(t, s)
		if r.FailedViewings > 0 || r.BytesDelivered != s.Workload.Bytes() {
			t.Errorf("seed %d delivered %d bytes of %d", seed, r.BytesDelivered, s.Workload.Bytes())
		}
		// One handshake in 25 loses a packet.
		if r.StartupLatency.Max.Duration() < time.Second || r.StartupLatency.P50.Duration() > time.Second {
			t.Errorf("seed %d: a few starts should wait for a timeout: %+v", seed, r.StartupLatency)
		}
		runs = append(runs, r.Figures)
	}
	if !reflect.DeepEqual(runs[1], runs[2]) || runs[0].StartupLatency == runs[1].StartupLatency {
		t.Error("the figures do not follow the seed")
	}
}
