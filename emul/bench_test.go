package emul_test

import (
	"fmt"
	"testing"
	"time"

	"testbed/emul"
	"testbed/traces"
)

// benchmark times whole simulations, from a trace in memory to the figures. Run it with -cpu 1.
func benchmark(b *testing.B, w traces.Workload, s emul.Scenario) {
	var err error
	if s.Workload, err = traces.Generate(w); err != nil {
		b.Fatal(err)
	}
	s.Scheme, s.Topology = "proxy", fmt.Sprint("neighborhood:homes=", w.Clients)
	for b.Loop() {
		if r := simulate(b, s); r.BytesDelivered != s.Workload.Bytes() {
			b.Fatal(r.Warnings)
		}
	}
	b.ReportMetric(float64(b.N*w.Viewings)/b.Elapsed().Seconds(), "viewings/s")
}

func propWeb(b *testing.B) traces.Workload {
	w, err := traces.Preset("prop-web")
	if err != nil {
		b.Fatal(err)
	}
	return w
}

func BenchmarkPropWebDay(b *testing.B) { benchmark(b, propWeb(b), emul.Scenario{}) }

func BenchmarkIdeal(b *testing.B) {
	for _, viewings := range []int{200_000, 2_000_000} {
		b.Run(fmt.Sprint("viewings=", viewings), func(b *testing.B) {
			w := propWeb(b)
			w.Viewings, w.Objects = viewings, 10_000
			benchmark(b, w, emul.Scenario{Network: "ideal", Segment: emul.WholeObjects})
		})
	}
}

// BenchmarkScaling has ten times the viewings in the same time, and then ten times the clients too.
func BenchmarkScaling(b *testing.B) {
	for _, size := range []struct{ viewings, clients int }{{3000, 1000}, {30_000, 1000}, {30_000, 10_000}} {
		b.Run(fmt.Sprintf("viewings=%d/clients=%d", size.viewings, size.clients), func(b *testing.B) {
			w := propWeb(b)
			w.Viewings, w.Clients, w.Duration = size.viewings, size.clients, 2*time.Hour
			w.Partial, w.PartialLength = 1, 0.05
			benchmark(b, w, emul.Scenario{})
		})
	}
}
