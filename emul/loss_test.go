package emul_test

import (
	"bytes"
	"path/filepath"
	"reflect"
	"testing"
	"time"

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
	var folders []map[string][]byte
	for _, seed := range []uint64{8, 7, 7} {
		s.Seed, s.Out = seed, filepath.Join(t.TempDir(), "run")
		r := simulate(t, s)
		if r.FailedViewings > 0 || r.BytesDelivered != s.Workload.Bytes() {
			t.Errorf("seed %d delivered %d bytes of %d", seed, r.BytesDelivered, s.Workload.Bytes())
		}
		// One handshake in 25 loses a packet.
		if r.StartupLatency.Max.Duration() < time.Second || r.StartupLatency.P50.Duration() > time.Second {
			t.Errorf("seed %d: a few starts should wait for a timeout: %+v", seed, r.StartupLatency)
		}
		folders = append(folders, files(t, s.Out))
	}
	if !reflect.DeepEqual(folders[1], folders[2]) || bytes.Equal(folders[0]["viewings.csv"], folders[1]["viewings.csv"]) {
		t.Error("the files do not follow the seed")
	}
}
