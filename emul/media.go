package emul

import (
	"cmp"
	"context"
	"path/filepath"

	"testbed/emul/internal/live"
	"testbed/emul/internal/media"
	"testbed/internal/fault"
	"testbed/netns"
	"testbed/traces"
	"testbed/units"
)

// withMedia gives a trace the sizes of the scenario's real files, if it has any.
func (p *preparation) withMedia(trace *traces.Trace) (_ *traces.Trace, err error) {
	if p.Media == "" {
		return trace, nil
	}
	p.library, err = media.Scan(p.Media)
	if err != nil {
		return nil, fault.Input(err)
	}
	p.Media = p.library.Dir
	trace, err = p.library.Match(trace, p.Player != "")
	return trace, fault.Input(err)
}

// labBitrate is what a lab's schemes are told of every file, unless the scenario says.
const labBitrate = 2 * units.Mbit

// Serve starts the scenario's agents on a network of speed 1, in place of its topology. They serve the files of its
// Media to any player that is run on a client node, and log to its Out, until stop. It reads no trace.
func Serve(ctx context.Context, network *netns.Network, s Scenario) (stop func(), warnings []string, err error) {
	if s.Media == "" || s.Out == "" {
		return nil, nil, fault.Inputf("a lab's agents need files to serve and a folder for their logs: give --media DIR")
	}
	library, err := media.Scan(s.Media)
	if err != nil {
		return nil, nil, fault.Input(err)
	}
	s.Workload = library.EachOnce(cmp.Or(s.Bitrate, labBitrate))
	s.Net = network.Topology()
	p, err := prepare(ctx, s, Observer{})
	if err != nil {
		return nil, nil, err
	}
	out, err := filepath.Abs(s.Out)
	if err != nil {
		return nil, nil, err
	}
	stop, err = live.Serve(ctx, network, p.whole, out, s.NodesPerProcess)
	return stop, p.warnings, err
}
