package live

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"testbed/emul/internal/agentd"
	"testbed/internal/netns/capture"
	"testbed/internal/netns/child"
	"testbed/internal/netns/kernel"
	"testbed/internal/netns/line"
	"testbed/internal/wire"
	"testbed/netns/topo"
	"testbed/units"
)

// RunRole does not return in the processes that a run starts.
func RunRole() {
	child.RunRole(map[string]func() error{agentd.Role: agentd.Main, line.Role: line.Main})
}

// Elevate is child.Elevate.
func Elevate() error { return child.Elevate() }

// Check says what would emulate each link, or why this host cannot run the topology.
func Check(t *topo.Topology, asked kernel.Emulator) ([]kernel.Emulator, error) {
	if !child.Privileged() {
		return nil, errors.New("building a network takes root or a user namespace: call emul.Elevate first")
	}
	return kernel.Choose(t, asked, kernel.HasNetem)
}

const (
	probeDelay     = 200 * time.Microsecond
	probeExchanges = 100
	probeTime      = 150 * time.Millisecond
)

// Measure tries the delay line on a network of two nodes, for a fraction of a second.
func Measure() (host Host, err error) {
	direction := topo.Direction{Delay: probeDelay}
	network, err := kernel.Build(&topo.Topology{
		Nodes: []topo.Node{{Name: "sender", Role: topo.Origin}, {Name: "receiver", Role: topo.Client}},
		Links: []topo.Link{{From: 0, To: 1, Forward: direction, Reverse: direction}},
	}, kernel.Options{Speed: 1, Emulator: kernel.DelayLine})
	if err != nil {
		return host, err
	}
	defer network.Close()
	var recorders sync.WaitGroup
	for node := range topo.NodeID(2) {
		var tap *capture.Tap
		if err := network.Do(node, func() (err error) { tap, err = capture.Open(wire.Address(node), 4*units.MiB); return err }); err != nil {
			return host, err
		}
		defer tap.Stop()
		recorders.Go(func() {
			defer tap.Close()
			_, _ = tap.Record("probe", io.Discard)
		})
	}
	sender, receiver, err := Connect(network, 0, 1)
	if err != nil {
		return host, err
	}
	defer sender.Close()
	defer receiver.Close()
	roundTrip, err := medianRoundTrip(sender, receiver, probeExchanges)
	if err != nil {
		return host, err
	}
	rate, err := goodput(sender, receiver, probeTime/3, probeTime)
	return Host{FramesPerSecond: float64(rate) / 8 / float64(wire.Payload), Lateness: max(roundTrip/2-probeDelay, time.Microsecond)}, err
}

// Connect opens a TCP connection between two nodes, and returns its ends.
func Connect(network *kernel.Network, from, to topo.NodeID) (near, far net.Conn, err error) {
	var listener *net.TCPListener
	if err := network.Do(to, func() (err error) {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(wire.Address(to), 0)))
		return err
	}); err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	if err := network.Do(from, func() (err error) {
		near, err = net.DialTimeout("tcp4", listener.Addr().String(), 10*time.Second)
		return err
	}); err != nil {
		return nil, nil, err
	}
	if err = listener.SetDeadline(time.Now().Add(10 * time.Second)); err == nil {
		far, err = listener.Accept()
	}
	if err != nil {
		return nil, nil, errors.Join(err, near.Close())
	}
	return near, far, nil
}
