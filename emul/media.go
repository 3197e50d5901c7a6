package emul

import (
	"cmp"
	"context"
	"path/filepath"
	"strings"

	"testbed/emul/internal/external"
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
	if p.library, err = media.Scan(p.Media); err == nil {
		p.Media = p.library.Dir
		trace, err = p.library.Match(trace, p.Player != "")
	}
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

// checkPlayer refuses what cannot be done with a player that keeps its own time and chooses its own requests.
func (s *Scenario) checkPlayer() error {
	switch {
	case s.Player == "":
		return nil
	case s.Media == "":
		return fault.Inputf("--player needs real files to play: give --media DIR")
	case s.ABR != "":
		return fault.Inputf("--abr steers the built-in player, and --player takes its place: leave one out")
	case s.Speed != 0 && s.Speed != 1:
		return fault.Inputf("--player runs in real time: leave out --speed")
	case s.From > 0 || s.Budget > 0 || s.Warmup > 0 || s.LiveHomes > 0:
		return fault.Inputf("--player makes requests that cannot be foreseen: leave out --from, --warmup, --budget and --live-homes")
	}
	_, err := external.PlayerCommand(s.Player, "", 0)
	return fault.Input(err)
}

// relocatePlayer passes those of the player's settings that are paths through within.
func (s *Scenario) relocatePlayer(within func(path string) string) {
	s.PlayerScript = within(s.PlayerScript)
	if strings.ContainsRune(s.Browser, filepath.Separator) {
		s.Browser = within(s.Browser)
	}
	if !strings.HasPrefix(strings.TrimSpace(s.PlayerConfig), "{") {
		s.PlayerConfig = within(s.PlayerConfig)
	}
}
