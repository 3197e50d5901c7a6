package detail

import (
	"fmt"
	"testing"
	"time"

	"testbed/netns/topo"
)

func TestQuantilesAreExactAndReachTheLongest(t *testing.T) {
	if got := fmt.Sprint(Quantiles([]time.Duration{3, 1, 1, 2})); got != "[{1ns 50%} {2ns 75%} {3ns 100%}]" {
		t.Errorf("got %s", got)
	}
	times := make([]time.Duration, 100_000)
	for i := range times {
		times[i] = time.Duration(len(times) - i)
	}
	all := Quantiles(times)
	for _, q := range all {
		if float64(q.Share) != float64(q.Time)/1e5 {
			t.Fatalf("%v is not a quantile", q)
		}
	}
	if len(all) > 500 || all[len(all)-1].Share != 1 || all[len(all)-2].Time != 99_999 {
		t.Errorf("%d quantiles, ending in %v", len(all), all[len(all)-2:])
	}
}

func TestNodesAreGroupedOnlyAsFarAsAPictureNeeds(t *testing.T) {
	for spec, want := range map[string]string{
		"uk-home":                   "1 1 1 1 1 1 1 1",
		"neighborhood:homes=3":      "1 1 1 1 1",
		"neighborhood:homes=10000":  "1 1 5000 2000 2000 1000",
		"isp":                       "1 1 1 1 1 1 1 1 1 1 10 10 10 10",
		"isp:proxies=50,clients=50": "1 51 50 25 10 10 5",
	} {
		network, err := topo.Load(spec, topo.Options{})
		if err != nil {
			t.Fatal(err)
		}
		groups, _ := groupNodes(network, linkRates(network))
		var sizes []int
		for _, g := range groups {
			sizes = append(sizes, g.Nodes)
		}
		if fmt.Sprint(sizes) != "["+want+"]" || groups[0].Role != topo.Origin {
			t.Errorf("%s: got %v, want %s", spec, sizes, want)
		}
	}
}
