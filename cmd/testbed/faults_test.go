//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/internal/testenv"
)

// descendants maps the processes below one to their command lines.
func descendants(pid int) map[int]string {
	found := map[int]string{}
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for _, field := range strings.Fields(string(children)) {
			child, _ := strconv.Atoi(field)
			line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", child))
			found[child] = strings.TrimSpace(strings.ReplaceAll(string(line), "\x00", " "))
			for below, line := range descendants(child) {
				found[below] = line
			}
		}
	}
	return found
}

// startSlowRun returns in the middle of a run's first viewing, which takes three seconds. A second follows.
func (d *workdir) startSlowRun(out string) *process {
	d.Helper()
	p := d.start("replay", d.trace("0,tv,a,750000,1000000,,\n100,tv,b,100000,1000000,,\n"), "--json", "--out", out, "--speed", "1",
		"--topology", d.viaProxy("rate: 50mbit, delay: 1ms", "rate: 2mbit"), "--patience", "3s")
	eventually(d, "the origin has answered", func() bool {
		log, _ := os.ReadFile(d.path(out, "logs", "origin.log"))
		return strings.Contains(string(log), "served")
	})
	time.Sleep(100 * time.Millisecond)
	return p
}

func (p *process) signalChild(line string, signal syscall.Signal) {
	p.t.Helper()
	for pid, has := range descendants(p.Process.Pid) {
		if has == line && syscall.Kill(pid, signal) == nil {
			return
		}
	}
	p.t.Fatalf("no child is %q: %v", line, descendants(p.Process.Pid))
}

func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

// hostState is the links, mounts and named namespaces that this process sees.
func hostState() []string {
	links, _ := filepath.Glob("/sys/class/net/*")
	named, _ := filepath.Glob("/run/netns/*")
	mounts, _ := os.ReadFile("/proc/self/mounts")
	return slices.Concat(links, named, []string{string(mounts)})
}

// holders lists the processes and descriptors that keep any of the namespaces alive.
func holders(namespaces []string) (found []string) {
	for _, pattern := range []string{"/proc/[0-9]*/task/*/ns/net", "/proc/[0-9]*/fd/*"} {
		paths, _ := filepath.Glob(pattern)
		for _, path := range paths {
			if target, _ := os.Readlink(path); slices.Contains(namespaces, target) {
				found = append(found, path)
			}
		}
	}
	return found
}

func TestKillLeavesNothing(t *testing.T) {
	for _, unprivileged := range []bool{false, true} {
		d := newWorkdir(t)
		if unprivileged {
			d.prepare = asNobody
		}
		before := hostState()
		p := d.startSlowRun("run")
		children := descendants(p.Process.Pid)
		var namespaces []string
		for pid := range children {
			if target, err := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid)); err == nil {
				namespaces = append(namespaces, target)
			}
		}
		if len(children) < 4 || len(holders(namespaces)) == 0 || !slices.Equal(hostState(), before) {
			t.Fatalf("want three agents and the delay line in namespaces of their own, and the host untouched: %v", children)
		}
		// An agent that cannot notice its closed input must die too.
		p.signalChild("testbed-agent gw", syscall.SIGSTOP)
		_ = p.Process.Kill()
		p.status()
		for pid, line := range children {
			eventually(t, line+" has gone", func() bool { return !alive(pid) })
		}
		eventually(t, "the namespaces are let go", func() bool { return len(holders(namespaces)) == 0 })
		if !slices.Equal(hostState(), before) {
			t.Errorf("the host had %v and has %v", before, hostState())
		}
	}
}

func TestTwoRunsAtOnce(t *testing.T) {
	d := newWorkdir(t)
	trace, topology := d.trace("0,tv,a,250000,1000000,,\n"), d.oneLink("rate: 2mbit, delay: 1ms")
	runs := []*process{d.start("replay", trace, "--topology", topology, "--json"), d.start("replay", trace, "--topology", topology, "--json")}
	for _, p := range runs {
		p.status()
		r := decode[analysis.Results](t, p.stdout.String())
		near(t, "startup latency", r.StartupLatency.Mean, overhead, 0.1)
	}
	if folders, _ := filepath.Glob(d.path("testbed-runs", "*", "results.json")); len(folders) != 2 {
		t.Errorf("want two folders, got %v", folders)
	}
}

func TestInterruptKeepsWhatWasCaptured(t *testing.T) {
	d := newWorkdir(t)
	p := d.startSlowRun("run")
	_ = p.Process.Signal(os.Interrupt)
	document := p.expect(3)
	r := decode[analysis.Results](t, document)
	if !r.Partial || r.Valid || r.Viewings != 1 || r.AbandonedViewings != 1 || r.BytesDelivered == 0 || r.BytesDelivered >= 750000 {
		t.Errorf("want a partial run with part of one viewing: %s", document)
	}
	if again := d.start("analyze", "run", "--json").expect(3); again != document {
		t.Errorf("analyze gives %s", again)
	}
}

func TestDeathsAreReported(t *testing.T) {
	for _, c := range []struct {
		child  string
		signal syscall.Signal
		said   string
		failed bool
	}{
		{"testbed-agent origin", syscall.SIGKILL, "the agent of origin died", true},
		{"testbed-agent gw", syscall.SIGKILL, "the agent of gw died", true},
		{"testbed-agent tv", syscall.SIGKILL, "the agent of tv died", true},
		{"testbed-agent tv", syscall.SIGSTOP, "the agent of tv hung", true},
		{"testbed-line", syscall.SIGKILL, "the delay line died", false},
	} {
		t.Run(c.said, func(t *testing.T) {
			t.Parallel()
			p := newWorkdir(t).startSlowRun("run")
			p.signalChild(c.child, c.signal)
			r := decode[analysis.Results](t, p.expect(3))
			if !strings.Contains(r.Warnings[0], c.said) || (r.FailedViewings > 0) != c.failed {
				t.Errorf("%d viewings failed, and the warnings are %q", r.FailedViewings, r.Warnings)
			}
		})
	}
}

func TestEvents(t *testing.T) {
	d := newWorkdir(t)
	topology := d.write("events.yaml", `
nodes: {origin: {role: origin}, gw: {role: proxy, cache: 1MB}, tv: {role: client}}
links: [{from: origin, to: gw, rate: 100mbit}, {from: gw, to: tv, rate: 8mbit}]
events:
  - {at: 100s, link: [gw, tv], rate: 2mbit}
  - {at: 200s, node: gw, action: crash}
  - {at: 301.5s, node: gw, action: rejoin}
  - {at: 400.5s, link: [gw, tv], action: down}
  - {at: 500s, link: [gw, tv], action: up}
`)
	var rows strings.Builder
	for _, start := range []int{0, 150, 300, 400, 600} {
		fmt.Fprintf(&rows, "%d,tv,a,250000,1000000,,\n", start)
	}
	_, out := d.valid("validate", d.trace(rows.String()), "--topology", topology, "--speed", "4", "--patience", "5s")
	for _, engine := range []string{"live", "simulated"} {
		table, _ := os.ReadFile(d.path(out, engine, "viewings.csv"))
		lines := strings.Split(string(table), "\n")[1:]
		// The third viewing tries each second until the proxy is back, empty. The fourth is cut off.
		for i, want := range []struct {
			startup         float64
			origin, outcome string
		}{{overhead / 4, "250000", "complete"}, {overhead, "0", "complete"}, {2 + overhead, "250000", "complete"}, {0, "0", "failed"}, {overhead, "0", "complete"}} {
			cells := strings.Split(lines[i], ",")
			startup, _ := strconv.ParseFloat(cells[8], 64)
			if near(t, engine+": "+lines[i], startup, want.startup, 0.1); cells[7] != want.origin || cells[13] != want.outcome {
				t.Errorf("%s: got %s, want %+v", engine, lines[i], want)
			}
		}
	}
}

func TestAbsurdSpeedIsNotValid(t *testing.T) {
	for name, link := range map[string]string{"tc": "rate: 200mbit", "delay line": "rate: 200mbit, delay: 5ms"} {
		d := newWorkdir(t)
		p := d.start("replay", d.trace("0,tv,a,30000000,20000000,,\n60,tv,a,30000000,20000000,,\n"), "--topology", d.oneLink(link), "--speed", "2000", "--json")
		if r := decode[analysis.Results](t, p.expect(3)); r.Valid || !strings.Contains(r.Warnings[0], "--speed") {
			t.Errorf("%s: the warnings are %q", name, r.Warnings)
		}
	}
}

// through runs the command by way of a shell line that ends in exec "$@".
func through(t *testing.T, line string, launcher ...string) func(*exec.Cmd) {
	launcher = append(launcher, "/bin/sh", "-c", line, "sh")
	launcher[0] = testenv.Program(t, launcher[0])
	return func(cmd *exec.Cmd) { cmd.Path, cmd.Args = launcher[0], slices.Concat(launcher, cmd.Args) }
}

func TestLimitsOfTheHostAreNamed(t *testing.T) {
	for want, prepare := range map[string]func(*exec.Cmd){
		"ulimit -n": through(t, `ulimit -n 40 && exec "$@"`),
		"more room": through(t, `mkdir run && mount -t tmpfs -o size=200k tmpfs run && exec "$@"`, "unshare", "--map-root-user", "--mount", "--net"),
		// The limit is that of the test's own user namespace.
		"user.max_user_namespaces is 0": through(t, `echo 0 >/proc/sys/user/max_user_namespaces && exec setpriv --bounding-set=-all "$@"`, "unshare", "--map-root-user"),
	} {
		d := newWorkdir(t)
		d.prepare = prepare
		p := d.start("replay", d.trace("0,tv,a,3000000,4000000,,\n"), "--topology", "uk-home", "--speed", "2", "--out", "run")
		if p.expect(1); !strings.Contains(p.stderr.String(), want) {
			t.Errorf("want advice with %q, got %s", want, &p.stderr)
		}
	}
}
