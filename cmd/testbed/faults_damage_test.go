//go:build linux

package main

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var formatVersionKey = regexp.MustCompile(`^(\{\s*"format_version": ?)\d+`)

// damages give nil for a file that is gone.
var damages = map[string]func([]byte) []byte{
	"missing": func([]byte) []byte { return nil },
	"empty":   func([]byte) []byte { return []byte{} },
	"cut":     func(data []byte) []byte { return data[:len(data)/2] },
	// One digit becomes another, so that the file still parses.
	"flipped": func(data []byte) []byte {
		data = slices.Clone(data)
		data[len(data)/2+max(bytes.IndexAny(data[len(data)/2:], "23456789"), 0)] ^= 1
		return data
	},
	"future": func(data []byte) []byte { return formatVersionKey.ReplaceAll(data, []byte("${1}99")) },
}

// snapshot has the contents of the plain files below a folder, by their paths in it.
func (d *workdir) snapshot(folder string) map[string]string {
	d.Helper()
	files := map[string]string{}
	if err := fs.WalkDir(os.DirFS(d.path(folder)), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files[path] = d.contents(folder, path)
		}
		return err
	}); err != nil {
		d.Fatal(err)
	}
	return files
}

// restore makes a folder from a snapshot.
func (d *workdir) restore(folder string, files map[string]string) {
	d.Helper()
	for path, content := range files {
		if err := os.MkdirAll(filepath.Dir(d.path(folder, path)), 0o755); err != nil {
			d.Fatal(err)
		}
		d.write(filepath.Join(folder, path), content)
	}
}

// differing lists the files that two snapshots do not have alike.
func differing(a, b map[string]string) (paths []string) {
	for _, path := range slices.Concat(slices.Collect(maps.Keys(a)), slices.Collect(maps.Keys(b))) {
		inA, hasA := a[path]
		if inB, hasB := b[path]; inA != inB || hasA != hasB {
			paths = append(paths, path)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// A response is what a command does about one damaged file.
type response int

const (
	// unmoved gives what it gives for the whole folder, and leaves the file damaged.
	unmoved response = iota
	// warns is unmoved, and names the file.
	warns
	// mends is unmoved, and makes the file as it was.
	mends
	// omits writes the report without what the file holds, and says so there.
	omits
	refuses
	notValid
)

// damageCase has the response to each damage, and under "" that to all others.
type damageCase struct {
	file      string
	responses map[string]response
}

func always(file string, r response) damageCase { return damageCase{file, map[string]response{"": r}} }

func (c damageCase) unless(damage string, r response) damageCase {
	c.responses[damage] = r
	return c
}

// tryDamages runs a command on copies of the folder out, each of which has one damage in one file.
func (d *workdir) tryDamages(command string, cases ...damageCase) {
	args, whole := strings.Fields(command+" --json"), d.snapshot("out")
	good := d.start(args...)
	if status := good.status(); status != 0 && status != 3 {
		good.expect(0)
	}
	for _, c := range cases {
		original, found := whole[c.file]
		if !found {
			d.Fatalf("the folder has no %s", c.file)
		}
		for damage, spoil := range damages {
			spoiled := spoil([]byte(original))
			if string(spoiled) == original {
				continue
			}
			want, special := c.responses[damage]
			if !special {
				want = c.responses[""]
			}
			d.Run(args[0]+" with "+c.file+" "+damage, func(t *testing.T) {
				t.Parallel()
				d, before := sweepDesk(t), maps.Clone(whole)
				if before[c.file] = string(spoiled); spoiled == nil {
					delete(before, c.file)
				}
				d.write("sweep.yaml", twoCells)
				d.restore("out", before)
				d.checkResponse(d.start(args...), good, want, c.file, whole, before)
			})
		}
	}
}

func (d *workdir) checkResponse(p, good *process, want response, file string, whole, before map[string]string) {
	switch want {
	case refuses:
		if p.expect(2); !regexp.MustCompile(regexp.QuoteMeta(file) + `.*: \S+ \S+`).Match(p.stderr.Bytes()) {
			d.Errorf("the error does not name the file, and then what to do: %s", &p.stderr)
		}
	case notValid:
		if first := decode[struct{ Warnings []string }](d, p.expect(3)).Warnings[0]; !strings.Contains(first, file) {
			d.Errorf("the first warning is %q", first)
		}
	default:
		if got := p.expect(good.status()); got != good.stdout.String() {
			d.Errorf("the whole folder gives\n%s\nand this one\n%s", &good.stdout, got)
		}
	}
	after := d.snapshot("out")
	switch want {
	case warns:
		if !strings.Contains(p.stderr.String(), file) {
			d.Errorf("the damage is passed over: %s", &p.stderr)
		}
	case mends:
		before = whole
	case omits:
		if page := after["report.html"]; !strings.Contains(page, "No charts.") && !strings.Contains(page, "# "+file) {
			d.Error("the report does not say what it lacks")
		}
		before["report.html"] = after["report.html"]
	}
	if changed := differing(before, after); len(changed) > 0 {
		d.Errorf("these files are not as they should be: %v", changed)
	}
}

// shortRun makes a live run, whatever its verdict.
func (d *workdir) shortRun(command, out string) *process {
	d.Helper()
	return d.start(command, d.trace("0,tv,a,200000,1000000,,\n9,tv,a,200000,1000000,,\n"), "--out", out, "--speed", "2", "--json",
		"--topology", d.viaProxy("rate: 50mbit, delay: 1ms", "rate: 20mbit"), "--proxy-cache", "1MB")
}

// finished waits for a live run, whatever its verdict.
func (p *process) finished() {
	p.t.Helper()
	if p.status() != 3 {
		p.expect(0)
	}
}

func TestDamagedLiveRun(t *testing.T) {
	d := newWorkdir(t)
	d.shortRun("replay", "out").finished()
	checksums := always("checksums.json", refuses).unless("missing", unmoved)
	d.tryDamages("analyze out",
		always("manifest.json", refuses), always("captures/tv.pcapng", notValid), always("results.json", warns).unless("missing", mends), checksums,
		always("viewings.csv", unmoved), always("logs/tv.log", unmoved))
	d.tryDamages("report out",
		always("results.json", refuses), always("detail.json", refuses).unless("missing", mends), always("scenario.yaml", omits), checksums,
		always("report.html", mends))

	// What damaged captures give must not take the place of the tables and the report.
	files := d.snapshot("out")
	delete(files, "results.json")
	files["captures/tv.pcapng"] = string(damages["flipped"]([]byte(files["captures/tv.pcapng"])))
	d.restore("both", files)
	if d.start("analyze", "both").expect(3); len(differing(files, d.snapshot("both"))) > 0 {
		t.Errorf("from a damaged capture, analyze wrote %v", differing(files, d.snapshot("both")))
	}
}

func TestDamagedSimulation(t *testing.T) {
	d := sweepDesk(t)
	d.run("simulate", d.trace("0,tv,a,200000,1000000,,\n"), "--out", "out")
	d.tryDamages("report out", always("results.json", refuses), always("detail.json", refuses).unless("missing", omits))
}

const twoCells = "workload: {viewings: 20, objects: 5, clients: 2}\ngrid: {scheme: [none, proxy]}\n"

func TestDamagedSweep(t *testing.T) {
	d := sweepDesk(t)
	d.run("sweep", d.write("sweep.yaml", twoCells), "--out", "out")
	cell := slices.Sorted(maps.Keys(d.finishedCells("out")))[0]
	d.tryDamages("sweep sweep.yaml --out out",
		always(cell, mends).unless("future", refuses), always("experiment.json", refuses).unless("missing", mends),
		always("summary.json", mends), always("results.csv", mends))
	d.tryDamages("report out", always("summary.json", refuses), always("experiment.json", unmoved))
}

func TestDamagedComparison(t *testing.T) {
	d := sweepDesk(t)
	const compare = "compare sample --scheme none,proxy --simulate --out out"
	d.run(strings.Fields(compare)...)
	d.tryDamages("report out", always("summary.json", refuses))

	// The advice works.
	whole := d.snapshot("out")
	if err := os.Remove(d.path("out", "summary.json")); err != nil {
		t.Fatal(err)
	}
	if d.run(strings.Fields(compare)...); len(differing(whole, d.snapshot("out"))) > 0 {
		t.Errorf("running it again changed %v", differing(whole, d.snapshot("out")))
	}
}
