package kernel

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"

	"testbed/internal/clock"
	"testbed/internal/network/linkstate"
	"testbed/internal/network/wire"
	"testbed/internal/progress"
	"testbed/netns/internal/line"
	"testbed/netns/topo"
)

// Namespaces is a topology's part of the kernel.
type Namespaces struct {
	// These say what to Build. The clock's speed multiplies every rate and divides every delay.
	Topology  *topo.Topology
	Emulators []string
	Clock     *clock.Clock
	Seed      uint64

	Nodes []ns.NetNS
	// Middles holds the namespace of the delay line under true, and that of the tc links under false.
	Middles map[bool]ns.NetNS
	// ends lists each node's link ends; the i-th is its interface eth<i>.
	ends [][]end
	// interfaces names the end that sends into each port.
	interfaces []string
}

// end is a node's end of a link. Its port is the direction in which the node sends.
type end struct {
	port int
	peer topo.NodeID
}

// Build makes the namespaces and their links. Close follows it, also if it fails.
func (n *Namespaces) Build(ctx context.Context) error {
	nodes, links := n.Topology.Nodes, n.Topology.Links
	n.Nodes, n.Middles = make([]ns.NetNS, len(nodes)), map[bool]ns.NetNS{}
	n.nameEnds()
	stage := progress.Begin(ctx, "building the network")
	defer stage.End()
	var steps atomic.Int64
	advance := func(err error, kind, name string) error {
		stage.Set(steps.Add(1), int64(2*len(nodes)+len(links)))
		if err != nil {
			return fmt.Errorf("%s %s: %w", kind, name, err)
		}
		return nil
	}
	err := inParallel(ctx, len(nodes), func(w *worker, id int) (err error) {
		n.Nodes[id], err = w.newNamespace(nodeSysctls)
		return advance(err, "node", nodes[id].Name)
	})
	if err == nil {
		err = asWorker(n.addMiddles)
	}
	if err != nil {
		return err
	}
	schedules := linkstate.Schedules(n.Topology)
	err = inParallel(ctx, len(links), func(w *worker, i int) error {
		return advance(n.addLink(w, i, schedules[i]), "link", linkName(n.Topology, i))
	})
	if err != nil {
		return err
	}
	table := topo.NewRoutes(n.Topology)
	err = inParallel(ctx, len(nodes), func(w *worker, id int) error {
		h, err := w.enter(n.Nodes[id])
		if err == nil {
			err = n.configure(h, topo.NodeID(id), table)
		}
		return advance(err, "node", nodes[id].Name)
	})
	if err != nil {
		return err
	}
	return n.awaitLinks(ctx)
}

// awaitLinks waits for the ends that came up before their peers: those in the middle, and either of a bare link.
func (n *Namespaces) awaitLinks(ctx context.Context) error {
	spaces := slices.Collect(maps.Values(n.Middles))
	for id, ends := range n.ends {
		if slices.ContainsFunc(ends, func(e end) bool { return n.Emulators[e.port/2] == Veth }) {
			spaces = append(spaces, n.Nodes[id])
		}
	}
	return inParallel(ctx, len(spaces), func(w *worker, i int) error {
		h, err := w.enter(spaces[i])
		if err != nil {
			return err
		}
		return awaitCarrier(h)
	})
}

// nameEnds gives each node an interface for each of its links, in their order.
func (n *Namespaces) nameEnds() {
	n.ends = make([][]end, len(n.Topology.Nodes))
	add := func(node, peer topo.NodeID) {
		port := len(n.interfaces)
		n.interfaces = append(n.interfaces, wire.Interface(len(n.ends[node])))
		n.ends[node] = append(n.ends[node], end{port, peer})
	}
	for _, l := range n.Topology.Links {
		add(l.From, l.To)
		add(l.To, l.From)
	}
}

func (n *Namespaces) addMiddles(w *worker) error {
	for _, emulator := range n.Emulators {
		onLine := emulator == DelayLine
		if emulator == Veth || n.Middles[onLine] != nil {
			continue
		}
		space, err := w.newNamespace(nil)
		if err != nil {
			return err
		}
		n.Middles[onLine] = space
	}
	return nil
}

// hardwareAddress is that of the end which sends into a port.
func hardwareAddress(port int) net.HardwareAddr {
	return net.HardwareAddr{2, 0, byte(port >> 24), byte(port >> 16), byte(port >> 8), byte(port)}
}

// newVeth describes a pair whose far end is the end of a link at which a node sends into a port.
func (n *Namespaces) newVeth(name string, node topo.NodeID, port int) *netlink.Veth {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.NumTxQueues, attrs.NumRxQueues = name, 1, 1
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerHardwareAddr = n.interfaces[port], hardwareAddress(port)
	veth.PeerNamespace = netlink.NsFd(n.Nodes[node].Fd())
	return veth
}

func (n *Namespaces) addLink(w *worker, index int, s [2]linkstate.Schedule) error {
	l, forward, reverse := n.Topology.Links[index], 2*index, 2*index+1
	if n.Emulators[index] == Veth {
		h, err := w.enter(n.Nodes[l.From])
		if err != nil {
			return err
		}
		veth := n.newVeth(n.interfaces[forward], l.To, reverse)
		veth.HardwareAddr = hardwareAddress(forward)
		return h.LinkAdd(veth)
	}
	onLine := n.Emulators[index] == DelayLine
	h, err := w.enter(n.Middles[onLine])
	if err != nil {
		return err
	}
	var sides [2]*netlink.Veth
	for side, node := range []topo.NodeID{l.From, l.To} {
		port := forward + side
		sides[side] = n.newVeth("port"+strconv.Itoa(port), node, port)
		sides[side].Index = line.Ifindex(port)
		if onLine {
			// A link that is to get a qdisc comes up later, since changing that of one that is up waits for the kernel.
			sides[side].Flags = net.FlagUp
		}
		if err := h.LinkAdd(sides[side]); err != nil {
			return fmt.Errorf("adding a veth pair: %w", err)
		}
	}
	if onLine {
		return nil
	}
	for side := range sides {
		if err := n.shape(h, sides[side], sides[1-side], s[side][0].Direction); err != nil {
			return err
		}
	}
	return errors.Join(h.LinkSetUp(sides[0]), h.LinkSetUp(sides[1]))
}

// Close lets go of the namespaces.
func (n *Namespaces) Close() {
	for _, space := range n.Nodes {
		if space != nil {
			_ = space.Close()
		}
	}
	for _, space := range n.Middles {
		_ = space.Close()
	}
}
