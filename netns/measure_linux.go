package netns

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"testbed/internal/child"
	"testbed/internal/network/wire"
	"testbed/netns/internal/kernel"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	probeDelay     = 200 * time.Microsecond
	probeExchanges = 100
	probeTime      = 150 * time.Millisecond
	probeSettle    = probeTime / 3
)

// Measure tries the delay line on a network of two nodes, for a fraction of a second.
func Measure() (Host, error) {
	delayed := topo.Direction{Delay: probeDelay}
	n, err := Build(context.Background(), &topo.Topology{
		Nodes: []topo.Node{{Name: "sender", Role: topo.Origin}, {Name: "receiver", Role: topo.Client}},
		Links: []topo.Link{{From: 0, To: 1, Forward: delayed, Reverse: delayed}},
	}, Options{Emulator: kernel.DelayLine, ReceiveOffload: true})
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
	roundTrip, err := medianRoundTrip(sender, receiver)
	if err != nil {
		return Host{}, err
	}
	rate, err := goodput(sender, receiver)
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

// medianRoundTrip bounces a byte between the ends of a connection.
func medianRoundTrip(near, far net.Conn) (time.Duration, error) {
	var times []time.Duration
	for one := make([]byte, 1); len(times) < probeExchanges; {
		began := time.Now()
		for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
			_, writeErr := ends[0].Write(one)
			deadlineErr := ends[1].SetReadDeadline(began.Add(30 * time.Second))
			if _, err := ends[1].Read(one); err != nil || writeErr != nil || deadlineErr != nil {
				return 0, errors.Join(writeErr, deadlineErr, err)
			}
		}
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	return times[probeExchanges/2], nil
}

// goodput sends as much as it can, and returns the rate at which it arrived once TCP has had time to settle.
func goodput(sender, receiver net.Conn) (units.Rate, error) {
	began := time.Now()
	end := began.Add(probeSettle + probeTime)
	if err := errors.Join(sender.SetWriteDeadline(end), receiver.SetReadDeadline(end)); err != nil {
		return 0, err
	}
	go func() {
		for buffer := make([]byte, 128<<10); ; {
			if _, err := sender.Write(buffer); err != nil {
				return
			}
		}
	}()
	var first, last time.Time
	var size units.Bytes
	for buffer := make([]byte, 128<<10); ; {
		n, err := receiver.Read(buffer)
		switch now := time.Now(); {
		case errors.Is(err, os.ErrDeadlineExceeded) && size > 0:
			return units.RateOf(size, last.Sub(first)), nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			return 0, nil
		case err != nil:
			return 0, err
		case now.Sub(began) < probeSettle || first.IsZero():
			first = now
		default:
			size, last = size+units.Bytes(n), now
		}
	}
}
