package sim

import (
	"cmp"
	"fmt"
	"time"

	"testbed/emul/internal/fluid"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
)

// Waits has, by link, how long players with nothing to show got their media
// more slowly than it plays, while that link was what held it back.
type Waits map[fluid.Side]time.Duration

func (w Waits) note(t *transfer, a playout.Arrival) {
	if w == nil || a.End == a.Start {
		return
	}
	model := &t.device.player.Model
	if t.device.player.Bitrate().Time(a.Bytes) >= a.End-a.Start {
		return
	}
	ahead, playing := model.Buffered(a.Start)
	if !playing {
		ahead = 0
	}
	side, found := t.flow.Bottleneck()
	if waited := a.End - a.Start - ahead; found && waited > 0 {
		w[side] += waited
	}
}

// OfDefaultLink names the link of a preset that viewers mostly waited for, if the user did not choose its rate.
func (w Waits) OfDefaultLink(t *topo.Topology) string {
	const noticeable = 2 * time.Second
	var total time.Duration
	byParameter := map[string]time.Duration{}
	for side, waited := range w {
		total += waited
		byParameter[t.Links[side.Link].Parameter] += waited
	}
	var worst fluid.Side
	var longest time.Duration
	for side, waited := range w {
		parameter := t.Links[side.Link].Parameter
		blamed := parameter != "" && byParameter[parameter] > max(total/2, noticeable)
		// The order of the map must not show.
		order := cmp.Or(cmp.Compare(waited, longest), worst.Link-side.Link)
		if blamed && (order > 0 || order == 0 && worst.Reverse) {
			worst, longest = side, waited
		}
	}
	if longest == 0 {
		return ""
	}
	l := t.Links[worst.Link]
	if worst.Reverse {
		l.From, l.To, l.Forward = l.To, l.From, l.Reverse
	}
	return fmt.Sprintf("viewers are kept waiting by the link from %s to %s, whose %v is only the preset's default: "+
		"the topology's parameter %s sets it", t.Nodes[l.From].Name, t.Nodes[l.To].Name, l.Forward.MeanRate(), l.Parameter)
}
