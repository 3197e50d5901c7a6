package device

import (
	"fmt"
	"strconv"
	"strings"

	"testbed/agents"
	"testbed/agents/internal/admission"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

// fetchTimeout is how long a path may be silent before another is tried.
const fetchTimeout = 2 * rpc.Timeout

// fetch asks the last node of a path. The note has the rate and the legs
// before that one, as in "9000000 0 2!", where "!" marks a direct leg.
func (d *Device) fetch(path admission.Path, req agents.Request) agents.Stream {
	earlier, last := path.Legs[:len(path.Legs)-1], path.Legs[len(path.Legs)-1]
	note := strconv.AppendInt(nil, int64(path.Rate), 10)
	for _, leg := range earlier {
		if note = strconv.AppendInt(append(note, ' '), int64(leg.From), 10); leg.Direct {
			note = append(note, '!')
		}
	}
	req.Note, req.Direct = string(note), last.Direct
	if len(earlier) == 0 {
		req.Pace = path.Rate
	}
	// The origin is the last resort, so it gets all the patience that there is.
	if last.From != d.node.Origin() {
		req.Timeout = fetchTimeout
	}
	return d.node.Fetch(last.From, req)
}

func parseNote(note string) (path admission.Path, err error) {
	for i, field := range strings.Split(note, " ") {
		digits, direct := strings.CutSuffix(field, "!")
		number, err := strconv.ParseInt(digits, 10, 64)
		switch {
		case err != nil:
			return path, fmt.Errorf("the note %q is not a path", note)
		case i == 0:
			path.Rate = units.Rate(number)
		default:
			path.Legs = append(path.Legs, admission.Leg{From: topo.NodeID(number), Direct: direct})
		}
	}
	return path, nil
}

// serveDevice is this node's part in another's stream: a relay, which keeps nothing, or the source.
func (d *Device) serveDevice(req agents.Request, w agents.Response) error {
	path, err := parseNote(req.Note)
	switch {
	case err != nil:
		return err
	case len(path.Legs) > 0:
		return w.Forward(d.fetch(path, req))
	}
	d.Policy.Lent(req.Object.ID)
	return w.Send(req.Span.End)
}
