package probe

import (
	"context"
	"io"
	"time"

	"testbed/internal/child"
	"testbed/internal/netns/capture"
	"testbed/internal/netns/kernel"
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
func Measure() (host Host, err error) {
	network, err := kernel.Build(context.Background(), twoNodes(topo.Direction{Delay: probeDelay}), kernel.Options{Speed: 1, Emulator: kernel.DelayLine})
	if err != nil {
		return host, err
	}
	defer network.Close()
	defer child.Hurry(child.Prompt)()
	for node := range topo.NodeID(2) {
		var tap *capture.Tap
		if err := network.Do(node, func() (err error) { tap, err = capture.Open(wire.Address(node), 4*units.MiB); return err }); err != nil {
			return host, err
		}
		defer tap.Stop()
		go func() {
			defer tap.Close()
			_, _ = tap.Record("probe", io.Discard, false)
		}()
	}
	sender, receiver, err := connect(network, 0, 1)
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
	return Host{FramesPerSecond: float64(rate) / 8 / float64(topo.Payload), Lateness: max(roundTrip/2-probeDelay, time.Microsecond)}, err
}
