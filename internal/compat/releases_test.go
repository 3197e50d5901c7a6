//go:build linux

package compat

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/testenv"
	"testbed/internal/version"
)

// release is a copy of what scripts/keep-release kept of one release.
type release struct {
	*testing.T
	dir, binary string
}

func TestFilesOfEveryReleaseOpen(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the command, and makes a live run")
	}
	binary := testenv.Build(t, "./cmd/testbed")
	if _, err := os.Stat(filepath.Join("testdata", version.Version)); err != nil {
		t.Errorf("this release has kept no files: run scripts/keep-release (%v)", err)
	}
	for _, kept := range testenv.Must(filepath.Glob("testdata/[0-9]*")) {
		for name, open := range map[string]func(release){
			"trace": release.trace, "topology": release.topology, "scenario": release.scenario,
			"analyze": release.analyze, "report": release.report, "replay": release.replay,
			"half sweep": release.halfSweep, "whole sweep": release.wholeSweep, "program": release.program,
			"titles": release.titles, "advice": release.advice,
		} {
			t.Run(filepath.Base(kept)+"/"+name, func(t *testing.T) {
				r := release{t, t.TempDir(), binary}
				if err := os.CopyFS(r.dir, os.DirFS(kept)); err != nil {
					t.Fatal(err)
				}
				open(r)
			})
		}
	}
}

func (r release) trace() {
	r.wantKept("trace-info.json", r.run("trace", "info", "trace.csv", "--json"), "assumptions")
}

func (r release) topology() {
	resolved := r.read("run/topology.yaml")
	for _, file := range []string{"topology.yaml", "run/topology.yaml"} {
		// The command leaves out the first line, which is the name.
		if _, want, _ := strings.Cut(resolved, "\n"); r.run("topology", file) != want {
			r.Errorf("%s now means\n%s", file, r.run("topology", file))
		}
	}
}

func (r release) scenario() {
	r.wantSameBytes(r.run("simulate", "--scenario", "scenario.yaml", "--json", "--out", "new"))
	for _, table := range []string{"viewings.csv", "links.csv"} {
		r.wantColumns(r.read("run/"+table), r.read("new/"+table))
	}
}

func (r release) analyze() {
	for _, run := range []string{"run", "compressed-run"} {
		r.wantKept(run+"/results.json", r.run("analyze", run, "--json"), "evidence", "warnings")
	}
}

func (r release) report() {
	r.run("report", "run")
	first := r.read("run/report.html")
	if strings.Count(first, "<svg") < 5 || !strings.Contains(first, "gdsf") {
		r.Errorf("the report lacks its charts or its scenario:\n%.2000s", first)
	}
	// The detail can be had again from the captures.
	chart := r.read("run/charts/sources.csv")
	if err := os.Remove(filepath.Join(r.dir, "run/detail.json")); err != nil {
		r.Fatal(err)
	}
	if r.run("report", "run"); r.read("run/charts/sources.csv") != chart {
		r.Errorf("the stored detail gives\n%sand the captures give\n%s", chart, r.read("run/charts/sources.csv"))
	}
}

func (r release) replay() {
	testenv.Unavailable(r, exec.Command(r.binary, "doctor").Run())
	r.wantSameBytes(r.run("replay", "--scenario", "run/scenario.yaml", "--json"))
}

// program is the release's example of a testbed with a scheme of one's own.
func (r release) program() {
	r.binary = testenv.Build(r, filepath.Join(r.dir, "program", "main.go"))
	said := r.run("simulate", "sample", "--topology", "uk-home", "--scheme", "hint", "--client-cache", "50%", "--json")
	var results analysis.Results
	if err := json.Unmarshal([]byte(said), &results); err != nil || results.ByteHitSplit.Peer == 0 {
		r.Errorf("its peers served nothing (%v): %s", err, said)
	}
}

// titles is a table of titles, and adaptive players on it behind two tiers.
func (r release) titles() {
	r.needs("titles.csv")
	r.wantKept("titles-info.json", r.run("trace", "info", "titles.csv", "--json"), "assumptions")
	r.wantKept("adaptive-run/results.json", r.run("analyze", "adaptive-run", "--json"), "evidence", "warnings")
	r.run("report", "adaptive-run")
	r.run("simulate", "titles.csv", "--scenario", "adaptive-run/scenario.yaml", "--out", "new")
}

func (r release) advice() {
	r.needs("advice")
	r.run("simulate", "--scenario", "advice/scenario.yaml", "--out", "new")
}

// needs ends a test of what the release did not have yet.
func (r release) needs(name string) {
	if _, err := os.Stat(filepath.Join(r.dir, name)); err != nil {
		r.Skipf("the release has no %s", name)
	}
}

func (r release) halfSweep() {
	if before, after := r.resume("half-sweep"); before == 0 || after != 2*before {
		r.Errorf("%d cells became %d", before, after)
	}
}

func (r release) wholeSweep() {
	if r.run("report", "whole-sweep"); !strings.Contains(r.read("whole-sweep/report.html"), "<svg") {
		r.Error("the report has no chart")
	}
	summary, results, means := r.read("whole-sweep/summary.json"), r.read("whole-sweep/results.csv"), r.read("whole-sweep/summary.csv")
	if before, after := r.resume("whole-sweep"); before == 0 || after != before {
		r.Errorf("%d cells became %d", before, after)
	}
	r.wantSubset("summary.json", summary, r.read("whole-sweep/summary.json"), "warnings", "notes", "version", "charts")
	r.wantColumns(results, r.read("whole-sweep/results.csv"))
	r.wantColumns(means, r.read("whole-sweep/summary.csv"))
}

// resume finishes a sweep, whose cells must stay as they are, and counts them.
func (r release) resume(name string) (before, after int) {
	cells := func() []string { return testenv.Must(fs.Glob(os.DirFS(r.dir), name+"/cells/*/cell.json")) }
	kept := map[string]string{}
	for _, cell := range cells() {
		kept[cell] = r.read(cell)
	}
	r.wantSubset("the summary", `{"valid": true, "pending_cells": 0}`, r.run("sweep", name+".yaml", "--out", name, "--json"))
	for cell, text := range kept {
		if r.read(cell) != text {
			r.Errorf("%s was run again", cell)
		}
	}
	return len(kept), len(cells())
}

// run gives the command the trace as its standard input. A busy host may make a replay invalid.
func (r release) run(args ...string) string {
	r.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(r.Context(), r.binary, args...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = r.dir, strings.NewReader(r.read("trace.csv")), &stderr
	output, err := cmd.Output()
	if err != nil && (args[0] != "replay" || cmd.ProcessState.ExitCode() != 3) {
		r.Fatalf("%v: %v\n%s%s", args, err, output, &stderr)
	}
	return string(output)
}

func (r release) read(name string) string {
	r.Helper()
	text, err := os.ReadFile(filepath.Join(r.dir, name))
	if err != nil {
		r.Fatal(err)
	}
	return string(text)
}

// wantSameBytes holds a new run to those of the kept run's figures that do not depend on timing.
func (r release) wantSameBytes(document string) {
	kept, err := analysis.Read(filepath.Join(r.dir, "run"))
	if err != nil {
		r.Fatal(err)
	}
	r.wantSubset("the new run", fmt.Sprintf(`{"scheme": %q, "seed": %d, "viewings": %d, "failed_viewings": 0, "bytes_delivered": %d, "origin_bytes": %d}`,
		kept.Scheme, kept.Seed, kept.Viewings, kept.BytesDelivered, kept.OriginBytes), document)
}

func (r release) wantColumns(old, now string) {
	columns := func(table string) []string {
		header, _, _ := strings.Cut(table, "\n")
		return strings.Split(header, ",")
	}
	if gone := without(columns(old), columns(now)); len(gone) > 0 {
		r.Errorf("the columns %v are gone", gone)
	}
}

func (r release) wantKept(name, got string, except ...string) {
	r.wantSubset(name, r.read(name), got, except...)
}

// wantSubset lets a document have more keys than it had.
func (r release) wantSubset(name, want, got string, except ...string) {
	var old, now map[string]any
	if err := errors.Join(json.Unmarshal([]byte(want), &old), json.Unmarshal([]byte(got), &now)); err != nil {
		r.Fatalf("%s: %v", name, err)
	}
	for _, key := range except {
		delete(old, key)
	}
	r.compare(name, old, now)
}

func (r release) compare(path string, old, now any) {
	switch old := old.(type) {
	case map[string]any:
		members, _ := now.(map[string]any)
		for key := range old {
			r.compare(path+"."+key, old[key], members[key])
		}
		return
	case []any:
		// The list of a grid's figures gains the names of new metrics at its end.
		if items, _ := now.([]any); len(items) == len(old) || strings.HasSuffix(path, ".figures") && len(items) > len(old) {
			for i := range old {
				r.compare(fmt.Sprintf("%s[%d]", path, i), old[i], items[i])
			}
			return
		}
	case float64:
		// Processors round differently.
		if number, ok := now.(float64); ok && math.Abs(number-old) <= 1e-9*math.Abs(old) {
			return
		}
	default:
		if old == now {
			return
		}
	}
	r.Errorf("%s was %v, and is %v", path, old, now)
}
