//go:build unix

package prop_test

import (
	"runtime"
	"syscall"
	"testing"

	"testbed/emul"
	"testbed/traces"
	"testbed/units"
)

// BenchmarkWebDay simulates all of the paper's WEB workload: 15,188 viewings by
// 376 peers. The targets are 2 minutes and 2 GB. Run one case at a time, since
// the peak of memory is the process's.
func BenchmarkWebDay(b *testing.B) {
	workload, err := traces.Preset("prop-web")
	if err != nil {
		b.Fatal(err)
	}
	trace, err := traces.Generate(workload)
	if err != nil {
		b.Fatal(err)
	}
	for _, c := range []struct {
		name           string
		proxy, clients *units.Quota
	}{
		{"paper", &units.Quota{Share: 0.05}, &units.Quota{Share: 3.0 / 376}},
		{"defaults", nil, nil},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := emul.Scenario{Workload: trace, Topology: "neighborhood:homes=376", Scheme: "prop", ProxyCache: c.proxy, ClientCache: c.clients, Seed: 1}
			for b.Loop() {
				r, err := emul.Simulate(b.Context(), s, emul.Observer{})
				if err != nil || r.BytesDelivered != trace.Bytes() {
					b.Fatalf("not every byte was delivered: %v, %+v", err, r)
				}
				b.ReportMetric(r.ByteHitRatio, "byte-hit-ratio")
				b.Log(r.SchemeFigures, r.ControlOverhead)
			}
			var usage syscall.Rusage
			if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err == nil && runtime.GOOS == "linux" {
				b.ReportMetric(float64(usage.Maxrss)*1024/1e6, "peak-MB")
			}
		})
	}
}
