package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"testbed/internal/clock"
	"testbed/internal/fault"
	"testbed/internal/netns/line"
	"testbed/internal/progress"
	"testbed/netns/topo"
	"testbed/netns/wire"
)

// Network is a topology that exists in the kernel.
type Network struct {
	// Clock is the trace time that links follow.
	Clock *clock.Clock
	// Emulators says what carries each link.
	Emulators []Emulator

	topology *topo.Topology
	options  Options
	nodes    []ns.NetNS
	// ends lists each node's link ends; the i-th is its interface eth<i>.
	ends [][]end
	// middles holds the namespace of the tc links and that of the delay line.
	middles map[bool]ns.NetNS
	starts  chan func()
	line    *lineProcess
}

// end is a node's end of a link. Its port is the direction in which the node sends.
type end struct {
	port int
	peer topo.NodeID
}

// Build makes the network, and checks every setting by reading it back.
func Build(ctx context.Context, t *topo.Topology, options Options) (_ *Network, err error) {
	if len(t.Nodes) > MostNodes {
		return nil, fault.Inputf("%s has %d nodes, and a live network takes at most %d: use 'testbed simulate'", t.Name, len(t.Nodes), MostNodes)
	}
	n := &Network{topology: t, options: options, ends: make([][]end, len(t.Nodes)), middles: map[bool]ns.NetNS{}}
	if n.Emulators, err = Choose(t, options.Emulator, HasNetem); err != nil {
		return nil, err
	}
	if n.Clock, err = clock.New(options.Speed); err != nil {
		return nil, err
	}
	n.starts = make(chan func())
	go runStarts(n.starts)
	if err := n.build(ctx); err != nil {
		n.Close()
		return nil, fmt.Errorf("building the network: %w", WithAdvice(err))
	}
	return n, nil
}

// WithAdvice adds what to do to an error that a limit of the host caused.
func WithAdvice(err error) error {
	switch {
	case err == nil, strings.Contains(err.Error(), "ulimit -n"):
	// Package ns gives its causes as text only.
	case strings.Contains(err.Error(), unix.EMFILE.Error()):
		return fmt.Errorf("%w; raise the limit on open files (ulimit -n)", err)
	case errors.Is(err, unix.ENOSPC):
		return fmt.Errorf("%w; raise the sysctl user.max_net_namespaces", err)
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EROFS):
		return fmt.Errorf("%w; run with sudo, and in a container with --privileged", err)
	}
	return err
}

func (n *Network) build(ctx context.Context) error {
	stage := progress.Begin(ctx, "building the network")
	defer stage.End()
	var steps int64
	advance := func(err error) error {
		steps++
		stage.Set(steps, int64(2*len(n.topology.Nodes)+len(n.topology.Links)))
		return cmp.Or(err, ctx.Err())
	}
	for _, node := range n.topology.Nodes {
		space, err := newNamespace(nodeSysctls)
		if err == nil {
			n.nodes = append(n.nodes, space)
		}
		if err := advance(err); err != nil {
			return fmt.Errorf("node %s: %w", node.Name, err)
		}
	}
	schedules := n.topology.Schedules()
	for i := range n.topology.Links {
		if err := advance(n.addLink(i, schedules[i])); err != nil {
			return fmt.Errorf("link %s: %w", linkName(n.topology, i), err)
		}
	}
	table := topo.NewRoutes(n.topology)
	for id, space := range n.nodes {
		configure := func(h *netlink.Handle) error { return n.configure(h, topo.NodeID(id), table) }
		if err := advance(inside(space, configure)); err != nil {
			return fmt.Errorf("node %s: %w", n.topology.Nodes[id].Name, err)
		}
	}
	for _, space := range n.middles {
		if err := inside(space, func(h *netlink.Handle) error { _, err := awaitCarrier(h); return err }); err != nil {
			return err
		}
	}
	if slices.Contains(n.Emulators, DelayLine) {
		return n.startLine()
	}
	return nil
}

// inside runs f with a netlink handle, on a thread that is in the namespace.
func inside(space ns.NetNS, f func(*netlink.Handle) error) error {
	return space.Do(func(ns.NetNS) error {
		h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		defer h.Close()
		return f(h)
	})
}

// newEnd gives a node its next interface.
func (n *Network) newEnd(node, peer topo.NodeID, port int) (name string) {
	n.ends[node] = append(n.ends[node], end{port, peer})
	return wire.Interface(len(n.ends[node]) - 1)
}

// hardwareAddress is that of the end which sends into a port.
func hardwareAddress(port int) net.HardwareAddr {
	return net.HardwareAddr{2, 0, byte(port >> 24), byte(port >> 16), byte(port >> 8), byte(port)}
}

// newVeth describes a pair whose far end is a node's end of a link.
func (n *Network) newVeth(name string, node, peer topo.NodeID, port int) *netlink.Veth {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Index, attrs.NumTxQueues, attrs.NumRxQueues = name, line.Ifindex(port), 1, 1
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerHardwareAddr = n.newEnd(node, peer, port), hardwareAddress(port)
	veth.PeerNamespace = netlink.NsFd(n.nodes[node].Fd())
	return veth
}

func (n *Network) addLink(index int, s [2]topo.Schedule) (err error) {
	l, forward, reverse := n.topology.Links[index], 2*index, 2*index+1
	if n.Emulators[index] == Veth {
		veth := n.newVeth(n.newEnd(l.From, l.To, forward), l.To, l.From, reverse)
		veth.HardwareAddr = hardwareAddress(forward)
		return inside(n.nodes[l.From], func(h *netlink.Handle) error { return h.LinkAdd(veth) })
	}
	onLine := n.Emulators[index] == DelayLine
	if n.middles[onLine] == nil {
		space, err := newNamespace(nil)
		if err != nil {
			return err
		}
		n.middles[onLine] = space
	}
	sides := []*netlink.Veth{
		n.newVeth("port"+strconv.Itoa(forward), l.From, l.To, forward),
		n.newVeth("port"+strconv.Itoa(reverse), l.To, l.From, reverse),
	}
	return inside(n.middles[onLine], func(h *netlink.Handle) error {
		for _, veth := range sides {
			if err := h.LinkAdd(veth); err != nil {
				return fmt.Errorf("adding a veth pair: %w", err)
			}
		}
		for side := 0; side < 2 && !onLine; side++ {
			if err := shape(h, sides[side], sides[1-side], s[side][0].Direction, n.options); err != nil {
				return err
			}
		}
		return errors.Join(h.LinkSetUp(sides[0]), h.LinkSetUp(sides[1]))
	})
}

// Do runs f on a thread inside a node. Sockets that f itself opens stay there.
func (n *Network) Do(node topo.NodeID, f func() error) error {
	return n.nodes[node].Do(func(ns.NetNS) error { return f() })
}

// Interface names the interface by which a node sends into a port, which is twice a link's index, plus one in reverse.
func (n *Network) Interface(node topo.NodeID, port int) string {
	return wire.Interface(slices.IndexFunc(n.ends[node], func(e end) bool { return e.port == port }))
}

// Start starts a command inside a node. The kernel may end its sleeps late by up to slack.
func (n *Network) Start(node topo.NodeID, cmd *exec.Cmd, slack time.Duration) error {
	return n.start(n.nodes[node], cmd, slack)
}

func (n *Network) start(space ns.NetNS, cmd *exec.Cmd, slack time.Duration) error {
	result := make(chan error)
	n.starts <- func() {
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(max(slack, 1)), 0, 0, 0)
		err := space.Set()
		if err == nil {
			err = cmd.Start()
		}
		result <- WithAdvice(err)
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

// Close removes the network. Processes inside it should have ended.
func (n *Network) Close() {
	_, _ = n.StopLine()
	close(n.starts)
	for _, space := range n.nodes {
		_ = space.Close()
	}
	for _, space := range n.middles {
		_ = space.Close()
	}
	n.Clock.Close()
}

// EmulatorsUsed lists what carries the links, each once.
func (n *Network) EmulatorsUsed() []Emulator {
	return slices.Compact(slices.Sorted(slices.Values(n.Emulators)))
}
