package live

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"testbed/emul/internal/agentd"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/internal/child"
	"testbed/internal/codec"
	"testbed/internal/userfile"
	"testbed/netns"
	"testbed/netns/topo"
)

// agent is the controller's view of one node's process.
type agent struct {
	id   topo.NodeID
	name string
	log  *os.File

	life     int
	process  *os.Process
	commands *os.File
	// reaped is closed once the process has gone, and running is cleared once that has been reported.
	reaped  chan struct{}
	running bool
	// exitExpected is set if the scenario ends the process, or has it offline; hung if the watchdog killed it.
	exitExpected, hung bool
	// fatal is the error with which the process said that it would exit.
	fatal string

	// ready is set once the process has given its first status.
	ready  bool
	sent   int
	status agentd.Status
	// watchdog is reset whenever the agent acknowledges a command.
	watchdog watchdog
}

func (a *agent) busy() bool { return a.running && (a.status.Busy || a.status.Obeyed != a.sent) }

// fleet is the processes of a run.
type fleet struct {
	// interrupted is closed when the run is to end early.
	interrupted <-chan struct{}

	network   *netns.Network
	plan      *plan.Plan
	run, logs *userfile.Dir
	// workDir, if not empty, is the agents' working folder.
	workDir string
	// storesInMemory is set if the external caches' folders are to be in a tmpfs.
	storesInMemory bool
	// catalogue and settings are in memory that every agent maps.
	catalogue, settings *os.File
	// agents is indexed by node, and nil where a node has none; all lists the others.
	agents, all []*agent

	reportsIn, reportsOut *os.File
	reports               chan agentd.Report
	waiters               sync.WaitGroup
}

func newFleet(ctx context.Context, network *netns.Network, p *plan.Plan, run *userfile.Dir) (*fleet, error) {
	f := &fleet{
		interrupted: ctx.Done(), network: network, plan: p, run: run,
		agents: make([]*agent, len(p.Topology.Nodes)), reports: make(chan agentd.Report, 1024),
	}
	var err error
	f.reportsOut, f.reportsIn, err = os.Pipe()
	if err != nil {
		return nil, err
	}
	go readReports(f.reportsOut, f.reports)
	f.catalogue, err = agentd.ShareCatalogue(p.Catalogue)
	if err == nil {
		f.settings, err = agentd.ShareSettings(&p.Settings)
	}
	if err == nil {
		f.logs, err = run.Sub(LogsFolder)
	}
	for id, node := range p.Topology.Nodes {
		if a := (&agent{id: topo.NodeID(id), name: node.Name}); err == nil && p.RunsAgent(a.id) {
			f.agents[id], f.all = a, append(f.all, a)
			a.log, err = f.logs.Create(a.name + ".log")
		}
	}
	if err != nil {
		f.close()
		return nil, child.WithAdvice(err)
	}
	return f, nil
}

// start starts or restarts an agent, which waits for its first command.
func (f *fleet) start(a *agent, snapshot *host.Snapshot) error {
	input, commands, err := os.Pipe()
	if err != nil {
		return child.WithAdvice(err)
	}
	defer input.Close()
	cmd := child.Command(agentd.Role, a.name)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = f.workDir, input, a.log, a.log
	cmd.ExtraFiles = []*os.File{f.network.ClockFile(), f.catalogue, f.settings, f.reportsIn}
	config := agentd.Config{Place: f.plan.Places[a.id], Life: a.life + 1, Snapshot: snapshot, Born: f.plan.Start()}
	if a.life > 0 || snapshot == nil && f.plan.Warm != nil {
		config.Born = f.network.Now()
	}
	config.Media, config.DiskDir = f.plan.Media, f.run.Path()
	if err := errors.Join(f.configureCache(a, cmd, &config), f.configurePlayers(a, cmd, &config)); err != nil {
		return errors.Join(err, commands.Close())
	}
	config.Prewarm = len(f.plan.Trace.Viewings) > 0 && a.life == 0 && !config.RunsCache()
	if err := f.network.Start(a.id, cmd, config.TimerSlack()); err != nil {
		return fmt.Errorf("starting the agent of %s: %w", a.name, errors.Join(err, commands.Close()))
	}
	_ = a.commands.Close()
	*a = agent{
		id: a.id, name: a.name, log: a.log, life: a.life + 1, process: cmd.Process, commands: commands,
		reaped: make(chan struct{}), running: true, status: agentd.Status{Due: topo.Never},
	}
	exit, reaped := agentd.Report{Node: a.id, Life: a.life}, a.reaped
	f.waiters.Go(func() {
		_ = cmd.Wait()
		close(reaped)
		// Through the pipe, this comes after the process's last report.
		exit.Exit = cmd.ProcessState.String()
		_ = codec.Write(f.reportsIn, exit)
	})
	a.write(config, f.interrupted)
	return nil
}

// write waits while the agent is slow to read, but not if it hangs. A process that has died is reported by its exit.
func (a *agent) write(message any, interrupted <-chan struct{}) {
	data, err := codec.Encode(message)
	for err == nil && len(data) > 0 {
		_ = a.commands.SetWriteDeadline(time.Now().Add(watchInterval))
		var written int
		written, err = a.commands.Write(data)
		data = data[written:]
		select {
		case <-interrupted:
			return
		default:
		}
		if errors.Is(err, os.ErrDeadlineExceeded) && !a.killIfHung() {
			err = nil
		}
	}
}

func (a *agent) send(c agentd.Command) {
	if a.running {
		a.sent++
		a.write(c, nil)
	}
}

func (a *agent) kill() {
	if a.process != nil {
		_ = a.process.Kill()
	}
}

// close ends every process and frees what they shared.
func (f *fleet) close() {
	for _, a := range f.all {
		a.kill()
		_, _ = a.commands.Close(), a.log.Close()
	}
	go func() {
		f.waiters.Wait()
		_ = f.reportsIn.Close()
	}()
	for range f.reports { //nolint:revive // Draining lets the last writers finish.
	}
	_, _, _ = f.reportsOut.Close(), f.catalogue.Close(), f.settings.Close()
	_ = f.run.Remove(storesFolder)
	if f.logs != nil {
		f.logs.Close()
	}
}
