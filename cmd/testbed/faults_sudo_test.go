//go:build linux

package main

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// sudoDesk runs commands as sudo does for the user nobody, whose folder is home. The folder theirs is root's.
func sudoDesk(t *testing.T) *workdir {
	needRoot(t)
	d := newWorkdir(t)
	d.prepare = func(cmd *exec.Cmd) {
		cmd.Env = append(os.Environ(), fmt.Sprint("SUDO_UID=", nobody), fmt.Sprint("SUDO_GID=", nobody))
	}
	d.check(os.Mkdir(d.path("home"), 0o755), os.Chown(d.path("home"), nobody, nobody), os.MkdirAll(d.path("theirs", "empty"), 0o755))
	d.write("theirs/file", "theirs")
	d.write("sweep.yaml", twoCells)
	d.restore("media", map[string]string{"a": "video"})
	return d
}

func (d *workdir) check(errs ...error) {
	d.Helper()
	if err := errors.Join(errs...); err != nil {
		d.Fatal(err)
	}
}

// link puts a symbolic link of the caller's in the place of a name.
func (d *workdir) link(name, target string) {
	d.Helper()
	relative, err := filepath.Rel(filepath.Dir(name), target)
	d.check(err, os.RemoveAll(d.path(name)), os.Symlink(relative, d.path(name)), os.Lchown(d.path(name), nobody, nobody))
}

// guardTheirs returns a check that the folder theirs has the same entries, contents and owners as now.
func (d *workdir) guardTheirs() (same func(after string)) {
	state := func() map[string]string {
		files := d.snapshot("theirs")
		owners, err := exec.Command("find", d.path("theirs"), "-printf", "%P %U %i\n").Output()
		d.check(err)
		files["its entries"] = string(owners)
		return files
	}
	before := state()
	return func(after string) {
		d.Helper()
		if changed := differing(before, state()); len(changed) > 0 {
			d.Fatalf("%s changed another's folder: %v", after, changed)
		}
	}
}

func TestSudoRefusesLinksOnTheWay(t *testing.T) {
	t.Parallel()
	d := sudoDesk(t)
	d.link("home/folder", "theirs/empty")
	d.link("home/file", "theirs/file")
	d.link("home/dangling", "theirs/absent")
	d.check(os.Link(d.path("theirs/file"), d.path("home/hard")))
	same := d.guardTheirs()
	d.Cleanup(func() { _ = exec.Command(binary, "lab", "down", filepath.Base(d.dir)).Run() })
	run := d.trace(shortViewing) + " --topology " + d.viaProxy("rate: 9mbit", "rate: 9mbit")
	for _, command := range []string{
		"replay " + run, "simulate " + run, "validate " + run, "compare --scheme none,proxy " + run, "sweep sweep.yaml", "reproduce incentives",
		"trace convert trace.csv", "trace generate --viewings 5", "lab up proxy.yaml --media media --name " + filepath.Base(d.dir),
	} {
		for _, out := range []string{"folder", "folder/new", "folder/new/below", "file", "dangling", "hard"} {
			p := d.start(strings.Fields(command + " --out home/" + out)...)
			if p.status() == 0 || !strings.Contains(p.stderr.String(), "home/"+strings.Split(out, "/")[0]) {
				t.Errorf("%v ended with status %d: %s", p.Args[1:], p.status(), &p.stderr)
			}
			same(command + " to " + out)
		}
	}

	d.link("testbed-runs", "theirs/empty")
	d.start("simulate", "trace.csv").expect(2)
	same("a link in the place of the default folder")

	// These write to standard output alone.
	for _, command := range []string{"topology", "incentives"} {
		if help := d.run(command, "--help"); strings.Contains(help, "--out") {
			t.Errorf("%s has an output path, which this test should try", command)
		}
	}
}

func TestSudoFollowsTheCallersLinkToTheirOwnFolder(t *testing.T) {
	d := sudoDesk(t)
	d.run("simulate", "sample", "--out", "home/big/first")
	d.link("home/runs", "home/big")
	d.run("simulate", "sample", "--out", "home/runs/second")
	if d.run("report", "home/runs/first"); d.contents("home/big/first/results.json") != d.contents("home/big/second/results.json") {
		t.Error("the run through the link is another")
	}
}

func TestSudoWritesThroughNoLinkInAFolder(t *testing.T) {
	t.Parallel()
	made := sudoDesk(t)
	made.shortRun("validate", "validation").finished()
	made.run("sweep", "sweep.yaml", "--out", "sweep")
	cell := filepath.Dir(slices.Sorted(maps.Keys(made.finishedCells("sweep")))[0])
	for _, c := range []struct {
		command, folder string
		// without is removed, so that the command has work to do.
		without    string
		subfolders []string
	}{
		{"report", "validation/live", "", []string{"charts"}},
		{"report", "validation", "", []string{"live", "simulated/charts"}},
		{"analyze", "validation/live", "results.json", []string{"charts"}},
		{"report", "sweep", "", []string{"charts"}},
		{"sweep sweep.yaml --out", "sweep", cell + "/cell.json", []string{"charts", "cells", cell}},
	} {
		t.Run(c.command+" "+c.folder, func(t *testing.T) {
			files := made.snapshot(c.folder)
			delete(files, c.without)
			isOutput := func(path string) bool {
				return slices.Contains([]string{".csv", ".html", ".svg", ".pdf", ".lock"}, filepath.Ext(path))
			}
			// The other's folder is a whole copy, with outputs that any write would change.
			theirs := maps.Clone(files)
			for path := range theirs {
				if isOutput(path) {
					theirs[path] = "theirs"
				}
			}
			try := func(what string, plant func(d *workdir)) (d *workdir, status int) {
				d = sudoDesk(t)
				d.restore("theirs/out", theirs)
				d.restore("home/out", files)
				d.check(filepath.WalkDir(d.path("home"), func(path string, _ fs.DirEntry, _ error) error { return os.Chown(path, nobody, nobody) }))
				plant(d)
				same := d.guardTheirs()
				status = d.start(strings.Fields(c.command + " home/out")...).status()
				same(what)
				return d, status
			}
			for _, folder := range append(c.subfolders, ".") {
				if _, status := try("a link at "+folder, func(d *workdir) { d.link(filepath.Join("home/out", folder), filepath.Join("theirs/out", folder)) }); status != 2 {
					t.Errorf("with a link at %s the status is %d", folder, status)
				}
			}
			for _, hard := range []bool{false, true} {
				d, _ := try(fmt.Sprint("links at the files, hard ", hard), func(d *workdir) {
					for path := range files {
						switch mine, other := "home/out/"+path, "theirs/out/"+path; {
						case isOutput(path) && hard:
							d.check(os.Remove(d.path(mine)), os.Link(d.path(other), d.path(mine)))
						case isOutput(path) && filepath.Ext(path) != ".lock":
							d.link(mine, other)
						}
					}
				})
				for path, content := range d.snapshot("home/out") {
					if filepath.Base(path) == "report.html" && content != files[path] {
						t.Errorf("%s was not written again", path)
					}
				}
			}
		})
	}
}
