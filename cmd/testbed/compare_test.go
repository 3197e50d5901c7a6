//go:build linux

package main

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/experiments/summary"
)

func TestComparisonIsItsRunsSideBySide(t *testing.T) {
	d := sweepDesk(t)
	churn := []string{"sample", "--client-uptime=5m", "--client-downtime=1m", "--json"}
	s := decode[summary.Summary](t, d.run(append([]string{"compare", "--simulate", "--scheme=none,prefix", "--set=prefix=3s", "--repeat=3", "--seed=4", "--out=out"}, churn...)...))
	alone := decode[analysis.Results](t, d.run(append([]string{"simulate", "--scheme=prefix", "--set=prefix=3s", "--seed=6"}, churn...)...))
	prefix := s.Schemes[1]
	if !reflect.DeepEqual(prefix.Runs[2].Figures, alone.Figures) {
		t.Errorf("the third repeat gave\n%+v\nand by itself\n%+v", prefix.Runs[2].Figures, alone.Figures)
	}
	if hits := prefix.Metrics["byte_hit_ratio"]; hits.N != 3 || hits.Margin() == 0 || prefix.Differences["byte_hit_ratio"] != hits {
		t.Errorf("the hit ratio is %+v, and its difference from none %+v", hits, prefix.Differences["byte_hit_ratio"])
	}
	if strings.Contains(strings.Join(s.Notes, ""), "identical") {
		t.Errorf("repeats with churn are called identical: %v", s.Notes)
	}
	if _, err := analysis.Read(d.path("out", prefix.Runs[0].Folder)); err != nil {
		t.Error(err)
	}
	d.start("compare", "sample", "--simulate", "--scheme=none", "--out=out").expect(2)

	if said := d.run("compare", "sample", "--simulate", "--scheme=none,proxy", "--repeat=2"); !strings.Contains(said, "identical by construction") || strings.Contains(said, "±") {
		t.Errorf("repeats that cannot differ are shown as:\n%s", said)
	}
}

func TestComparisonVariesRulesAndPolicies(t *testing.T) {
	d := sweepDesk(t)
	const rule = "bola:abandon=false,gamma=4"
	// One client plays each of two renditions.
	var log strings.Builder
	for segment := range 12 {
		for client, size := range []int{200_000, 900_000} {
			fmt.Fprintf(&log, "10.0.0.%d - - [01/Jan/2026:12:00:%02d +0000] \"GET /film/%dp/seg%d.ts HTTP/1.1\" 200 %d\n",
				client+1, 4*segment, 360*(client+1), segment, size)
		}
	}
	d.write("hls.log", log.String())
	common := []string{"hls.log", "--json"}
	s := decode[summary.Summary](t, d.run(append([]string{
		"compare", "--simulate", "--scheme=none,proxy", "--abr=" + rule + ",buffer", "--policy=lru,lfu", "--out=out",
	}, common...)...))
	alone := decode[analysis.Results](t, d.run(append([]string{"simulate", "--abr=" + rule, "--policy=lfu"}, common...)...))
	if c := s.Schemes[5]; c.Scheme != "proxy" || c.Label != "proxy / "+rule+" / lfu" || !reflect.DeepEqual(c.Runs[0].Figures, alone.Figures) {
		t.Errorf("the column %s gave\n%+v\nand by itself\n%+v", c.Label, c.Runs[0].Figures, alone.Figures)
	}
	if alone.Switches == 0 {
		t.Error("the rule had nothing to choose")
	}
	if runs, _ := os.ReadDir(d.path("out", "runs")); len(s.Schemes) != 8 || len(s.Compared()) != 6 || len(runs) != 6 {
		t.Errorf("%d combinations make %d columns and %d runs", len(s.Schemes), len(s.Compared()), len(runs))
	}
	for _, figure := range []string{"mean_bitrate_bps", "switches", "rebuffer_ratio", "qoe_lin", "total_cache_bytes"} {
		if !slices.Contains(s.ComparedFigures(), figure) {
			t.Errorf("the table lacks %s", figure)
		}
	}

	s = decode[summary.Summary](t, d.run("compare", "sample", "--simulate", "--policy=lru,lfu", "--json"))
	if c := s.Schemes[1]; c.Scheme != "proxy" || c.Label != "lfu" || slices.Contains(s.ComparedFigures(), "qoe_lin") {
		t.Errorf("policies alone give the column %s of %s, and the rows %v", c.Label, c.Scheme, s.ComparedFigures())
	}
}

func TestComparisonPointsOutUnequalStorage(t *testing.T) {
	d := sweepDesk(t)
	args := []string{"compare", "sample", "--simulate", "--scheme=none,proxy,p2p"}
	if said := d.run(append(args, "--proxy-cache=1MB", "--client-cache=5MB")...); !strings.Contains(said, "--total-cache") {
		t.Errorf("unequal storage is shown as:\n%s", said)
	}
	if said := d.run(append(args, "--total-cache=6MB")...); strings.Contains(said, "not equal") || !strings.Contains(said, "total storage") {
		t.Errorf("equal storage is shown as:\n%s", said)
	}
}

func TestExperimentsRefuseBadInputBeforeRunning(t *testing.T) {
	d := sweepDesk(t)
	d.write("typo.yaml", "workload: {viewing: 5}\n")
	for args, want := range map[string]string{
		"compare sample --simulate":                                        "name the schemes",
		"compare sample --simulate --scheme none,proxi":                    `no scheme "proxi"`,
		"compare sample --simulate --scheme none,proxy --set prefix=1s":    "none of the schemes has this parameter",
		"compare sample --simulate --scheme none,prefix --set prefix=long": "prefix=long",
		"compare sample --simulate --scheme none,proxy --policy lru,lur":   "--policy lur",
		"compare sample --simulate --abr log,bolla":                        `no bit-rate rule "bolla"`,
		"compare sample --simulate --scheme none --repeat 0":               "--repeat",
		"compare sample --simulate --scheme none --from 100h":              "leave no viewing to measure",
		"compare missing.log --simulate --scheme none":                     "missing.log",
		"compare sample --scheme none --jobs 2":                            "one at a time",
		"sweep sweep.yaml --shard 0/2":                                     "I from 1 to N",
		"sweep sweep.yaml --shard 1/2 --slurm":                             "leave out --shard",
		"sweep sweep.yaml --slurm-tasks 2":                                 "need --slurm",
		"sweep typo.yaml":                                                  `typo.yaml:1: workload: unknown parameter "viewing"; did you mean "viewings"?`,
		"reproduce nothing":                                                `no study "nothing"`,
	} {
		p := d.start(append(strings.Fields(args), "--out=out")...)
		if p.status() != 2 || !strings.Contains(p.stderr.String(), want) {
			t.Errorf("%s: status %d, %q; want 2 and %q", args, p.status(), &p.stderr, want)
		}
		if _, err := os.Stat(d.path("out")); err == nil {
			t.Fatalf("%s made its folder", args)
		}
	}
}

func TestLiveComparisonHasOnePace(t *testing.T) {
	d := newWorkdir(t)
	document, _ := d.valid("compare", "sample", "--scheme=none,proxy", "--budget=2s")
	s := decode[summary.Summary](t, document)
	none, proxy := s.Schemes[0].Runs[0], s.Schemes[1].Runs[0]
	if none.Simulated || none.Window == nil || *none.Window != *proxy.Window || none.Speed != proxy.Speed || none.BytesDelivered != proxy.BytesDelivered {
		t.Errorf("the runs differ in more than their scheme:\n%+v\n%+v", none.Results, proxy.Results)
	}
}

func TestLiveSweepShowsACellThatIsNotValid(t *testing.T) {
	d := newWorkdir(t)
	d.write("sweep.yaml", "engine: live\ntraces: sample\ngrid: {speed: [100000]}\n")
	d.start("sweep", "sweep.yaml", "--out=out").expect(3)
	if row := d.table("out", "results.csv")[0]; row["status"] != "not valid" || row["problem"] == "" || !strings.Contains(d.contents("out", "report.html"), "NOT VALID") {
		t.Errorf("the cell is shown as %v", row)
	}
}
