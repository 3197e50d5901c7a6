package domical

import (
	"math"
	"slices"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/units"
)

func TestTheRoundsBeginWithThePopularClipsInEveryCache(t *testing.T) {
	for _, scheme := range []string{domical, dcoord} {
		s := sweep.Setup{Scenario: emul.Scenario{Topology: reconstruction, Scheme: scheme, Seed: 1}}
		if err := (&rounds{count: 2}).setUp(&s, 0.73, 0.1); err != nil {
			t.Fatal(err)
		}
		var repository units.Bytes
		for _, o := range s.Workload.Objects {
			repository += o.Size
		}
		// Each of two rates and three lengths has 144 clips.
		if want := 144 * (6 * units.Mbit).Bytes(210*time.Minute); len(s.Workload.Objects) != clips || repository != want {
			t.Fatalf("%d clips of %v, want %v", len(s.Workload.Objects), repository, want)
		}
		// In place of the rounds, play the warm start again.
		warm := slices.Clone(s.Workload.Viewings[:len(s.Workload.Viewings)-2*devices])
		if first := s.Workload.Objects[warm[len(warm)-1].Parts[0].Object].Name; first != "video001.mp4" {
			t.Errorf("the warm start ends with %s", first)
		}
		s.Workload.Viewings = slices.Clone(warm)
		for _, v := range warm {
			v.Start += s.Warmup
			s.Workload.Viewings = append(s.Workload.Viewings, v)
		}
		r, err := emul.Simulate(t.Context(), s.Scenario, emul.Observer{})
		if err != nil {
			t.Fatal(err)
		}
		if held := r.SchemeFigures["distinct_bytes"]; r.ByteHitSplit.Local != 1 || held < 0.8*float64(s.ClientCache.Bytes) {
			t.Errorf("%s: hits %+v from %v bytes in caches of %d", scheme, r.ByteHitSplit, held, s.ClientCache.Bytes)
		}
	}
}

func simulate(t *testing.T, s sweep.Setup) *analysis.Results {
	t.Helper()
	r, err := emul.Simulate(t.Context(), s.Scenario, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func fewRounds(t *testing.T, at sweep.At) sweep.Setup {
	t.Helper()
	s := sweep.Setup{Scenario: emul.Scenario{Seed: 1}}
	if err := build(reconstruction, &rounds{count: 10}, sweep.Cell{At: at.With("cache", "10%")}, &s); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTakingStockFindsTheClipsThatTheDevicesReport(t *testing.T) {
	for _, scheme := range []string{domical, dcoord} {
		s := fewRounds(t, sweep.At{"scheme": scheme})
		reported := simulate(t, s).SchemeFigures["distinct_clips"]
		takeStock(&s)
		found := clips * (1 - simulate(t, s).DelayedStartRatio)
		if math.Abs(found-reported) > 1.01 || reported < 10 {
			t.Errorf("%s: found %v clips, and the devices report %v", scheme, found, reported)
		}
	}
}

func TestLatencyIsTheWaitForAdmission(t *testing.T) {
	// With whole paths reserved, streams wait and none is slower than its display.
	s := fewRounds(t, sweep.At{"scheme": dcoord, "reserve": "path"})
	s.Warmup = 0
	r := simulate(t, s)
	imposed := r.SchemeFigures["admission_wait_s"] / float64(r.Viewings)
	if got := float64(r.StartupLatency.Mean); imposed < 10 || got < imposed || got > 1.1*imposed {
		t.Errorf("the latency is %v s, and the admission node imposed %v s", got, imposed)
	}
}

func TestControlsKeepTheSumOfTheRates(t *testing.T) {
	for links, distinct := range map[string]int{symmetric: 12, equal: 1} {
		home, err := household(reconstruction, 1, links)
		if err != nil {
			t.Fatal(err)
		}
		var sum units.Rate
		rates := map[units.Rate]bool{}
		for _, l := range wireless(home) {
			sum += l.Forward.Rate + l.Reverse.Rate
			rates[l.Forward.Rate] = true
			if l.Forward.Rate != l.Reverse.Rate {
				t.Errorf("%s: a link has %v and %v", links, l.Forward.Rate, l.Reverse.Rate)
			}
		}
		// The matrix adds up to 378 Mbit/s.
		if sum != 378*units.Mbit || len(rates) != distinct {
			t.Errorf("%s: %d different rates add up to %v", links, len(rates), sum)
		}
	}
}

func TestNoGainIsClaimedWhereNoStreamWaits(t *testing.T) {
	for baseline, want := range map[float64]study.Verdict{0.02: study.NotTestable, 20: study.Holds} {
		claim := study.Claim{Rule: study.Above(0), Ours: saved(study.Exact(0.01), study.Exact(baseline))}
		if got := claim.Judge(nil).Verdict; got != want {
			t.Errorf("against %v s the verdict is %s, want %s", baseline, got, want)
		}
	}
}

func TestRandomHouseholdsKeepTheKnownFacts(t *testing.T) {
	seen := map[[2]units.Rate]bool{}
	for seed := range uint64(20) {
		home, err := randomHousehold(seed+1, 1)
		if err != nil {
			t.Fatal(err)
		}
		rates := map[string]units.Rate{}
		name := func(from, to topo.NodeID) string { return home.Nodes[from].Name + ">" + home.Nodes[to].Name }
		for _, l := range home.Links {
			rates[name(l.From, l.To)], rates[name(l.To, l.From)] = l.Forward.Rate, l.Reverse.Rate
		}
		relayed := min(rates["dev0>dev2"], rates["dev2>dev5"], rates["dev0>dev3"], rates["dev3>dev5"])
		if rates["dev5>dev0"] != 9*units.Mbit || rates["dev0>dev5"] != units.Mbit || relayed < 5*units.Mbit || rates["gw>dev0"] != 100*units.Mbit {
			t.Errorf("seed %d: %v", seed+1, rates)
		}
		seen[[2]units.Rate{rates["dev1>dev4"], rates["dev4>dev1"]}] = true
	}
	if len(seen) < 15 {
		t.Errorf("the households differ too little: %v", seen)
	}
}

func TestEveryClaimAndFigureGetsItsValues(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the study's grids")
	}
	l := layoutOf(study.Request{Size: study.Quick})
	l.rounds, l.seeds, l.matrices = 10, 1, 2
	results, err := sweep.Run(t.Context(), t.TempDir(), l.grids()...)
	if err != nil {
		t.Fatal(err)
	}
	for _, claim := range l.claims() {
		if finding := claim.Judge(results); finding.Verdict == study.Undecided {
			t.Errorf("%s: %v", finding.Claim, finding.Remarks)
		}
	}
	for _, figure := range l.figures() {
		lines, err := figure.Lines(results)
		if err != nil || len(lines) == 0 {
			t.Fatalf("%s: %d lines, %v", figure.Name, len(lines), err)
		}
		for _, line := range lines {
			for _, point := range line.Points {
				if _, err := point.Y.Estimate(); err != nil {
					t.Errorf("%s, %s at %s: %v", figure.Name, line.Label, point.X, err)
				}
			}
		}
	}
}
