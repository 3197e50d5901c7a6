package sweepfile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/traces"
)

func read(t *testing.T, dir, text string) (*File, error) {
	t.Helper()
	path := filepath.Join(dir, "s.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return Read(path, func(preset string, _ [][2]string) (traces.Workload, error) { return traces.Preset(preset) })
}

func TestSpellingsComeToTheSamePlan(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"log.csv": "time,client,object,size\n0,a,v.mp4,50000\n", "base.yaml": "trace: log.csv\nscheme: prefix\nseed: 3\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	var digests []string
	for _, text := range []string{
		"traces: [log.csv]\nscheme: prefix\ntopology: isp:proxies=2\nseeds: [3, 4]\ngrid:\n  proxy_cache: [1MB, 2MB]\n  set.prefix: [1s, 2s]\n",
		"trace: log.csv\nengine: simulate\ntopology.proxies: 2\nseed: 3\nrepeat: 2\nvary: {scheme: prefix, topology: [isp], proxy-cache: [1MB, 2000kB], set: {prefix: [1s, 2s]}}\n",
		"\ufeffscenario: base.yaml\r\ntopology: isp:proxies=2\r\ngrid:\r\n  --proxy-cache: [1MB, 2MB]\r\n  set.prefix: [1s, 2s]\r\n  seed: [3, 4]\r\n",
	} {
		f, err := read(t, dir, text)
		if err != nil {
			t.Fatal(err)
		}
		plan, err := sweep.NewPlan(t.Context(), f.Grids...)
		if err != nil {
			t.Fatal(err)
		}
		if digests = append(digests, plan.Digest()); plan.Jobs() != 8 || plan.Digest() != digests[0] {
			t.Errorf("%d runs, or not the first file's, from\n%s", plan.Jobs(), text)
		}
	}
}

func TestMistakesAreToldWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"gird: {}":                            `:2: unknown key "gird"; did you mean "grid"?`,
		"grid:\n  proxy-cash: [1MB]":          `:3: unknown key "proxy_cash"; did you mean "proxy_cache"?`,
		"grid:\n  segment:\n  - 1MB\n  - big": `:5: segment: "big" is not a block size`,
		"grid: {policy: []}":                  ":2: policy has no values",
		"grid: {policy: [lru, lru]}":          ":2: policy has the value lru twice",
		"grid: {policy: [lru, ~]}":            ":2: policy: write a value",
		"policy: lru\ngrid: {policy: [lfu]}":  ":3: policy is varied here, and fixed on line 2",
		"policy: [lru, lfu]":                  ":2: policy takes one value here; to vary it, move it under 'grid:'",
		"grid: {engine: [live, simulate]}":    ":2: engine cannot be varied",
		"max-buffer: 5s\nmax_buffer: 6s":      ":3: max_buffer is given twice",
		"engine: fast":                        ":2: engine:",
		"speed: 5":                            ":2: speed is for live runs",
		"engine: live\nnetwork: ideal":        ":3: network is the simulator's model",
		"seeds: 0":                            ":2: seeds: write how many",
		"seeds: [1, 1]":                       ":2: seeds: list at least one, and each only once",
		"seed: 1\nseeds: [2]":                 ":2: the seeds are listed on line 3",
		"workload: default":                   ":1: traces is about a log",
		"charts: [{y: byte_hit_rate}]":        `:2: y: there is no figure "byte_hit_rate"; did you mean "byte_hit_ratio"?`,
		"charts: [{x: policy}]":               `:2: x: the grid does not vary "policy"`,
		"charts: [{where: {policy: lru}}]":    ":2: where: policy=lru",
		"charts: [{y: stalls}]":               ":2: there is nothing to draw",
		"format_version: 2":                   ":2: the format version is 2",
	} {
		if _, err := read(t, t.TempDir(), "traces: sample\n"+text+"\n"); !fault.IsInput(err) || !strings.Contains(err.Error(), "s.yaml"+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAdaptiveSweepsChartThePicture(t *testing.T) {
	f, err := read(t, t.TempDir(), "traces: sample\ngrid: {abr: [log, 'bola:abandon=false,gamma=4'], total-cache: [1MB, 10%]}\n")
	if err != nil {
		t.Fatal(err)
	}
	if last := f.Figures[len(f.Figures)-1]; len(f.Figures) != 4+4 || last.Metric != "qoe_lin" {
		t.Errorf("the charts are %+v", f.Figures)
	}
}

func TestChartsAreLaidOutOverTheGrid(t *testing.T) {
	const grid = "traces: sample\ngrid: {scheme: [proxy, prefix], policy: [lru, lfu, gdsf, s3fifo], proxy_cache: [1%, 10%, 100%]}\n"
	f, err := read(t, t.TempDir(), grid)
	if err != nil {
		t.Fatal(err)
	}
	if first := f.Figures[0]; len(f.Figures) != 4*4 || first.X != "proxy_cache" || !first.LogX || first.Where["policy"] != "lru" {
		t.Errorf("%d charts, the first %+v; want four figures for each policy, against the cache", len(f.Figures), first)
	}
	if f, err = read(t, t.TempDir(), grid+"charts: [{x: policy, y: stalls, where: {proxy-cache: 10%}}]\nslurm: {mem_per_cpu: 1G, requeue: true}\n"); err != nil {
		t.Fatal(err)
	}
	if len(f.Figures) != 1 || f.Figures[0].Name != "stalls-by-policy-proxy_cache-10" || !slices.Equal(f.SlurmOptions, []string{"--mem-per-cpu=1G", "--requeue"}) {
		t.Errorf("got the charts %+v and the options %q", f.Figures, f.SlurmOptions)
	}
}
