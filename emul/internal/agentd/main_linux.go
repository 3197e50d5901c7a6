package agentd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/emul/internal/media"
	"testbed/internal/child"
	"testbed/internal/clock"
	"testbed/internal/codec"
	"testbed/internal/titles/adapt"
	"testbed/netns/topo"
)

// leastFiles is what an origin or a proxy takes for a crowd.
const leastFiles = 4096

// process is all that the nodes of one process share. No node can learn anything of another from it.
type process struct {
	clock     *clock.Clock
	catalogue []agents.Object
	settings  *host.Settings
	routes    func() *topo.Routes
	media     *media.Library
	outbox    outbox
	slots     []slot
	// home is the namespace that the threads are in, which has no links. It is nil if that is the only node's own.
	home *os.File
}

// slot is a node's place in the process, and outlasts its lives.
type slot struct {
	namespace, log *os.File
	// node is nil between lives.
	node atomic.Pointer[node]
	// obeyed is closed once the last command has been.
	obeyed chan struct{}
}

// Main is an agent process, whose arguments name its nodes. It ends when the controller has gone, or with an only node.
func Main() error {
	p, err := newProcess(len(os.Args) - 1)
	if err != nil {
		return err
	}
	// A blocking read would keep the process's one scheduler from its tasks until the runtime noticed.
	if err := syscall.SetNonblock(syscall.Stdin, true); err != nil {
		return err
	}
	input := codec.NewDecoder(os.NewFile(uintptr(syscall.Stdin), "commands"))
	for {
		var c Command
		if err := input.Decode(&c); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("reading a command: %w", err)
		}
		p.dispatch(c)
	}
}

func newProcess(nodes int) (p *process, err error) {
	child.ReserveFiles(max(nodes*FilesPerNode, leastFiles))
	p = &process{slots: make([]slot, nodes)}
	p.outbox.pipe = inherited(reportsFile, "reports")
	for i := range p.slots {
		p.slots[i].namespace = inherited(firstNodeFile+2*i, "namespace")
		p.slots[i].log = inherited(firstNodeFile+2*i+1, "log")
	}
	p.clock, err = clock.Open(inherited(clockFile, "clock"))
	if err != nil {
		return nil, err
	}
	p.catalogue, err = mapCatalogue(inherited(catalogueFile, "catalogue"))
	if err != nil {
		return nil, err
	}
	p.settings, err = readSettings(inherited(settingsFile, "settings"))
	if err != nil {
		return nil, err
	}
	p.routes = sync.OnceValue(func() *topo.Routes { return topo.NewRoutes(p.settings.Topology) })
	p.settings.Rule, err = adapt.Parse(p.settings.ABR)
	if err == nil && nodes > 1 {
		p.home, err = child.Namespace()
	}
	return p, err
}

// inherited opens a file that this process was given, and keeps it from the programs that it runs.
func inherited(fd int, name string) *os.File {
	syscall.CloseOnExec(fd)
	return os.NewFile(uintptr(fd), name)
}

// dispatch has a node obey its commands in order. It does not wait, so a node that is stuck holds up no other.
func (p *process) dispatch(c Command) {
	s := &p.slots[c.Slot]
	if c.Start != nil {
		p.media = cmp.Or(c.Start.Media, p.media)
		s.node.Store(p.newNode(s, *c.Start))
	}
	n, previous, obeyed := s.node.Load(), s.obeyed, make(chan struct{})
	s.obeyed = obeyed
	go func() {
		defer close(obeyed)
		if previous != nil {
			<-previous
		}
		if n != nil {
			n.obey(c)
		}
	}()
}
