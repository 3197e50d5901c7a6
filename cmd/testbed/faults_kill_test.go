//go:build linux

package main

import (
	"encoding/csv"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/internal/testenv"
)

var (
	killRounds = flag.Int("kills", len(victims), "how many runs TestKillsAtRandomMoments kills a process of")
	firstKill  = flag.Int("first-kill", 0, "the number of the first round, which seeds it")
)

// A moment is a time after something that shows from outside, so that each stage is hit on a host of any speed.
type moment struct {
	stage string
	// file is in the run's folder, and has text in it.
	file, text string
	within     time.Duration
}

var (
	duringTheRun = moment{"the run", "logs/origin.log", "served", 100 * time.Millisecond}
	childMoments = []moment{
		{"its start", "", "", 20 * time.Millisecond},
		duringTheRun,
		{"tear-down", "logs/origin.log", "stopped", time.Millisecond},
	}
	controllerMoments = append([]moment{
		{"set-up", "scenario.yaml", "", 30 * time.Millisecond},
		{"analysis", "manifest.json", "", 3 * time.Millisecond},
		{"the report", "results.json", "", 20 * time.Millisecond},
	}, childMoments...)
)

// A victim is the process whose command line begins so, or else the controller.
type victim struct {
	name, line, flags string
	unprivileged      bool
	// sharing has the clients in one process, with a third that crashes and returns again and again.
	sharing bool
}

const sharedLine = "testbed-agent tv pc box"

var victims = []victim{
	{name: "controller"},
	{name: "controller with multicast forwarders, which are its threads", flags: "--scheme copacc --client-cache 1MB"},
	{name: "controller with an external cache", flags: "--scheme external"},
	{name: "controller with clients that share a process", sharing: true},
	{name: "origin", line: "testbed-agent origin"},
	{name: "controller with real files", flags: "--media media"},
	{name: "controller's unprivileged parent", unprivileged: true},
	{name: "controller in a user namespace", line: "BINARY replay", unprivileged: true},
	{name: "proxy", line: "testbed-agent gw"},
	{name: "client", line: "testbed-agent tv"},
	{name: "multicasting proxy", line: "testbed-agent gw", flags: "--scheme copacc --client-cache 1MB"},
	{name: "peer", line: "testbed-agent tv", flags: "--scheme prop --client-cache 1MB --media media"},
	{name: "shared process", line: sharedLine, sharing: true},
	{name: "shared process in a user namespace", line: sharedLine, sharing: true, unprivileged: true},
	{name: "shared process of peers", line: sharedLine, sharing: true,
		flags: "--scheme prop --client-cache 1MB --media media"},
	{name: "shared process of listeners", line: sharedLine, sharing: true, flags: "--scheme copacc --client-cache 1MB"},
	{name: "delay line", line: "testbed-line"},
	{name: "external cache", line: "nginx: master", flags: "--scheme external"},
	{name: "external cache's agent", line: "testbed-agent gw", flags: "--scheme external"},
}

func (v victim) isController() bool { return strings.HasPrefix(v.name, "controller") }

func (v victim) topology() string {
	nodes := "origin: {role: origin}, gw: {role: proxy}, hub: {role: router}, tv: {role: client}, pc: {role: client}"
	links := "{from: origin, to: gw, rate: 5mbit, delay: 5ms}, {from: gw, to: hub, rate: 9mbit}, " +
		"{from: hub, to: tv, rate: 2mbit}, {from: hub, to: pc, rate: 2mbit}"
	var events []string
	if v.sharing {
		nodes += ", box: {role: client}"
		links += ", {from: hub, to: box, rate: 2mbit}"
		for i := range 40 {
			events = append(events, fmt.Sprintf("{at: %dms, node: box, action: %s}", 200+40*i, []string{"crash", "rejoin"}[i%2]))
		}
	}
	return fmt.Sprintf("nodes: {%s}\nlinks: [%s]\nevents: [%s]\n", nodes, links, strings.Join(events, ", "))
}

// find returns nil if there is no such process at present.
func (v victim) find(p *process) *os.Process {
	if v.line == "" {
		return p.Process
	}
	named := descendants(p.Process.Pid)
	maps.DeleteFunc(named, func(_ int, line string) bool {
		return !strings.HasPrefix(line, strings.Replace(v.line, "BINARY", binary, 1))
	})
	if len(named) == 0 {
		return nil
	}
	// A process that has just forked shares its command line with its child.
	eldest := slices.MaxFunc(slices.Sorted(maps.Keys(named)), func(a, b int) int { return len(descendants(a)) - len(descendants(b)) })
	// The handle stays with the process, even if its number is used again.
	found, _ := os.FindProcess(eldest)
	return found
}

// scripts/check-kills runs more rounds.
func TestKillsAtRandomMoments(t *testing.T) {
	for round := *firstKill; round < *firstKill+*killRounds; round++ {
		v, moments := victims[round%len(victims)], childMoments
		if v.isController() {
			moments = controllerMoments
		} else if v.line == "testbed-line" {
			// It has ended before the agents do.
			moments = childMoments[:2]
		}
		// Each victim meets each of its stages in turn.
		m := moments[(round%len(victims)+round/len(victims))%len(moments)]
		delay := time.Duration(rand.New(rand.NewPCG(uint64(round), 0)).Int64N(int64(m.within)))
		t.Run(fmt.Sprintf("%d %s in %s", round, v.name, m.stage), func(t *testing.T) {
			t.Parallel()
			// A stage can be over before the kill lands. It is then tried again at once, and at last in the longest stage.
			for _, m := range []moment{m, m, m, duringTheRun, duringTheRun} {
				if killRound(t, v, m, delay) {
					return
				}
				delay = 0
			}
			t.Error("every kill came too late")
		})
	}
}

// killRound reports whether the victim was still there to be killed.
func killRound(t *testing.T, v victim, m moment, delay time.Duration) (hit bool) {
	d, before := newWorkdir(t), hostState()
	if strings.Contains(v.flags, "external") {
		testenv.Program(t, "nginx")
	}
	d.restore("media", map[string]string{"a": strings.Repeat("a", 200000), "b": strings.Repeat("b", 200000)})
	d.check(os.Mkdir(d.path("tmp"), 0o777), os.Chmod(d.path("tmp"), 0o777))
	d.prepare = func(cmd *exec.Cmd) {
		if v.unprivileged {
			asNobody(cmd)
		}
		cmd.Env = append(cmd.Environ(), "TMPDIR="+d.path("tmp"))
	}
	topology, nodesPerProcess := d.write("home.yaml", v.topology()), "1"
	if v.sharing {
		nodesPerProcess = "3"
	}
	trace := d.trace("0,tv,a,200000,1000000,,\n0.1,pc,a,200000,1000000,,\n5,tv,b,200000,1000000,,\n9,pc,a,200000,1000000,,\n")
	p := d.start(slices.Concat([]string{"replay", trace, "--topology", topology, "--link-emulator", "delay-line", "--proxy-cache", "2MB"},
		strings.Fields("--speed 10 --patience 2s --json --out run --nodes-per-process "+nodesPerProcess),
		strings.Fields(v.flags))...)

	// The victim is found first, since tear-down is over sooner than a search.
	var target *os.Process
	for alive(p.Process.Pid) && (target == nil || !d.hasReached(m)) {
		time.Sleep(500 * time.Microsecond)
		// Before the run has a folder, a delay line may be that of the host's measurement.
		if target == nil && (v.line != "testbed-line" || d.hasReached(moment{file: "scenario.yaml"})) {
			target = v.find(p)
		}
	}
	time.Sleep(delay)
	hit = target != nil && alive(target.Pid) && target.Kill() == nil
	t.Logf("%v into %s; hit: %v", delay, m.stage, hit)
	// A victim that was on its way out may have said all that it had to.
	time.Sleep(20 * time.Millisecond)
	logs, _ := filepath.Glob(d.path("run", "logs", "*.log"))
	early := hit && !slices.ContainsFunc(logs, func(log string) bool {
		return d.hasReached(moment{file: filepath.Join("logs", filepath.Base(log)), text: "stopped"})
	})

	eventually(t, "the run has ended", func() bool { return !alive(p.Process.Pid) })
	status := p.status()
	// A namespace lasts only while a process or a mount holds it.
	eventually(t, "no process of the run is left", func() bool { return len(d.processes()) == 0 })
	if after := hostState(); !slices.Equal(after, before) {
		t.Errorf("the host had %v and has %v", before, after)
	}
	if left, _ := os.ReadDir(d.path("tmp")); len(left) > 0 {
		t.Errorf("temporary files are left: %v", left)
	}
	if _, err := os.Stat(d.path("run", "stores")); err == nil {
		t.Error("the caches' folders are left")
	}
	d.wantWholeFiles("run")

	switch said := p.stderr.String(); {
	case strings.Contains(said, "goroutine "):
		t.Errorf("the controller crashed: %s", said)
	case v.isController():
		// What got as far as its manifest can be finished.
		if _, err := os.Stat(d.path("run", "manifest.json")); err == nil {
			d.start("analyze", "run").finished()
			d.run("report", "run")
		}
	case status == 1:
		if m.stage != "its start" || !strings.Contains(said, "start") && !strings.Contains(said, "delay line") {
			t.Errorf("the run failed: %s", said)
		}
	default:
		p.finished()
		r := decode[analysis.Results](t, p.stdout.String())
		if (early || hit && r.BytesDelivered != 800000) && (r.Valid || !strings.Contains(r.Warnings[0], "died")) {
			t.Errorf("the death is not reported: %s", &p.stdout)
		}
		everyNode := regexp.MustCompile("of tv died.* also ran pc")
		if early && v.sharing && !slices.ContainsFunc(r.Warnings, everyNode.MatchString) {
			t.Errorf("the death is not reported for every node: %q", r.Warnings)
		}
	}
	return hit
}

func (d *workdir) hasReached(m moment) bool {
	content, err := os.ReadFile(d.path("run", m.file))
	return m.file == "" || err == nil && strings.Contains(string(content), m.text)
}

// processes lists those that work in the workdir or have its temporary folder: all that a round starts, orphans too.
func (d *workdir) processes() (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, _ := strconv.Atoi(entry.Name())
		dir, _ := os.Readlink("/proc/" + entry.Name() + "/cwd")
		// The delay line works in the root folder.
		program, _ := os.Readlink("/proc/" + entry.Name() + "/exe")
		if dir == d.dir || program == binary && d.isInEnvironmentOf(pid) {
			pids = append(pids, pid)
		}
	}
	return pids
}

func (d *workdir) isInEnvironmentOf(pid int) bool {
	environment, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid))
	return strings.Contains(string(environment), "TMPDIR="+d.path("tmp")+"\x00")
}

// wantWholeFiles checks each file of a folder but the captures and logs, which grow during a run. There may be no folder.
func (d *workdir) wantWholeFiles(folder string) {
	d.Helper()
	if _, err := os.Stat(d.path(folder)); err != nil {
		return
	}
	files := d.snapshot(folder)
	for _, path := range slices.Sorted(maps.Keys(files)) {
		content := files[path]
		ending, known := map[string]string{".json": "}", ".html": "</html>", ".svg": "</svg>", ".pdf": "%%EOF", ".csv": "", ".yaml": ""}[filepath.Ext(path)]
		whole := known && strings.HasSuffix(strings.TrimSpace(content), ending) && (ending != "" || strings.HasSuffix(content, "\n"))
		switch top, _, _ := strings.Cut(path, "/"); {
		case top == "captures" || top == "logs" || filepath.Ext(path) == ".lock":
			continue
		case filepath.Ext(path) == ".json":
			whole = json.Valid([]byte(content))
		case filepath.Ext(path) == ".csv":
			_, err := csv.NewReader(strings.NewReader(content)).ReadAll()
			whole = whole && err == nil
		}
		if !whole {
			d.Errorf("%s is a draft, or half written: it ends with %q", path, content[max(len(content)-60, 0):])
		}
	}
}

func TestKilledWriterLeavesNoDraft(t *testing.T) {
	d := &workdir{T: t, dir: t.TempDir()}
	p := d.start("trace", "generate", "--viewings", "500000", "--out", "big.csv.gz")
	eventually(t, "the trace is being written", func() bool {
		open, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.Process.Pid))
		return !alive(p.Process.Pid) || slices.ContainsFunc(open, func(fd string) bool {
			target, _ := os.Readlink(fd)
			info, err := os.Stat(fd)
			return strings.HasPrefix(target, d.dir+"/") && err == nil && info.Size() > 0
		})
	})
	_ = p.Process.Kill()
	p.status()
	// If the kill came too late, the file is whole.
	if left := slices.Collect(maps.Keys(d.snapshot("."))); slices.Equal(left, []string{"big.csv.gz"}) {
		d.run("trace", "info", "big.csv.gz")
	} else if len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestKilledLabLeavesNothing(t *testing.T) {
	d, before := newWorkdir(t), hostState()
	d.restore("media", map[string]string{"a": "video"})
	lab := d.lab(d.viaProxy("delay: 1ms", "rate: 9mbit"), "--media", "media", "--out", "run")
	var members map[int]string
	lines, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range lines {
		if line, _ := os.ReadFile(path); string(line) == "testbed-lab\x00"+lab+"\x00" {
			keeper, _ := strconv.Atoi(strings.Split(path, "/")[2])
			members = descendants(keeper)
			members[keeper] = "the lab"
			d.check(syscall.Kill(keeper, syscall.SIGKILL))
		}
	}
	if len(members) < 4 {
		t.Fatalf("want the lab and its three agents: %v", members)
	}
	for pid, line := range members {
		eventually(t, line+" has gone", func() bool { return !alive(pid) })
	}
	eventually(t, "the lab is no longer listed", func() bool { return !strings.Contains(d.run("lab", "ls"), lab) })
	if after := hostState(); !slices.Equal(after, before) {
		t.Errorf("the host had %v and has %v", before, after)
	}
}
