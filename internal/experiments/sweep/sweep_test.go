package sweep

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/testenv"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// counted is a grid of x from 1 to 4 under three seeds, whose figure is x times the seed.
func counted(calls *atomic.Int32) Grid {
	return Grid{Axes: []Axis{{Name: "x", Values: []string{"1", "2", "3", "4"}}}, Seeds: Seeds(3), Model: func(_ context.Context, c Cell) (Values, error) {
		calls.Add(1)
		return Values{"y": c.Number("x") * float64(c.Seed)}, nil
	}}
}

func TestEachCellRunsOnceAmongManyRunners(t *testing.T) {
	var calls atomic.Int32
	var runners sync.WaitGroup
	dir := filepath.Join(t.TempDir(), "new", "out")
	for range 8 {
		runners.Go(func() {
			if results, err := Run(t.Context(), dir, counted(&calls)); err != nil || results.Count(Done) != 12 {
				t.Errorf("a runner ended without all cells: %v", err)
			}
		})
	}
	if runners.Wait(); calls.Load() != 12 {
		t.Errorf("12 cells took %d calls", calls.Load())
	}
}

func TestSamples(t *testing.T) {
	results := testenv.Must(Run(t.Context(), t.TempDir(), counted(new(atomic.Int32))))
	if got := results.Sample("", "y", At{"x": "3"}).Values; !slices.Equal(got, []float64{3, 6, 9}) {
		t.Errorf("at x=3: %v", got)
	}
	if got := results.Sample("", "y", nil).Values; !slices.Equal(got, []float64{2.5, 5, 7.5}) {
		t.Errorf("over all x: %v", got)
	}
	if results.Sample("", "z", nil).Err == nil || results.Sample("", "y", At{"x": "5"}).Err == nil || results.Sample("other", "y", nil).Err == nil {
		t.Error("a figure, a value or a grid that is not there has a sample")
	}
}

func TestOnlyFailedAndDamagedCellsRunAgain(t *testing.T) {
	var calls atomic.Int32
	dir, good := t.TempDir(), counted(&calls)
	bad := good
	bad.Model = func(ctx context.Context, c Cell) (Values, error) {
		switch {
		case c.At["x"] != "2":
			return good.Model(ctx, c)
		case c.Seed == 1:
			panic("a bug")
		case c.Seed == 2:
			return Values{"y": c.Number("x") / float64(c.Seed-2)}, nil
		}
		return nil, errors.New("no luck")
	}
	if results := testenv.Must(Run(t.Context(), dir, bad)); results.Count(Failed) != 3 || results.Count(Done) != 9 || results.Sample("", "y", At{"x": "2"}).Err == nil {
		t.Fatalf("got %+v", results.Tables[0].Rows)
	}
	write(t, filepath.Join(dir, cellsFolder, testenv.Must(NewPlan(t.Context(), good)).jobs[0].id, recordFile), "")
	if calls.Store(0); testenv.Must(Run(t.Context(), dir, good)).Count(Done) != 12 || calls.Load() != 4 {
		t.Errorf("three failed cells and a damaged one took %d calls", calls.Load())
	}
}

func TestAPlanMayGrowButNotChange(t *testing.T) {
	const rows, network = "time,client,object,size\n0,a,v.mp4,50000\n9,b,v.mp4,50000\n", "nodes: {o: {role: origin}, c: {role: client}}\nlinks: [{from: o, to: c, rate: 5mbit}]\n"
	out := t.TempDir()
	// The inputs are in a new folder each time, since only their contents count.
	run := func(rows, network string, change func(*Grid)) error {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "log.csv"), rows)
		write(t, filepath.Join(dir, "net.yaml"), network)
		g := Grid{
			Base: Setup{Scenario: emul.Scenario{Traces: []string{filepath.Join(dir, "log.csv")}, Topology: filepath.Join(dir, "net.yaml")}},
			Axes: []Axis{{Name: "startup_buffer", Values: []string{"1s", "2s"}}},
		}
		change(&g)
		_, err := Run(t.Context(), out, g)
		return err
	}
	same := func(*Grid) {}
	if err := errors.Join(run(rows, network, same), run(rows, network, same)); err != nil {
		t.Fatal(err)
	}
	for want, err := range map[string]error{
		"the trace or workload has changed": run(strings.Replace(rows, "9,", "8,", 1), network, same),
		"the topology has changed":          run(rows, strings.Replace(network, "5mbit", "6mbit", 1), same),
		"the settings have changed":         run(rows, network, func(g *Grid) { g.Base.Network = "ideal" }),
		"no longer in the grid":             run(rows, network, func(g *Grid) { g.Axes[0].Values = []string{"1s"} }),
	} {
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := run(rows, network, func(g *Grid) { g.Seeds, g.Axes[0].Values = Seeds(2), []string{"3s", "2s", "1s"} }); err != nil {
		t.Errorf("more seeds and values: %v", err)
	}
}

func TestSomeoneElsesFolderIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "results.csv"), "mine")
	if _, err := Run(t.Context(), dir, counted(new(atomic.Int32))); !fault.IsInput(err) || len(testenv.Must(os.ReadDir(dir))) != 1 {
		t.Errorf("got %v, and %d files", err, len(testenv.Must(os.ReadDir(dir))))
	}
}

func TestSettingsGoToTheSchemesThatHaveThem(t *testing.T) {
	g := Grid{Base: Setup{Scenario: emul.Scenario{Traces: []string{"sample"}}}, Axes: []Axis{
		{Name: "scheme", Values: []string{"none", "proxy", "prefix"}},
		{Name: "proxy_cache", Values: []string{"10%", "20%"}},
		{Name: "set.prefix", Values: []string{"1s", "2s"}},
	}}
	if plan := testenv.Must(NewPlan(t.Context(), g)); plan.Cells() != 12 || plan.Jobs() != 1+2+4 {
		t.Errorf("%d cells take %d runs", plan.Cells(), plan.Jobs())
	}
	if table := testenv.Must(Run(t.Context(), t.TempDir(), g)).Tables[0]; !table.Ignores("set.prefix", At{"scheme": "proxy"}) || table.Ignores("set.prefix", nil) {
		t.Error("the table does not know which schemes have the parameter")
	}
	g.Axes[2].Values[1] = "long"
	if _, err := Run(t.Context(), t.TempDir(), g); !fault.IsInput(err) {
		t.Errorf("a value that one scheme refuses and the others lack: %v", err)
	}
}

func TestCellsThatComeToOneScenarioShareARun(t *testing.T) {
	for runs, axes := range map[int][]Axis{
		// Only proxy has a policy, and none has no storage.
		1 + 2 + 4: {
			{Name: "scheme", Values: []string{"none", "prop", "proxy"}},
			{Name: "policy", Values: []string{"lru", "lfu"}}, {Name: "total_cache", Values: []string{"1MB", "2MB"}},
		},
		1 + 1 + 2: {
			{Name: "abr.gamma", Values: []string{"2", "5"}}, {Name: "abr", Values: []string{"log", "throughput", "bola:gamma=9"}},
		},
		1: {{Name: "abr", Values: []string{"bola:gamma=2,abandon=false", "bola:abandon=false, gamma=2"}}},
	} {
		g := Grid{Base: Setup{Scenario: emul.Scenario{Traces: []string{"sample"}}}, Axes: axes}
		if plan := testenv.Must(NewPlan(t.Context(), g)); plan.Jobs() != runs {
			t.Errorf("%v takes %d runs, want %d", axes, plan.Jobs(), runs)
		}
	}
}

func TestARuleGetsItsParameters(t *testing.T) {
	g := Grid{
		Base: Setup{Scenario: emul.Scenario{Traces: []string{"sample"}, ABR: "bola:gamma=9,abandon=false"}},
		Axes: []Axis{{Name: "abr.gamma", Values: []string{"2"}}},
	}
	plan := testenv.Must(NewPlan(t.Context(), g))
	if got := testenv.Must(plan.scenario(plan.jobs[0])).ABR; got != "bola:abandon=false,gamma=2" {
		t.Errorf("the rule is %s", got)
	}
	g.Axes[0].Name = "abr.gama"
	if _, err := NewPlan(t.Context(), g); !fault.IsInput(err) || !strings.Contains(err.Error(), `did you mean "gamma"`) {
		t.Errorf("a misspelt parameter: %v", err)
	}
}

func TestSchemeFiguresAreColumns(t *testing.T) {
	results := &analysis.Results{Figures: analysis.Figures{SchemeFigures: map[string]float64{"replicas": 3}}}
	table := Table{Rows: []Row{{Values: figuresOf(&analysis.Results{})}, {Values: figuresOf(results)}}}
	if figures := table.Figures(); figures[0] != "viewings" || table.Rows[1].Values[figures[len(figures)-1]] != 3 {
		t.Errorf("the columns are %v", figures)
	}
}

func TestTopologyParameters(t *testing.T) {
	for spec, want := range map[string]string{
		"": "neighborhood:homes=5", "isp": "isp:homes=5", "x:homes=2,access=adsl": "x:access=adsl,homes=5", "a:b.graphml": "a:b.graphml:homes=5",
	} {
		if got := withParameter(spec, "homes", "5"); got != want {
			t.Errorf("%q gives %q, want %q", spec, got, want)
		}
	}
}
