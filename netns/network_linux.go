package netns

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/containernetworking/plugins/pkg/ns"
	"golang.org/x/sys/unix"

	"testbed/internal/child"
	"testbed/internal/clock"
	"testbed/internal/fault"
	"testbed/netns/internal/kernel"
	"testbed/netns/topo"
)

// Network is a topology that exists in the kernel. Its methods may be called concurrently, until Close.
type Network struct {
	topology  topo.Topology
	emulators []string
	spaces    *kernel.Namespaces
	clock     *clock.Clock
	starts    chan func()
	line      *lineProcess
	offload   bool
	closing   sync.Once
}

// Check says why this process cannot emulate a topology's links with the options, if it cannot.
func Check(t *topo.Topology, options Options) error {
	_, err := chooseEmulators(t, options)
	return err
}

func chooseEmulators(t *topo.Topology, options Options) ([]string, error) {
	if !child.Privileged() {
		return nil, errors.New("building a network takes root or a user namespace: call Elevate first")
	}
	if options.Speed < 0 {
		return nil, fault.Inputf("a network cannot run at speed %v", options.Speed)
	}
	return kernel.Choose(t, cmp.Or(options.Emulator, kernel.Auto), kernel.HasNetem)
}

// Build makes a network, and checks every setting by reading it back. The topology must pass its Validate.
func Build(ctx context.Context, t *topo.Topology, options Options) (*Network, error) {
	if len(t.Nodes) > MaxNodes() {
		return nil, fault.Inputf("%s has %d nodes, and a live network takes at most %d: use 'testbed simulate'",
			t.Name, len(t.Nodes), MaxNodes())
	}
	emulators, err := chooseEmulators(t, options)
	if err != nil {
		return nil, err
	}
	// Each node has a namespace, and in a run a log, a capture and its file.
	child.ReserveFiles(4*len(t.Nodes) + 64)
	n := &Network{topology: *t, emulators: emulators, starts: make(chan func()), offload: options.ReceiveOffload}
	n.topology.CongestionControl = cmp.Or(t.CongestionControl, "cubic")
	n.clock, err = clock.New(cmp.Or(options.Speed, 1))
	if err != nil {
		return nil, err
	}
	go runStarts(n.starts)
	n.spaces = &kernel.Namespaces{Topology: &n.topology, Emulators: emulators, Clock: n.clock, Seed: options.Seed}
	err = n.spaces.Build(ctx)
	if err == nil && slices.Contains(emulators, kernel.DelayLine) {
		err = n.startLine(options.Seed)
	}
	if err != nil {
		n.Close()
		return nil, fmt.Errorf("building the network: %w", child.WithAdvice(err))
	}
	return n, nil
}

// Topology is what was built, with the congestion control that its routes pin. It must not be changed.
func (n *Network) Topology() *topo.Topology { return &n.topology }

// Emulators says what carries each link: "netem", "delay-line", or where they suffice "tbf" and a bare "veth".
func (n *Network) Emulators() []string { return slices.Clone(n.emulators) }

// Do runs f on a thread inside a node. Sockets that f itself opens stay there, whoever uses them later.
// Goroutines that f starts are not in the node, and so neither are the dials of an http.Client.
func (n *Network) Do(node topo.NodeID, f func() error) error {
	return n.spaces.Nodes[node].Do(func(ns.NetNS) error { return f() })
}

// Start starts a command inside a node, and the caller waits for it.
// The kernel may end the command's sleeps late by up to timerSlack, which saves wake-ups.
func (n *Network) Start(node topo.NodeID, cmd *exec.Cmd, timerSlack time.Duration) error {
	return n.start(n.spaces.Nodes[node], cmd, timerSlack)
}

func (n *Network) start(space ns.NetNS, cmd *exec.Cmd, timerSlack time.Duration) error {
	result := make(chan error)
	n.starts <- func() {
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(max(timerSlack, 1)), 0, 0, 0)
		err := space.Set()
		if err == nil {
			err = cmd.Start()
		}
		result <- child.WithAdvice(err)
	}
	return <-result
}

// runStarts starts every child from one thread that lasts as long as the
// network, since a child's death signal follows the thread that started it.
func runStarts(starts <-chan func()) {
	runtime.LockOSThread()
	home, err := ns.GetCurrentNS()
	for start := range starts {
		start()
	}
	// The main thread cannot exit, and would keep the last namespace alive.
	if err == nil {
		_, _ = home.Set(), home.Close()
	}
}

// Now reads the clock that rate traces and link events follow. It is zero as Build begins, and runs at the Speed.
func (n *Network) Now() time.Duration { return n.clock.Now() }

// SetTime moves the clock to t, and returns the wall time at which it did. Frames in flight keep their delay.
func (n *Network) SetTime(t time.Duration) time.Time { return n.clock.Set(t) }

// ClockFile is the shared memory behind Now, for package emul's agents to inherit. Its layout may change.
func (n *Network) ClockFile() *os.File { return n.clock.File() }

// Close removes the network. Its captures should have been stopped, and the commands in it should have ended.
func (n *Network) Close() {
	n.closing.Do(func() {
		_, _ = n.StopLine()
		close(n.starts)
		n.spaces.Close()
		n.clock.Close()
	})
}
