package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"testbed/internal/clock"
	"testbed/internal/progress"
	"testbed/netns/internal/line"
	"testbed/netns/topo"
	"testbed/netns/wire"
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
}

// end is a node's end of a link. Its port is the direction in which the node sends.
type end struct {
	port int
	peer topo.NodeID
}

// Build makes the namespaces and their links. Close follows it, also if it fails.
func (n *Namespaces) Build(ctx context.Context) error {
	n.ends, n.Middles = make([][]end, len(n.Topology.Nodes)), map[bool]ns.NetNS{}
	stage := progress.Begin(ctx, "building the network")
	defer stage.End()
	var steps int64
	advance := func(err error) error {
		steps++
		stage.Set(steps, int64(2*len(n.Topology.Nodes)+len(n.Topology.Links)))
		return cmp.Or(err, ctx.Err())
	}
	for _, node := range n.Topology.Nodes {
		space, err := newNamespace(nodeSysctls)
		if err == nil {
			n.Nodes = append(n.Nodes, space)
		}
		if err := advance(err); err != nil {
			return fmt.Errorf("node %s: %w", node.Name, err)
		}
	}
	schedules := n.Topology.Schedules()
	for i := range n.Topology.Links {
		if err := advance(n.addLink(i, schedules[i])); err != nil {
			return fmt.Errorf("link %s: %w", linkName(n.Topology, i), err)
		}
	}
	table := topo.NewRoutes(n.Topology)
	for id, space := range n.Nodes {
		configure := func(h *netlink.Handle) error { return n.configure(h, topo.NodeID(id), table) }
		if err := advance(inside(space, configure)); err != nil {
			return fmt.Errorf("node %s: %w", n.Topology.Nodes[id].Name, err)
		}
	}
	for _, space := range n.Middles {
		if err := inside(space, awaitCarrier); err != nil {
			return err
		}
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
func (n *Namespaces) newEnd(node, peer topo.NodeID, port int) (name string) {
	n.ends[node] = append(n.ends[node], end{port, peer})
	return wire.Interface(len(n.ends[node]) - 1)
}

// hardwareAddress is that of the end which sends into a port.
func hardwareAddress(port int) net.HardwareAddr {
	return net.HardwareAddr{2, 0, byte(port >> 24), byte(port >> 16), byte(port >> 8), byte(port)}
}

// newVeth describes a pair whose far end is a node's end of a link.
func (n *Namespaces) newVeth(name string, node, peer topo.NodeID, port int) *netlink.Veth {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Index, attrs.NumTxQueues, attrs.NumRxQueues = name, line.Ifindex(port), 1, 1
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerHardwareAddr = n.newEnd(node, peer, port), hardwareAddress(port)
	veth.PeerNamespace = netlink.NsFd(n.Nodes[node].Fd())
	return veth
}

func (n *Namespaces) addLink(index int, s [2]topo.Schedule) error {
	l, forward, reverse := n.Topology.Links[index], 2*index, 2*index+1
	if n.Emulators[index] == Veth {
		veth := n.newVeth(n.newEnd(l.From, l.To, forward), l.To, l.From, reverse)
		veth.HardwareAddr = hardwareAddress(forward)
		return inside(n.Nodes[l.From], func(h *netlink.Handle) error { return h.LinkAdd(veth) })
	}
	onLine := n.Emulators[index] == DelayLine
	if n.Middles[onLine] == nil {
		space, err := newNamespace(nil)
		if err != nil {
			return err
		}
		n.Middles[onLine] = space
	}
	sides := []*netlink.Veth{
		n.newVeth("port"+strconv.Itoa(forward), l.From, l.To, forward),
		n.newVeth("port"+strconv.Itoa(reverse), l.To, l.From, reverse),
	}
	return inside(n.Middles[onLine], func(h *netlink.Handle) error {
		for _, veth := range sides {
			if err := h.LinkAdd(veth); err != nil {
				return fmt.Errorf("adding a veth pair: %w", err)
			}
		}
		for side := 0; side < 2 && !onLine; side++ {
			if err := n.shape(h, sides[side], sides[1-side], s[side][0].Direction); err != nil {
				return err
			}
		}
		return errors.Join(h.LinkSetUp(sides[0]), h.LinkSetUp(sides[1]))
	})
}

// Close lets go of the namespaces.
func (n *Namespaces) Close() {
	for _, space := range n.Nodes {
		_ = space.Close()
	}
	for _, space := range n.Middles {
		_ = space.Close()
	}
}
