// Package fluid is the simulator's network. Transfers are flows whose rates
// are max-min fair over the kernel's routes, within the limits that TCP sets:
// slow start, loss, and the ACKs that the reverse path can carry.
//
// Inside, sizes are bytes of payload and rates are bytes a second, as floats.
package fluid

import (
	"math"
	"time"

	"testbed/emul/internal/vtime"
	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	payload = float64(topo.Payload)
	// dataShare and ackShare are the frame bytes that a byte of payload puts on the path, and on the way back.
	dataShare = float64(topo.Frame) / payload
	ackShare  = float64(topo.FrameHeader) / 2 / payload
	// hostRate limits a flow that no link does.
	hostRate = 10e9 / 8
	// queueShare is how full the queue of a saturated link is on average, between cubic's 0.7 of a window and all of it.
	queueShare = 0.7
)

// resource is time that flows share: a link's in one direction, or a medium's. There is one second of it a second.
type resource struct {
	users []user
	// oneUser keeps the usual lone flow of an access line in the same piece of memory.
	oneUser   [1]user
	load      float64
	id        int32
	saturated bool
	// fair is the rate of the flows that it held back, when they were last solved together.
	fair float64

	// The rest is the solver's.
	visit, expanded uint64
	left, weight    float64
	members         int
	// standing is set while its flows are given the fair rate as it stands.
	standing bool
}

// user is the use-th use of a flow.
type user struct {
	flow *Flow
	use  int
}

// direction is one way of a link.
type direction struct {
	// airtime carries data. ACKs are cumulative, and lose little by queueing
	// with data, so on a link of its own they have a resource to themselves.
	airtime, acks  *resource
	varies, shared bool
	// cost is the seconds that a frame byte takes, and holds until the given time.
	cost float64
	// own is the airtime of a link that shares no medium.
	own   resource
	until time.Duration
	timer vtime.Timer

	network  *Network
	side     Side
	schedule linkstate.Schedule
	drops    *dropper
}

func (d *direction) index() int {
	if d.side.Reverse {
		return 2*d.side.Link + 1
	}
	return 2 * d.side.Link
}

// refresh brings cost up to date, and keeps it so while flows use the direction.
func (d *direction) refresh() {
	loop := d.network.loop
	if loop.Now() >= d.until {
		var rate units.Rate
		rate, d.until = d.schedule.RateAt(loop.Now())
		if d.cost = 8 / float64(rate); d.schedule.At(loop.Now()).Loss >= 1 {
			d.cost = math.Inf(1)
		}
	}
	if d.until != linkstate.Never {
		loop.Set(&d.timer, d.until, d)
	}
}

func (d *direction) Fire() {
	if len(d.airtime.users)+len(d.acks.users) == 0 {
		return
	}
	d.refresh()
	for _, r := range []*resource{d.airtime, d.acks} {
		for _, u := range r.users {
			d.network.touch(u.flow)
		}
	}
}

// Network is the links of a topology, and the flows on them.
type Network struct {
	loop       *vtime.Loop
	table      *topo.Routes
	directions [][2]direction
	paths      map[pathKey]*Path
	// saturated repeats each resource's flag by its id, in little enough memory to stay in the processor's cache.
	saturated []bool
	solver
	// Seed decides which packets are lost.
	Seed uint64
	// OnLoad, if not nil, is told each change of the frames a second that cross links, added over the links.
	OnLoad func(framesPerSecond float64)
	load   float64
}

// New models a topology. With a nil topology the network is ideal: nothing takes any time.
func New(loop *vtime.Loop, t *topo.Topology) *Network {
	n := &Network{loop: loop, paths: map[pathKey]*Path{}}
	if t == nil {
		return n
	}
	n.table, n.directions = topo.NewRoutes(t), make([][2]direction, len(t.Links))
	media := map[string]*resource{}
	for i, link := range linkstate.Schedules(t) {
		medium := t.Links[i].Medium
		if medium != "" && media[medium] == nil {
			media[medium] = n.register(new(resource))
		}
		for side, s := range link {
			d := &n.directions[i][side]
			*d = direction{
				network: n, side: Side{i, side == 1}, schedule: s, varies: s.Varies(), until: -linkstate.Never,
				shared: medium != "", airtime: media[medium], acks: media[medium],
			}
			if !d.shared {
				d.airtime, d.acks = n.register(&d.own), n.register(new(resource))
			}
		}
	}
	return n
}

func (n *Network) register(r *resource) *resource {
	r.id, r.users = int32(len(n.saturated)), r.oneUser[:0]
	n.saturated = append(n.saturated, false)
	return r
}
