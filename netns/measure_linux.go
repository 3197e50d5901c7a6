package netns

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"testbed/internal/child"
	"testbed/netns/internal/kernel"
	"testbed/netns/internal/probe"
	"testbed/netns/topo"
	"testbed/netns/wire"
	"testbed/units"
)

const (
	probeDelay     = 200 * time.Microsecond
	probeExchanges = 100
	probeTime      = 150 * time.Millisecond
)

// Measure tries the delay line on a network of two nodes, for a fraction of a second.
func Measure() (Host, error) {
	delayed := topo.Direction{Delay: probeDelay}
	n, err := Build(context.Background(), &topo.Topology{
		Nodes: []topo.Node{{Name: "sender", Role: topo.Origin}, {Name: "receiver", Role: topo.Client}},
		Links: []topo.Link{{From: 0, To: 1, Forward: delayed, Reverse: delayed}},
	}, Options{Emulator: kernel.DelayLine})
	if err != nil {
		return Host{}, err
	}
	defer n.Close()
	defer child.Hurry(child.Prompt)()
	for node := range topo.NodeID(2) {
		c, err := n.capture(node, io.Discard, CaptureOptions{}, 4*units.MiB)
		if err != nil {
			return Host{}, err
		}
		defer c.stop()
	}
	sender, receiver, err := n.connect(0, 1)
	if err != nil {
		return Host{}, err
	}
	defer sender.Close()
	defer receiver.Close()
	roundTrip, err := probe.MedianRoundTrip(sender, receiver, probeExchanges)
	if err != nil {
		return Host{}, err
	}
	rate, err := probe.Goodput(sender, receiver, probeTime/3, probeTime)
	return Host{
		FramesPerSecond: float64(rate) / 8 / float64(topo.Payload), FaithfulShare: 0.6,
		Lateness: max(roundTrip/2-probeDelay, time.Microsecond),
	}, err
}

// connect opens a TCP connection between two nodes, and returns its ends.
func (n *Network) connect(from, to topo.NodeID) (near, far net.Conn, err error) {
	var listener *net.TCPListener
	err = n.Do(to, func() (err error) {
		listener, err = net.ListenTCP("tcp4", &net.TCPAddr{IP: wire.Address(to).AsSlice()})
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	err = n.Do(from, func() (err error) {
		near, err = net.DialTimeout("tcp4", listener.Addr().String(), 10*time.Second)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	_ = listener.SetDeadline(time.Now().Add(10 * time.Second))
	far, err = listener.Accept()
	if err != nil {
		return nil, nil, errors.Join(err, near.Close())
	}
	return near, far, nil
}
