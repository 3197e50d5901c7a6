package emul_test

import (
	"bytes"
	"math"
	"testing"
	"time"

	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

func TestCuttingFilesIntoSegmentsKeepsEachSchemesHitRatio(t *testing.T) {
	const rate = 500 * units.Kbit
	w := testenv.Must(traces.Preset("default"))
	w.Viewings, w.Clients, w.Objects, w.Duration, w.Partial = 150, 8, 12, 2*time.Hour, 0.3
	w.Bitrates, w.Lengths = []units.Rate{rate}, []traces.LengthRange{{Min: time.Minute, Max: 2 * time.Minute}}
	var table bytes.Buffer
	if err := testenv.Must(traces.Generate(w)).WriteCSV(&table); err != nil {
		t.Fatal(err)
	}
	paths := []string{testenv.TempFile(t, "files.csv", table.String())}
	files := testenv.Must(traces.Read(paths, traces.Options{}))
	segments := testenv.Must(traces.Read(paths, traces.Options{Ladder: traces.Ladder{rate}}))
	for _, scheme := range []string{"proxy", "prefix", "prop", "p2p", "copacc", "loopback", "domical", "dcoord"} {
		s := emul.Scenario{Workload: files, Scheme: scheme, TotalCache: &units.Quota{Share: 0.9}}
		whole := simulate(t, s)
		s.Workload = segments
		cut := simulate(t, s)
		if math.Abs(whole.ByteHitRatio-cut.ByteHitRatio) > 0.05 || whole.ByteHitRatio < 0.05 {
			t.Errorf("%s hits %.3f of whole files, and %.3f of segments", scheme, whole.ByteHitRatio, cut.ByteHitRatio)
		}
	}
}
