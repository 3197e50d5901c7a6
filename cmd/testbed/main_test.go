//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/internal/testenv"
)

// binary is the command as it is shipped, in a folder outside the checkout that any user can read.
// If the tests are built with the race detector, so is it.
var binary string

// liveRuns counts the runs that had to be valid, and repeats those of them that the host's timing spoiled.
var liveRuns, repeats atomic.Int32

func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		fmt.Println("the command's tests build it and make live runs, so -short leaves them out")
		return
	}
	dir, err := os.MkdirTemp("", "testbed-test-")
	if err == nil {
		err = os.Chmod(dir, 0o755)
	}
	if err == nil {
		binary = filepath.Join(dir, "testbed")
		build := exec.Command("go", "build", "-o", binary, ".")
		build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
		if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
			build.Args, build.Env = slices.Insert(build.Args, 2, "-race"), nil
		}
		err = build.Run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	status := m.Run()
	_ = os.RemoveAll(dir)
	fmt.Printf("%d of %d live runs were repeated for the host's timing\n", repeats.Load(), liveRuns.Load())
	if repeats.Load() > max(liveRuns.Load()/2, 4) {
		fmt.Println("FAIL: that is too many to put down to a busy host")
		status = 1
	}
	os.Exit(status)
}

var hostProblem = sync.OnceValue(func() error {
	if output, err := exec.Command(binary, "doctor").CombinedOutput(); err != nil {
		return fmt.Errorf("this host cannot build networks: %s", output)
	}
	return nil
})

// workdir is a folder in which a test runs the command.
type workdir struct {
	*testing.T
	dir string
	// prepare, if not nil, adjusts each command.
	prepare func(*exec.Cmd)
	runs    int
}

// newWorkdir is for tests that build networks.
func newWorkdir(t *testing.T) *workdir {
	t.Helper()
	testenv.Unavailable(t, hostProblem())
	dir, err := os.MkdirTemp(filepath.Dir(binary), "workdir-")
	if err == nil {
		err = os.Chmod(dir, 0o777)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &workdir{T: t, dir: dir}
}

func (d *workdir) path(name ...string) string { return filepath.Join(d.dir, filepath.Join(name...)) }

func (d *workdir) write(name, text string) string {
	d.Helper()
	if err := os.WriteFile(d.path(name), []byte(text), 0o644); err != nil {
		d.Fatal(err)
	}
	return name
}

// trace writes a native trace with the given rows.
func (d *workdir) trace(rows string) string {
	return d.write("trace.csv", "time,client,object,size,bitrate,offset,bytes\n"+rows)
}

// oneLink writes a topology of the nodes origin and tv.
func (d *workdir) oneLink(keys string) string {
	return d.write("link.yaml", "nodes: {origin: {role: origin}, tv: {role: client}}\nlinks: [{from: origin, to: tv, "+keys+"}]\n")
}

// viaProxy writes a topology of the nodes origin, gw and tv.
func (d *workdir) viaProxy(upstream, downstream string) string {
	return d.write("proxy.yaml", "nodes: {origin: {role: origin}, gw: {role: proxy}, tv: {role: client}}\n"+
		"links: [{from: origin, to: gw, "+upstream+"}, {from: gw, to: tv, "+downstream+"}]\n")
}

type process struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr bytes.Buffer
}

func (d *workdir) start(args ...string) *process {
	d.Helper()
	ctx, cancel := context.WithTimeout(d.Context(), 3*time.Minute)
	d.Cleanup(cancel)
	p := &process{Cmd: exec.CommandContext(ctx, binary, args...), t: d.T}
	p.Dir, p.Stdout, p.Stderr, p.WaitDelay = d.dir, &p.stdout, &p.stderr, 5*time.Second
	if d.prepare != nil {
		d.prepare(p.Cmd)
	}
	if err := p.Start(); err != nil {
		d.Fatal(err)
	}
	return p
}

func (p *process) status() int {
	p.t.Helper()
	if p.ProcessState == nil {
		if err := p.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) {
			p.t.Fatal(err)
		}
	}
	return p.ProcessState.ExitCode()
}

// expect waits for an exit status, and returns standard output.
func (p *process) expect(status int) string {
	p.t.Helper()
	if got := p.status(); got != status {
		p.t.Fatalf("%v ended with status %d, want %d\n%s%s", p.Args[1:], got, status, &p.stdout, &p.stderr)
	}
	return p.stdout.String()
}

func (d *workdir) run(args ...string) string {
	d.Helper()
	return d.start(args...).expect(0)
}

func decode[T any](t testing.TB, document string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(document), &value); err != nil {
		t.Fatalf("%v in %s", err, document)
	}
	return value
}

var advisedSpeed = regexp.MustCompile(`"advised_speed": *([0-9.]+)`)

// valid runs a live command that must be valid, and returns the JSON and the folder.
// It repeats a run only if its verdict blames nothing but the host's timing: once as it was, and then as advised.
func (d *workdir) valid(args ...string) (document, out string) {
	d.Helper()
	const mostAttempts = 4
	for attempt := 1; ; attempt++ {
		d.runs++
		liveRuns.Add(1)
		out = fmt.Sprint("run", d.runs)
		p := d.start(append(args, "--json", "--out", out)...)
		status := p.status()
		advice := advisedSpeed.FindStringSubmatch(p.stdout.String())
		if status != 3 || advice == nil || attempt == mostAttempts {
			return p.expect(0), out
		}
		repeats.Add(1)
		d.Logf("the host did not keep time, and speed %s is advised", advice[1])
		if attempt > 1 {
			args = append(args, "--speed", advice[1])
		}
		// A host's busy spells last for seconds.
		time.Sleep(time.Duration(attempt) * 2 * time.Second)
	}
}

func (d *workdir) replay(args ...string) (results analysis.Results, out string) {
	d.Helper()
	document, out := d.valid(append([]string{"replay"}, args...)...)
	return decode[analysis.Results](d, document), out
}

// eventually waits for a condition that a correct program meets within moments.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

func near[N ~float64](t testing.TB, what string, got, want, tolerance N) {
	t.Helper()
	if math.Abs(float64(got-want)) > float64(tolerance) {
		t.Errorf("%s is %.4f, want %.4f +- %.4f", what, got, want, tolerance)
	}
}
