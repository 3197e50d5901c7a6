package live

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

const (
	// watchInterval paces the watchdog and the reports of progress.
	watchInterval = 200 * time.Millisecond
	// An agent that owes an answer hangs once it has slept, or computed, for hangTime.
	// Time spent waiting for a CPU does not count: that is the host's doing, and the verdict judges it.
	hangTime = 10 * time.Second
	// startTime is the CPU time that an agent may take to load a warm start.
	startTime = 2 * time.Minute
	// clockTick is the unit of the CPU times in /proc.
	clockTick = 10 * time.Millisecond
)

// watchdog is what an agent has done since it stopped answering. It counts
// checks and not the time, so a controller that was itself suspended blames nobody.
type watchdog struct {
	checks, asleep int
	cpuAtFirst     time.Duration
}

// owing lists the agents that owe an answer.
func owing(agents []*agent) (list []*agent) {
	for _, a := range agents {
		if a.running && (!a.ready || a.status.Obeyed != a.sent) {
			list = append(list, a)
		}
	}
	return list
}

// killIfHung checks agents that owe an answer. Nothing less than its process can stop one that hangs.
func killIfHung(agents []*agent) (killed bool) {
	// Most answers are only a moment away, and not worth a look into /proc.
	const grace = 2
	looks := map[*process]look{}
	for _, a := range agents {
		s := &a.watchdog
		s.checks++
		if !a.running || s.checks < grace || a.process.killed {
			continue
		}
		now, looked := looks[a.process]
		if !looked {
			now = activity(a.process.Pid)
			looks[a.process] = now
		}
		if s.checks == grace {
			s.cpuAtFirst = now.cpu
		}
		if !now.runnable {
			s.asleep++
		}
		cpuLimit := hangTime
		if !a.ready {
			cpuLimit = startTime
		}
		if time.Duration(s.asleep)*watchInterval > hangTime || now.cpu-s.cpuAtFirst > cpuLimit {
			a.hung, a.process.killed, killed = true, true, true
			_ = a.process.Kill()
		}
	}
	return killed
}

// look is the CPU time of a process's threads, and whether any of them wants more.
type look struct {
	cpu      time.Duration
	runnable bool
}

func activity(pid int) (l look) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
	for _, path := range threads {
		stat, _ := os.ReadFile(path)
		// These are counted from the end of the thread's name, which may hold spaces.
		const state, userTime, systemTime = 0, 11, 12
		fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
		if len(fields) <= systemTime {
			continue
		}
		l.runnable = l.runnable || string(fields[state]) == "R"
		for _, field := range fields[userTime : systemTime+1] {
			ticks, _ := strconv.Atoi(string(field))
			l.cpu += time.Duration(ticks) * clockTick
		}
	}
	return l
}
