package live

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul/internal/agentd"
	"testbed/internal/child"
	"testbed/internal/codec"
	"testbed/netns/topo"
)

// mostNodesPerProcess keeps the default's heaps small, since collecting one holds up all its nodes.
const mostNodesPerProcess = 256

// group is the nodes that share a process. The origin, a proxy and a node that runs other programs are alone in theirs.
type group struct {
	members []*agent
	// process is nil until a member starts, and again once it has ended.
	process *process
}

func (a *agent) alone() bool { return len(a.group.members) == 1 }

// hung is the running member that the watchdog blamed, if any.
func (g *group) hung() *agent {
	for _, a := range g.members {
		if a.running && a.hung {
			return a
		}
	}
	return nil
}

// formGroups deals the clients out, so that neighbours, which often work together, can have different cores.
func (f *fleet) formGroups(nodesPerProcess int) {
	var clients []*agent
	for _, a := range f.all {
		a.group = &group{members: []*agent{a}}
		if f.plan.Topology.Nodes[a.id].Role == topo.Client && f.plan.Player == "" && !f.runsCache(a.id) {
			clients = append(clients, a)
		}
	}
	groups := make([]group, processesFor(len(clients), nodesPerProcess))
	for i, a := range clients {
		a.group, a.slot = &groups[i%len(groups)], i/len(groups)
		a.group.members = append(a.group.members, a)
	}
}

// processesFor is how many processes the clients take. By default that is one a core, unless those are too full.
func processesFor(clients, nodesPerProcess int) int {
	least := 0
	if nodesPerProcess == 0 {
		least = min(clients, runtime.NumCPU())
		nodesPerProcess = max(min(mostNodesPerProcess, child.FileLimit()/agentd.FilesPerNode), 1)
	}
	if clients == 0 {
		return 0
	}
	return max(least, (clients-1)/nodesPerProcess+1)
}

// process is an agent process.
type process struct {
	*os.Process
	fleet    *fleet
	group    *group
	commands *os.File
	// queued is the commands that have yet to be written.
	queued []byte
	// killed is set by the watchdog, and reaped is closed once the process has gone.
	killed bool
	reaped chan struct{}
}

// spawn starts a group's process, in which no node runs yet.
func (f *fleet) spawn(g *group, cmd *exec.Cmd, timerSlack time.Duration) error {
	cmd.ExtraFiles = []*os.File{f.network.ClockFile(), f.catalogue, f.settings, f.reportsIn}
	for _, a := range g.members {
		var namespace *os.File
		err := f.network.Do(a.id, func() (err error) {
			namespace, err = child.Namespace()
			return err
		})
		if err != nil {
			return err
		}
		defer namespace.Close()
		cmd.Args, cmd.ExtraFiles = append(cmd.Args, a.name), append(cmd.ExtraFiles, namespace, a.log)
	}
	if len(g.members) > 1 {
		// A socket that a scheme made by itself reaches nothing, and passes for no node's.
		cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWNET
	}
	input, commands, err := os.Pipe()
	if err != nil {
		return err
	}
	defer input.Close()
	first := g.members[0]
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = f.workDir, input, first.log, first.log
	if err := f.network.Start(first.id, cmd, timerSlack); err != nil {
		return errors.Join(err, commands.Close())
	}
	f.started++
	p := &process{Process: cmd.Process, fleet: f, group: g, commands: commands, reaped: make(chan struct{})}
	g.process, f.processes[f.started] = p, p
	exit := agentd.Report{Node: first.id, Process: f.started}
	f.waiters.Go(func() {
		_ = cmd.Wait()
		close(p.reaped)
		// Through the pipe, this comes after the process's last report.
		exit.Exit = cmd.ProcessState.String()
		_ = codec.Write(f.reportsIn, exit)
	})
	return nil
}

// running lists the nodes that run in the process.
func (p *process) running() []*agent {
	return slices.DeleteFunc(slices.Clone(p.group.members), func(a *agent) bool { return !a.running || a.process != p })
}

// end returns once the process has gone.
func (p *process) end() {
	_ = p.Kill()
	<-p.reaped
	if p.group.process == p {
		p.group.process = nil
	}
}

func (p *process) queue(c agentd.Command) {
	if len(p.queued) == 0 {
		p.fleet.unflushed = append(p.fleet.unflushed, p)
	}
	// A command has nothing that cannot be encoded.
	encoded, _ := codec.Encode(c)
	p.queued = append(p.queued, encoded...)
}

// flush waits while the process is slow to read, but not if it hangs. One that has died is reported by its exit.
func (p *process) flush(interrupted <-chan struct{}) {
	rest := p.queued
	p.queued = nil
	for len(rest) > 0 {
		_ = p.commands.SetWriteDeadline(time.Now().Add(watchInterval))
		written, err := p.commands.Write(rest)
		rest = rest[written:]
		select {
		case <-interrupted:
			return
		default:
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || killIfHung(owing(p.running())) {
			return
		}
	}
}
