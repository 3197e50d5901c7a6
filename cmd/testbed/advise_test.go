//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/experiments/advise"
)

func TestAdviceRunsAsItsScenario(t *testing.T) {
	d := &workdir{T: t, dir: t.TempDir()}
	a := decode[advise.Advice](t, d.run("advise", "sample", "--simulate", "--json", "--out=out",
		"--sizes=2MB,25%,15MB", "--policy=fifo,lru:admit=2", "--target=0.45"))
	r := a.Recommendation
	if len(a.Curves) != 9 || a.Curves[8].Policy != "optimal" ||
		r.CacheBytes != 15e6 || r.Policy != "fifo" || a.Check != nil {
		t.Errorf("%+v\nof %+v", r, a.Curves)
	}
	again := decode[analysis.Results](t, d.run("simulate", "--scenario=out/scenario.yaml", "--network=ideal", "--json"))
	near(t, "the scenario's hit ratio", again.ByteHitRatio, r.ByteHitRatio, 1e-9)
	for _, file := range []string{"report.html", "nginx.conf", "varnish.args", "squid.conf"} {
		if !strings.Contains(d.contents("out", file), "cannot do fifo") {
			t.Errorf("%s does not say that the program lacks the policy", file)
		}
	}
	for _, flag := range []string{
		"--out=out", "--sizes=50", "--target=150%", "--target=0", "--storage-price=1", "--traffic-price=x",
	} {
		d.start("advise", "sample", "--simulate", flag).expect(2)
	}
}

func TestAdviceIsCheckedFromPackets(t *testing.T) {
	d := newWorkdir(t)
	var rows strings.Builder
	for i, clip := range "abacabad" {
		fmt.Fprintf(&rows, "%d,tv,%c.mp4,100000,800kbit,0,100000\n", 2*i, clip)
	}
	document, out := d.valid("advise", d.trace(rows.String()), "--target=30%", "--policy=lru",
		"--sizes=100kB,200kB,400kB",
		"--topology", d.viaProxy("rate: 20mbit, delay: 5ms", "rate: 20mbit, delay: 5ms"))
	a := decode[advise.Advice](t, document)
	if a.Check.Simulated || a.Check.Viewings != 8 || a.Check.TotalCache != 200_000 {
		t.Errorf("the check is %+v", a.Check)
	}
	// With room for two clips, only a is ever found again.
	for _, ratio := range []float64{
		a.Recommendation.ByteHitRatio, a.Check.ByteHitRatio, a.Check.WindowSimulated.ByteHitRatio,
	} {
		near(t, "the hit ratio", ratio, 3.0/8, 1e-9)
	}
	if !strings.Contains(d.contents(out, "report.html"), "check/report.html") {
		t.Error("the report does not lead to the check's")
	}
}
