//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"testbed/analysis"
	"testbed/internal/testenv"
)

// withFiles is a workdir in the same folder, whose commands may open so many files.
func (d *workdir) withFiles(limit int) *workdir {
	return &workdir{T: d.T, dir: d.dir, prepare: through(d.T, fmt.Sprintf(`ulimit -n %d && exec "$@"`, limit), "env")}
}

// limited reports whether a command failed, and checks that it then named the limit.
func (p *process) limited() bool {
	p.t.Helper()
	if status := p.status(); status == 0 || status == 3 {
		return false
	}
	if said := p.stderr.String(); p.status() != 1 || !strings.Contains(said, "ulimit -n") || strings.Contains(said, "goroutine ") {
		p.t.Errorf("%v ended with status %d, and said: %s", p.Args, p.status(), said)
	}
	return true
}

// fewestFiles is what Go's runtime needs to start.
const fewestFiles = 8

// climb raises the limit until try succeeds, which it must not do at first.
func (d *workdir) climb(step int, try func(limited *workdir, out string) (succeeded bool)) {
	d.Helper()
	for limit := fewestFiles; limit < 200; limit += step {
		if try(d.withFiles(limit), fmt.Sprint("out", limit)) {
			if limit == fewestFiles {
				d.Error("the lowest limit was enough, so nothing was tried")
			}
			return
		}
	}
	d.Error("no limit was enough")
}

func TestFewOpenFilesInALiveRun(t *testing.T) {
	t.Parallel()
	d := newWorkdir(t)
	d.climb(3, func(limited *workdir, out string) bool {
		p := limited.shortRun("replay", out)
		failed := p.limited()
		eventually(t, "no process of the run is left", func() bool { return len(d.processes()) == 0 })
		if d.wantWholeFiles(out); failed {
			return false
		}
		if r := decode[analysis.Results](t, p.stdout.String()); r.BytesDelivered != 400000 || r.OriginBytes != 200000 {
			t.Errorf("%s has the figures %+v", out, r.Figures)
		}
		d.check(os.Rename(d.path(out), d.path("run")))
		return true
	})

	// Captures that cannot be opened must not pass for damaged ones.
	whole := d.snapshot("run")
	d.climb(1, func(limited *workdir, _ string) bool {
		p := limited.start("analyze", "run", "--json")
		failed := p.limited()
		if !failed && p.stdout.String() != whole["results.json"] {
			t.Errorf("%v gives %s", p.Args, &p.stdout)
		}
		return !failed
	})
	d.climb(1, func(limited *workdir, _ string) bool { return !limited.start("report", "run").limited() })
	if changed := differing(whole, d.snapshot("run")); len(changed) > 0 {
		t.Errorf("these files have changed: %v", changed)
	}
}

func TestFewOpenFilesInASweep(t *testing.T) {
	t.Parallel()
	d := sweepDesk(t)
	d.run("sweep", d.write("sweep.yaml", twoCells), "--out", "whole")
	d.climb(1, func(limited *workdir, _ string) bool {
		failed := limited.start("sweep", "sweep.yaml", "--out", "out").limited()
		d.wantWholeFiles("out")
		return !failed
	})
	if d.contents("out", "results.csv") != d.contents("whole", "results.csv") {
		t.Error("the sweep has other results than an unbroken one")
	}
}

func TestAnAgentShortOfFilesSpoilsTheVerdict(t *testing.T) {
	t.Parallel()
	d := newWorkdir(t)
	var rows strings.Builder
	for i := range 150 {
		fmt.Fprintf(&rows, "0,tv,o%d,20000,100000,,\n", i)
	}
	p := d.withFiles(80).start("replay", d.trace(rows.String()), "--topology", d.viaProxy("rate: 20mbit", "rate: 5mbit"), "--speed", "2", "--patience", "2s", "--json")
	if r := decode[analysis.Results](t, p.expect(3)); !strings.Contains(r.Warnings[0], "ulimit -n") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}

// onSmallDisk makes a live run on a disk of so many pages, and leaves a copy of its folder in run.
func (d *workdir) onSmallDisk(pages int) *process {
	d.Helper()
	testenv.Unavailable(d, exec.Command(testenv.Program(d, "unshare"), "--map-root-user", "--mount", "mount", "-t", "tmpfs", "none", d.dir).Run())
	line := fmt.Sprintf(`mkdir disk && mount -t tmpfs -o nr_blocks=%d none disk || exit 99; "$@"; status=$?; cp -r disk/run .; exit $status`, pages)
	d.prepare = through(d.T, line, "unshare", "--map-root-user", "--mount", "--net")
	p := d.shortRun("replay", "disk/run")
	p.status()
	d.prepare = nil
	return p
}

func TestFullDiskAtEachStageOfALiveRun(t *testing.T) {
	t.Parallel()
	roomy := newWorkdir(t)
	roomy.onSmallDisk(10000).finished()
	pages := func(which func(path string) bool) (total int) {
		for path, content := range roomy.snapshot("run") {
			if which(path) {
				total += (len(content) + os.Getpagesize() - 1) / os.Getpagesize()
			}
		}
		return total
	}
	all, drawn := pages(func(string) bool { return true }), pages(func(path string) bool { return strings.HasPrefix(path, "charts/") || path == "report.html" })
	measured := all - drawn
	var outcomes []string
	// The disk fills at the start, among the packets, about the manifest and the results, and among the charts.
	for _, size := range []int{1, measured / 3, measured - 5, measured - 3, measured + drawn/2} {
		d := newWorkdir(t)
		p := d.onSmallDisk(size)
		eventually(t, "no process of the run is left", func() bool { return len(d.processes()) == 0 })
		d.wantWholeFiles("run")
		if said := p.stderr.String(); !strings.Contains(said, "no space left") || !strings.Contains(said, "more room") {
			t.Errorf("on %d pages the status is %d, after: %s", size, p.status(), said)
		}
		files := d.snapshot("run")
		if _, saved := files["results.json"]; saved {
			p.finished()
			outcomes = append(outcomes, "saved")
		} else {
			p.expect(1)
			outcomes = append(outcomes, "failed")
		}
		// With room, whatever has a manifest gives all the figures.
		if _, described := files["manifest.json"]; described {
			again := d.start("analyze", "run", "--json")
			if again.finished(); decode[analysis.Results](t, again.stdout.String()).BytesDelivered != 400000 {
				t.Errorf("what fitted on %d pages gives %s", size, &again.stdout)
			}
		}
	}
	if !slices.Contains(outcomes, "saved") || !slices.Contains(outcomes, "failed") {
		t.Errorf("the sizes should fall on both sides of the results: %v", outcomes)
	}
}
