package copacc

import (
	"math"
	"testing"
	"time"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
)

func TestTheRegularNetworkHasThePapersCosts(t *testing.T) {
	for _, count := range []int{2, 4, 10} {
		net, err := regular(count, 2*count, anyLine)
		if err != nil {
			t.Fatal(err)
		}
		table, proxies := topo.NewRoutes(net), net.WithRole(topo.Proxy)
		for i, proxy := range proxies {
			origin, other := table.Path(net.WithRole(topo.Origin)[0], proxy), table.Path(proxies[(i+1)%count], proxy)
			if client := table.Path(proxy, net.WithRole(topo.Client)[i]); len(origin) != 10 || len(other) != 3 || len(client) != 2 {
				t.Fatalf("with %d proxies the paths are %v, %v and %v", count, origin, other, client)
			}
		}
	}
}

// The engine counts bytes on links, and the coordinator evaluates the paper's formulas.
func TestSimulatedCostIsThatOfTheCostFunction(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the study's grids")
	}
	e := newExperiments(study.Request{Size: study.Quick})
	e.paper.perMinute, e.paper.measured, e.unbatched, e.totals = 4, 10*time.Hour, 2000, []string{"20%"}
	g := e.sizes()
	g.Axes[1].Values = []string{together}
	results, err := sweep.Run(t.Context(), t.TempDir(), g)
	if err != nil {
		t.Fatal(err)
	}
	for _, delivery := range []string{unicast, multicast} {
		at := sized(delivery, together, "20%")
		fit, err := costAt("sizes", at).Over(study.Metric("sizes", planned, at))(results).Estimate()
		if t.Logf("%s: %.3f of the cost function", delivery, fit.Mean); err != nil || math.Abs(fit.Mean-1) > 0.05 {
			t.Error(delivery, fit.Mean, err)
		}
	}
}
