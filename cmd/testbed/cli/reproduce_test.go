package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/studies"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
)

func init() {
	studies.All = append(studies.All, study.Study{
		Name: "test-only", Title: "A test", TraceUse: "in place of the sample", Design: testOnlyDesign,
	})
}

func testOnlyDesign(r study.Request) (study.Design, error) {
	base := emul.Scenario{Traces: []string{"sample"}}
	if r.Log != nil {
		base = *r.Log
	}
	saved := func(results *sweep.Results) stats.Sample {
		return results.Sample("sizes", study.BySize(r, "saved", "saved", "misspelt"), sweep.At{"proxy_cache": "100%"})
	}
	return study.Design{
		Scaled: "one evening",
		Grids: []sweep.Grid{{
			Name: "sizes", Base: sweep.Setup{Scenario: base}, Axes: []sweep.Axis{{Name: "proxy_cache", Values: []string{"10%", "100%"}}},
			Derive: func(_ sweep.Cell, run *analysis.Results) sweep.Values {
				return sweep.Values{"saved": float64(run.BytesDelivered - run.OriginBytes)}
			},
		}},
		Figures: []study.Figure{{Name: "saved", Grid: "sizes", X: "proxy_cache", Metric: "saved"}},
		Claims: []study.Claim{
			{Text: "Two is at least one", Own: true, Formula: true, Ours: study.Exact(2), Rule: study.AtLeast(1, 1)},
			{Text: "It does so on their log", Paper: "yes", Untestable: "it is not public"},
			{
				Text: "A cache saves bytes", Paper: "some", Headline: true,
				Ours: saved, Rule: study.Above(0), Cause: "never shown",
			},
			{Text: "A cache saves <nothing>", Paper: "none", Ours: saved, Rule: study.Near(0, 1), Cause: "videos are watched twice"},
		},
	}, nil
}

func reproduceTestOnly(t *testing.T, args ...string) (out, said string, err error) {
	out = filepath.Join(t.TempDir(), "out")
	root, stdout := newRoot(), &bytes.Buffer{}
	root.SetArgs(append([]string{"reproduce", "test-only", "--out", out}, args...))
	root.SetOut(stdout)
	root.SetErr(&bytes.Buffer{})
	err = root.Execute()
	return out, stdout.String(), err
}

func TestFailingClaimIsShownAsFailing(t *testing.T) {
	out, said, err := reproduceTestOnly(t, "--quick")
	if err != nil {
		t.Fatal(err)
	}
	for name, wanted := range map[string][]string{
		"": {
			"holds         Headline: A cache saves bytes", "FAILS         A cache saves <nothing>",
			"videos are watched twice",
			"one evening", "by running a scheme: 1 of 3 hold; FAILING: 1; not testable: 1.", "it is not public",
			"Checks of our own, by evaluating a formula: 0 of 1 hold; exceeding: 1.",
		},
		"report.html":       {"FAILING: 1", "&lt;nothing&gt;", "Scaled down: one evening", "Checks of our own"},
		"claims.csv":        {",holds,", ",FAILS,", ",paper,scheme,true,", ",own,formula,false,"},
		"results-sizes.csv": {",saved,"},
		"charts/saved.svg":  {"Proxy cache"},
	} {
		text, _ := os.ReadFile(filepath.Join(out, name))
		if name == "" {
			text = []byte(said)
		}
		for _, want := range wanted {
			if !strings.Contains(string(text), want) || strings.Contains(string(text), "never shown") {
				t.Errorf("%q lacks %q, or has the cause of a claim that holds:\n%.2000s", name, want, text)
			}
		}
	}
}

func TestClaimWithoutAValueFailsTheCommand(t *testing.T) {
	if _, said, err := reproduceTestOnly(t, "--full"); !errors.Is(err, exitStatus(statusFailed)) || !strings.Contains(said, "UNDECIDED: 2") {
		t.Errorf("got %v after\n%s", err, said)
	}
}

func TestStudyReadsTheUsersLog(t *testing.T) {
	log := filepath.Join(t.TempDir(), "log.csv")
	if err := os.WriteFile(log, []byte("time,client,object,size\n0,a,v.mp4,500000\n60,b,v.mp4,500000\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	_, said, err := reproduceTestOnly(t, "--trace", log, "--bitrate", "1mbit", "--json")
	var s summary.Summary
	if err = errors.Join(err, json.Unmarshal([]byte(said), &s)); err != nil {
		t.Fatal(err)
	}
	if saved := s.Claims[0].Estimate.Mean; saved != 500000 || s.Size != study.Default {
		t.Errorf("the %s study saved %v bytes, want the second viewing's 500000", s.Size, saved)
	}
	for _, args := range [][]string{{"--bitrate", "1mbit"}, {"--quick", "--full"}, {"--live"}, {"--live", "--quick"}} {
		if _, _, err := reproduceTestOnly(t, args...); !fault.IsInput(err) {
			t.Errorf("%v gave %v", args, err)
		}
	}
}

func TestSlurmTasksGetTheFlagsThatDecideAStudy(t *testing.T) {
	var flags reproduceFlags
	cmd := flags.command()
	typed := []string{"reproduce", "x", "--slurm", "--trace", "a b.log", "--out", "o", "--full", "--trace=c.log", "--strict", "--json"}
	if err := cmd.Flags().Parse(typed); err != nil {
		t.Fatal(err)
	}
	want := []string{"reproduce", "x", "--trace=a b.log", "--full=true", "--trace=c.log", "--strict=true"}
	if got := flags.taskArgs(cmd, "x", typed); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
