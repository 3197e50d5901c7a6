//go:build linux

package main

import (
	"encoding/csv"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"testbed/internal/experiments/summary"
	"testbed/internal/testenv"
)

const sixtyCells = `
workload: {viewings: 150, objects: 30, clients: 8}
seeds: 5
grid:
  scheme: [proxy, prefix]
  proxy-cache: [5%, 10%, 40%]
  workload.zipf: [0.5, 1.2]
`

// sweepDesk has sixtyCells in sweep.yaml, and needs no namespaces.
func sweepDesk(t *testing.T) *workdir {
	d := &workdir{T: t, dir: t.TempDir()}
	d.write("sweep.yaml", sixtyCells)
	return d
}

func (d *workdir) contents(name ...string) string {
	d.Helper()
	data, err := os.ReadFile(d.path(name...))
	if err != nil {
		d.Fatal(err)
	}
	return string(data)
}

func (d *workdir) table(name ...string) (rows []map[string]string) {
	d.Helper()
	records, err := csv.NewReader(strings.NewReader(d.contents(name...))).ReadAll()
	if err != nil {
		d.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, column := range records[0] {
			row[column] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func (d *workdir) finishedCells(out string) map[string]fs.FileInfo {
	cells := map[string]fs.FileInfo{}
	paths, _ := fs.Glob(os.DirFS(d.path(out)), "cells/*/cell.json")
	for _, path := range paths {
		cells[path], _ = os.Stat(d.path(out, path))
	}
	return cells
}

// unbroken runs the sweep in one go, and returns a check that another folder has the same tables.
func (d *workdir) unbroken() (same func(out string)) {
	d.Helper()
	d.run("sweep", "sweep.yaml", "--out", "unbroken")
	hits := map[string]bool{}
	for _, row := range d.table("unbroken", "results.csv") {
		hits[row["startup_latency_s.mean"]+row["byte_hit_ratio"]] = true
	}
	if cells := len(d.finishedCells("unbroken")); cells != 60 || len(hits) < 40 {
		d.Fatalf("%d cells gave %d different results; want 60 that mostly differ", cells, len(hits))
	}
	return func(out string) {
		d.Helper()
		for _, name := range []string{"results.csv", "summary.csv"} {
			if d.contents(out, name) != d.contents("unbroken", name) {
				d.Errorf("%s/%s differs from that of an unbroken sweep", out, name)
			}
		}
	}
}

// holdCell takes one cell as another process would, so that no sweep in the folder can end before it is let go.
func (d *workdir) holdCell(out string) (release func()) {
	d.Helper()
	cells, _ := os.ReadDir(d.path("unbroken", "cells"))
	cell := filepath.Join(out, "cells", cells[0].Name())
	if err := os.MkdirAll(d.path(cell), 0o755); err != nil {
		d.Fatal(err)
	}
	d.write(filepath.Join(out, ".lock"), "")
	lock, err := os.Create(d.path(cell, ".lock"))
	if err == nil {
		err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX)
	}
	if err != nil {
		d.Fatal(err)
	}
	return func() { _ = lock.Close() }
}

func (d *workdir) noDrafts(out string) {
	d.Helper()
	_ = filepath.WalkDir(d.path(out), func(path string, _ fs.DirEntry, _ error) error {
		if strings.HasSuffix(path, ".tmp") {
			d.Errorf("%s is left over", path)
		}
		return nil
	})
}

func TestStoppedSweepResumesToTheSameTables(t *testing.T) {
	d := sweepDesk(t)
	same := d.unbroken()
	for out, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "interrupted": syscall.SIGINT} {
		release := d.holdCell(out)
		p := d.start("sweep", "sweep.yaml", "--out", out)
		eventually(t, "half of the cells are done", func() bool { return len(d.finishedCells(out)) >= 30 })
		if err := p.Process.Signal(signal); err != nil || p.status() == 0 {
			t.Fatalf("the sweep outlived %v (%v)", signal, err)
		}
		release()
		before := d.finishedCells(out)
		d.start("report", out).expect(2)

		if said, want := d.run("sweep", "sweep.yaml", "--out", out), fmt.Sprintf("%d of 60 runs are done already", len(before)); !strings.Contains(said, want) {
			t.Errorf("after %v the sweep did not say %q:\n%s", signal, want, said)
		}
		after := d.finishedCells(out)
		for path, info := range before {
			if !os.SameFile(info, after[path]) {
				t.Errorf("after %v, %s was run again", signal, path)
			}
		}
		same(out)
		d.noDrafts(out)
	}
}

func TestProcessesShareAFolder(t *testing.T) {
	d := sweepDesk(t)
	same := d.unbroken()
	first, second := d.start("sweep", "sweep.yaml", "--out", "both"), d.start("sweep", "sweep.yaml", "--out", "both")
	first.expect(0)
	second.expect(0)
	same("both")

	if s := decode[summary.Summary](t, d.run("sweep", "sweep.yaml", "--out", "shards", "--shard", "2/3", "--json")); s.Pending != 40 || s.Valid {
		t.Errorf("one shard of three leaves %d cells, valid %v", s.Pending, s.Valid)
	}
	if _, err := os.Stat(d.path("shards", "results.csv")); err == nil {
		t.Error("one shard of three wrote the results")
	}
	first, second = d.start("sweep", "sweep.yaml", "--out", "shards", "--shard", "1/3"), d.start("sweep", "sweep.yaml", "--out", "shards", "--shard", "3/3")
	first.expect(0)
	second.expect(0)
	same("shards")
}

// startSlurm gives the workdir's commands a cluster of their own.
func (d *workdir) startSlurm() {
	d.Helper()
	for _, program := range []string{"sbatch", "slurmctld", "slurmd", "munged"} {
		testenv.Program(d, program)
	}
	needRoot(d.T)
	script := filepath.Join(testenv.Root(), "scripts", "slurm-cluster")
	start := exec.Command(script, "start")
	start.Stderr = os.Stderr
	said, err := start.Output()
	if err != nil {
		d.Fatal(err)
	}
	conf := strings.TrimSpace(strings.TrimPrefix(string(said), "export SLURM_CONF="))
	d.Setenv("SLURM_CONF", conf)
	d.Cleanup(func() {
		said, err := exec.Command(script, "stop").CombinedOutput()
		if _, statErr := os.Stat(conf); err != nil || statErr == nil {
			d.Errorf("the cluster did not stop (%v): %s", err, said)
		}
	})
}

func TestSweepThroughSlurm(t *testing.T) {
	d := sweepDesk(t)
	d.startSlurm()
	same := d.unbroken()

	// Settings of the user's that would hide the job from squeue, and send its complaints elsewhere.
	d.prepare = func(cmd *exec.Cmd) {
		cmd.Env = append(cmd.Environ(), "SQUEUE_STATES=suspended", "SQUEUE_PARTITION=other", "SBATCH_ERROR=/dev/null")
	}
	const out = "a b'; $(touch planted) `touch planted` %j"
	d.run("sweep", "sweep.yaml", "--slurm", "--out", out)
	same(out)
	if logs, _ := fs.Glob(os.DirFS(d.path(out)), "slurm/*_*.log"); len(logs) != 60 {
		t.Errorf("%d tasks left a log, want 60", len(logs))
	}
	if _, err := os.Stat(d.path("planted")); err == nil {
		t.Error("a folder's name ran as a command")
	}

	// The job is held, so the first submitter dies and the file changes before any task starts.
	submit := []string{"sweep", "sweep.yaml", "--slurm", "--slurm-tasks", "2", "--out", "held"}
	first := d.start(append(submit, "--slurm-option=--hold")...)
	eventually(t, "the job is submitted", func() bool { _, err := os.Stat(d.path("held", "slurm", "job.json")); return err == nil })
	_ = first.Process.Kill()
	first.status()
	d.write("sweep.yaml", sixtyCells+"policy: lfu\n")
	job := decode[struct{ ID string }](t, d.contents("held", "slurm", "job.json")).ID
	if said, err := exec.Command("scontrol", "release", job).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	for _, task := range []string{"_1.log", "_2.log"} {
		eventually(t, "a task refuses the changed file", func() bool {
			log, _ := os.ReadFile(d.path("held", "slurm", job+task))
			return strings.Contains(string(log), "has changed since the job was submitted")
		})
	}
	d.write("sweep.yaml", sixtyCells)
	d.run(submit...)
	same("held")
}

func TestFullDiskLosesNothing(t *testing.T) {
	d := sweepDesk(t)
	unshare := testenv.Program(t, "unshare")
	testenv.Unavailable(t, exec.Command(unshare, "--map-root-user", "--mount", "mount", "-t", "tmpfs", "none", d.dir).Run())
	same := d.unbroken()
	// A cell takes a page. The disk fills among the cells, then among the tables and charts, and then it is large enough.
	cmd := exec.Command(unshare, "--map-root-user", "--mount", "sh", "-ec", `
		mkdir disk; mount -t tmpfs none disk
		for pages in 30 85 2000; do
			mount -o remount,nr_blocks=$pages disk
			"$0" sweep sweep.yaml --out disk/out >$pages.said 2>&1 && echo 0 || echo $?
			cp -r disk/out $pages
		done`, binary)
	cmd.Dir = d.dir
	if statuses, err := cmd.CombinedOutput(); err != nil || string(statuses) != "1\n1\n0\n" {
		t.Fatalf("the statuses are %q (%v), want 1, 1 and 0", statuses, err)
	}
	for _, out := range []string{"30", "85"} {
		if said := d.contents(out + ".said"); !strings.Contains(said, "no space left") || !strings.Contains(said, "To resume") {
			t.Errorf("on a full disk the sweep said:\n%s", said)
		}
		d.noDrafts(out)
		_ = fs.WalkDir(os.DirFS(d.path(out)), ".", func(path string, entry fs.DirEntry, _ error) error {
			if !entry.IsDir() && d.contents(out, path) != d.contents("unbroken", path) {
				t.Errorf("%s/%s is half written", out, path)
			}
			return nil
		})
	}
	same("2000")
}

func TestFailedCellDoesNotStopASweep(t *testing.T) {
	d := sweepDesk(t)
	d.write("=bare.yaml", d.contents(d.oneLink("rate: 50mbit")))
	d.write("sweep.yaml", "trace: sample\ngrid: {topology: ['=bare.yaml', neighborhood], scheme: [none, proxy]}\n")
	s := decode[summary.Summary](t, d.start("sweep", "sweep.yaml", "--json").expect(1))
	if s.Failed != 1 || s.Valid || !strings.Contains(s.Problems[0].Cause, "runs on proxies") {
		t.Errorf("%d cells failed: %v", s.Failed, s.Problems)
	}
	var got []string
	for _, row := range d.table("testbed-runs", "sweep-sweep", "results.csv") {
		got = append(got, row["topology"]+" "+row["status"]+" "+row["viewings"])
	}
	if want := []string{"'=bare.yaml done 60", "'=bare.yaml failed ", "neighborhood done 60", "neighborhood done 60"}; !slices.Equal(got, want) {
		t.Errorf("the rows are %q, want %q", got, want)
	}
}

func TestSweepVariesWorkloadTopologyAndScheme(t *testing.T) {
	d := sweepDesk(t)
	d.write("sweep.yaml", `
title: <script>alert(1)</script>
workload: {preset: default, objects: 5, length: 20s}
topology: neighborhood:homes=2
scheme: prefix
proxy_cache: 100%
seeds: [7]
grid: {workload: {viewings: [30, 60]}, topology.access: [adsl, fibre], set: {prefix: [1s, 10s]}}
`)
	points := decode[summary.Summary](t, d.run("sweep", "sweep.yaml", "--json", "--out", "out")).Grids[0].Points
	mean := func(point int, figure string) float64 { return points[point].Metrics[figure].Mean }
	if mean(0, "viewings") != 30 || mean(4, "viewings") != 60 || mean(2, "startup_latency_s.mean") >= mean(0, "startup_latency_s.mean") {
		t.Errorf("the workload or the topology does not follow the grid: %v", points)
	}
	near(t, "the hit ratio of a tenfold prefix", mean(1, "byte_hit_ratio"), 10*mean(0, "byte_hit_ratio"), 0.02)

	d.run("trace", "generate", "--objects=5", "--length=20s", "--viewings=60", "--seed=7", "--out=seven.csv")
	alone := decode[map[string]any](t, d.run("simulate", "seven.csv", "--topology=neighborhood:homes=2,access=fibre",
		"--scheme=prefix", "--set=prefix=10s", "--proxy-cache=100%", "--seed=7", "--json"))
	if alone["byte_hit_ratio"] != mean(7, "byte_hit_ratio") {
		t.Errorf("the last cell has the hit ratio %v, and by itself %v", mean(7, "byte_hit_ratio"), alone["byte_hit_ratio"])
	}

	report := d.contents("out", "report.html")
	if strings.Contains(report, "<script") || !strings.Contains(report, "<svg") {
		t.Error("the report has a script, or no chart")
	}
	d.write(filepath.Join("out", "report.html"), "")
	if d.run("report", "out"); d.contents("out", "report.html") != report {
		t.Error("'report' does not give the same page again")
	}
}
