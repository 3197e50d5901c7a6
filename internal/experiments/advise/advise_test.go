package advise

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/testenv"
	"testbed/units"
)

func TestRulesOfRecommendation(t *testing.T) {
	s := emul.Scenario{Workload: generate(300, 40, 0.3, 0)}
	policies := []string{lru, "fifo", "arc"}
	// others fails the test if a point that could have been recommended is better.
	others := func(a *Advice, better func(Point) bool) {
		t.Helper()
		for _, p := range a.Curves {
			if p.Policy != optimal && better(p) {
				t.Errorf("%s\nbut there is %+v", a.Recommendation.Sentence, p)
			}
		}
	}
	for _, target := range []units.Share{0.001, 0.3, 0.6} {
		a := mustAdvise(t, Options{Scenario: s, Policies: policies, Target: target})
		r, near := a.Recommendation, false
		others(a, func(p Point) bool {
			near = near || p.CacheBytes < r.CacheBytes && p.CacheBytes >= r.CacheBytes*9/10
			return p.ByteHitRatio >= float64(target) && p.CacheBytes < r.CacheBytes
		})
		if r.ByteHitRatio < float64(target) || !*r.TargetMet || r.Rule != byTarget || !near && target > 0.1 {
			t.Errorf("for %v and the sizes %v: %+v", target, a.sizes, r)
		}
	}

	a := mustAdvise(t, Options{Scenario: s, Policies: policies, Target: 0.99})
	if r := a.Recommendation; *r.TargetMet || !strings.HasPrefix(r.Sentence, "No cache here meets") ||
		r.ByteHitRatio < a.Infinite.ByteHitRatio-lruMargin {
		t.Errorf("for a target out of reach: %+v", r)
	}

	a = mustAdvise(t, Options{Scenario: s, Policies: policies})
	gain := func(p Point) float64 {
		return p.ByteHitRatio - a.Infinite.ByteHitRatio*float64(p.CacheBytes)/float64(s.Workload.DistinctBytes())
	}
	others(a, func(p Point) bool { return gain(p) > gain(a.Recommendation.Point)+lruMargin })

	prices := Prices{Storage: 50, Traffic: 0.02, Transit: 0.5}
	a = mustAdvise(t, Options{Scenario: s, Policies: policies, Prices: prices})
	r := a.Recommendation
	others(a, func(p Point) bool { return *p.MonthlyCost < *r.MonthlyCost })
	// The log plays for an hour and a little, which is some 700th of a month.
	traffic := *r.MonthlyCost - 50*float64(r.CacheBytes)/1e9 - 0.5*float64(r.OriginP95)/1e6
	times := traffic / (0.02 * float64(r.OriginBytes) / 1e9)
	if times < 650 || times > 721 || !r.Filled || r.CacheBytes == 0 {
		t.Errorf("the log counts %.0f times in %+v", times, r)
	}

	a = mustAdvise(t, Options{Scenario: s, Policies: policies, Prices: Prices{Storage: 1e9, Traffic: 0.02}})
	if a.Recommendation.CacheBytes != 0 || len(a.Configuration) > 0 || a.page().Write(new(strings.Builder)) != nil {
		t.Errorf("where storage costs the earth: %+v", a.Recommendation)
	}
}

func TestTheScenarioFileRunsFromAnywhere(t *testing.T) {
	t.Chdir(t.TempDir())
	var log strings.Builder
	testenv.Must(0, seeking().WriteCSV(&log))
	testenv.Must(0, os.WriteFile("log.csv", []byte(log.String()), 0o644))
	testenv.Must(0, os.WriteFile("net.yaml", []byte("nodes: {o: {role: origin}, p: {role: proxy}, c: {role: client}}\n"+
		"links: [{from: o, to: p}, {from: p, to: c}]\n"), 0o644))
	for name, s := range map[string]emul.Scenario{
		"files": {
			Traces: []string{"log.csv"}, Topology: "net.yaml", Warmup: time.Minute,
			TotalCache: &units.Quota{Share: 0.1},
		},
		"pipe": {Traces: []string{"-"}, Workload: seeking(), Topology: "isp:proxies=2", Network: "ideal"},
	} {
		s.Out = name
		a := mustAdvise(t, Options{Scenario: s, Simulated: true})
		testenv.Must(0, a.Save())
		saved := testenv.Must(emul.ReadScenario(filepath.Join(name, scenarioFile)))
		saved.Network = "ideal"
		got := testenv.Must(emul.Simulate(t.Context(), saved, emul.Observer{}))
		if got.OriginBytes != a.Recommendation.OriginBytes || len(got.Warnings) > 0 {
			t.Errorf("%s: %s\nThe file gives %v and %q", name, a.Recommendation.Sentence, got.OriginBytes, got.Warnings)
		}
	}
}

func TestSettingsAreRefusedOrWarnedOf(t *testing.T) {
	for want, o := range map[string]Options{
		"--scheme prefix":       {Scenario: emul.Scenario{Scheme: "prefix"}},
		"--set shard":           {Scenario: emul.Scenario{Set: map[string]string{"shard": "true"}}},
		"proxies that fail":     {Scenario: emul.Scenario{Topology: "cdn", ProxyUptime: time.Hour}},
		"--client-cache":        {Scenario: emul.Scenario{ClientCache: &units.Quota{}}},
		"--network fluid":       {Scenario: emul.Scenario{Network: "fluid"}},
		"--set nothing":         {Scenario: emul.Scenario{Set: map[string]string{"nothing": "1"}}},
		"--policy mru":          {Policies: []string{"mru"}},
		"always shown":          {Policies: []string{optimal}},
		"run as LRU":            {Policies: []string{"arc"}, Scenario: emul.Scenario{Scheme: external}},
		"leave no viewing":      {Scenario: emul.Scenario{From: 2 * time.Hour}},
		"give a larger --block": {Scenario: emul.Scenario{Segment: 1}},
		"with --simulate":       {Simulated: true, Scenario: emul.Scenario{Budget: time.Minute}},
		"with --abr":            {Scenario: emul.Scenario{ABR: "bola"}},
	} {
		o.Scenario.Workload = generate(100, 5, 0, 0)
		a, err := New(t.Context(), o, emul.Observer{})
		said := fmt.Sprint(err)
		if err == nil {
			said = fmt.Sprint(a.Warnings)
		}
		if !strings.Contains(said, want) || err != nil && !fault.IsInput(err) {
			t.Errorf("got %q, want %q", said, want)
		}
	}
}

func TestRealCachesAcceptTheirLines(t *testing.T) {
	if testing.Short() {
		t.Skip("Varnish runs a compiler")
	}
	dir := t.TempDir()
	write := func(name, text string) string { return testenv.TempFile(t, name, text) }
	checks := map[string]func(lines string) *exec.Cmd{
		"nginx": func(lines string) *exec.Cmd {
			lines = strings.ReplaceAll(lines, "/var/cache/nginx", dir)
			inHTTP, inLocation, _ := strings.Cut(lines, "# In the location")
			for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
				inHTTP += fmt.Sprintf("%s_temp_path %s/%[1]s;\n", kind, dir)
			}
			const frame = `pid %[1]s/pid; error_log stderr; events {}
				http { access_log off; %[2]s
				server { listen unix:%[1]s/socket; location / { proxy_pass http://unix:%[1]s/origin; #%[3]s
				} } }`
			file := write("nginx.conf", fmt.Sprintf(frame, dir, inHTTP, inLocation))
			return exec.Command(testenv.Program(t, "nginx"), "-t", "-e", "stderr", "-p", dir, "-c", file)
		},
		"varnish": func(lines string) *exec.Cmd {
			args := []string{"-j", "none", "-C", "-f", write("origin.vcl", "vcl 4.1; backend origin none;")}
			for line := range strings.Lines(lines) {
				if !strings.HasPrefix(line, "#") {
					args = append(args, strings.Fields(line)...)
				}
			}
			return exec.Command(testenv.Program(t, "varnishd"), args...)
		},
		"squid": func(lines string) *exec.Cmd {
			lines = "cache_mem 0 MB\nvisible_hostname test\n" + strings.ReplaceAll(lines, "/var/spool/squid", dir)
			return exec.Command(testenv.Program(t, "squid"), "-k", "parse", "-f", write("squid.conf", lines))
		},
	}
	for _, c := range []struct {
		policy, cannot string
		size           units.Bytes
		block          emul.Segment
	}{
		{lru, "", 50 * units.MB, 0},
		{"lru:admit=2", "varnish squid", 500 * units.MB, emul.WholeObjects},
		{"gdsf", "nginx varnish", 900 * units.KB, emul.Segment(100 * units.KB)},
		{"lfu", "nginx varnish squid", 50 * units.MB, 0},
		{"sieve", "nginx varnish squid", 3 * units.TB, 0},
	} {
		a := mustAdvise(t, Options{
			Scenario: emul.Scenario{Workload: generate(100, 10, 0, 0), Segment: c.block}, Target: 0.0001,
			Policies: []string{c.policy}, Sizes: []units.Quota{{Bytes: c.size}},
		})
		for name, check := range checks {
			lines := a.Configuration[name]
			if lines == "" || strings.Contains(lines, "cannot do "+c.policy) != strings.Contains(c.cannot, name) {
				t.Errorf("for %s, %s gets:\n%s", c.policy, name, lines)
			}
			said, err := check(lines).CombinedOutput()
			complains := strings.Contains(string(said), "ERROR") || strings.Contains(string(said), "[warn]")
			// Varnish prints the C that it compiled.
			if err != nil || complains && name != "varnish" {
				t.Errorf("%s: %v\n%s\nfor:\n%s", name, err, said, lines)
			}
		}
	}
	slips := map[string]string{"nginx": "slices 1m;", "varnish": "-p lru_intervals=0", "squid": "cache_dir aufs"}
	for name, wrong := range slips {
		if checks[name](wrong).Run() == nil {
			t.Errorf("%s accepts %q", name, wrong)
		}
	}
}
