package live

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"testbed/emul/internal/agentd"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/internal/child"
	"testbed/internal/network/linkstate"
	"testbed/internal/userfile"
	"testbed/netns"
	"testbed/netns/topo"
)

// agent is the controller's view of one node.
type agent struct {
	id   topo.NodeID
	name string
	log  *os.File
	// group is the nodes that share a process with this one, which is the slot-th.
	group *group
	slot  int

	life    int
	process *process
	// running is cleared once the node's end has been reported.
	running bool
	// exitExpected is set if the scenario ends the node, or has it offline; hung if the watchdog killed it.
	exitExpected, hung bool
	// fatal is the error with which the node said that it would exit.
	fatal string

	// ready is set once the node has given its first status.
	ready  bool
	sent   int
	status agentd.Status
	// watchdog is reset whenever the agent acknowledges a command.
	watchdog watchdog
}

func (a *agent) busy() bool { return a.running && (a.status.Busy || a.status.Obeyed != a.sent) }

// send queues a command for the fleet's next flush.
func (a *agent) send(c agentd.Command) {
	if a.running {
		a.sent++
		c.Slot = a.slot
		a.process.queue(c)
	}
}

// fleet is the processes of a run.
type fleet struct {
	network   *netns.Network
	plan      *plan.Plan
	run, logs *userfile.Dir
	// workDir, if not empty, is the agents' working folder.
	workDir string
	// storesInMemory is set if the external caches' folders are to be in a tmpfs.
	storesInMemory bool
	// janitor is set once one of them is on the disk.
	janitor *janitor
	// catalogue and settings are in memory that every agent maps.
	catalogue, settings *os.File
	// agents is indexed by node, and nil where a node has none; all lists the others.
	agents, all []*agent
	// processes holds those whose end has not been reported, by the count of started at which each was.
	processes map[int]*process
	started   int
	// unflushed lists the processes with commands in their queues.
	unflushed []*process

	reportsIn, reportsOut *os.File
	reports               chan agentd.Report
	waiters               sync.WaitGroup
}

func newFleet(network *netns.Network, p *plan.Plan, run *userfile.Dir, nodesPerProcess int) (*fleet, error) {
	f := &fleet{
		network: network, plan: p, run: run, processes: map[int]*process{},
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
	f.formGroups(nodesPerProcess)
	return f, nil
}

// start starts or restarts an agent, which waits for its first command.
func (f *fleet) start(a *agent, snapshot *host.Snapshot) error {
	config := agentd.Config{Place: f.plan.Places[a.id], Life: a.life + 1, Snapshot: snapshot, Born: f.plan.Start()}
	if a.life > 0 || snapshot == nil && f.plan.Warm != nil {
		config.Born = f.network.Now()
	}
	cmd := child.Command(agentd.Role)
	if err := errors.Join(f.configureCache(a, cmd, &config), f.configurePlayers(a, cmd, &config)); err != nil {
		return err
	}
	config.DiskDir = f.run.Path()
	if a.group.process == nil {
		config.Media = f.plan.Media
		config.Prewarm = len(f.plan.Trace.Viewings) > 0 && a.life == 0 && !config.RunsCache()
		if err := f.spawn(a.group, cmd, config.TimerSlack()); err != nil {
			return fmt.Errorf("starting the agent of %s: %w", a.name, child.WithAdvice(err))
		}
	}
	*a = agent{
		id: a.id, name: a.name, log: a.log, group: a.group, slot: a.slot,
		life: a.life + 1, process: a.group.process, running: true, status: agentd.Status{Due: linkstate.Never},
	}
	a.process.queue(agentd.Command{Slot: a.slot, Start: &config})
	return nil
}

// flush sends the commands that are queued, with one write for each process.
func (f *fleet) flush(interrupted <-chan struct{}) {
	for _, p := range f.unflushed {
		p.flush(interrupted)
	}
	f.unflushed = f.unflushed[:0]
}

// close ends every process and frees what they shared.
func (f *fleet) close() {
	for _, p := range f.processes {
		_, _ = p.Kill(), p.commands.Close()
	}
	for _, a := range f.all {
		_ = a.log.Close()
	}
	go func() {
		f.waiters.Wait()
		_ = f.reportsIn.Close()
	}()
	for range f.reports { //nolint:revive // Draining lets the last writers finish.
	}
	_, _, _ = f.reportsOut.Close(), f.catalogue.Close(), f.settings.Close()
	if f.janitor != nil {
		f.janitor.finish()
	}
	if f.logs != nil {
		f.logs.Close()
	}
}
