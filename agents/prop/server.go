package prop

import (
	"errors"
	"math"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/utility"
	"testbed/units"
)

// peerNote tells a request that an index dispatched from that of a player. The rival's bandwidth follows it.
const peerNote = "peer"

var (
	errBusy    = errors.New("this node has too little bandwidth to spare")
	errEvicted = errors.New("this peer does not hold the segment")
)

// spare is the bandwidth that one more stream would get from this peer, in kbit/s.
func (a *agent) spare() uint32 {
	if !a.sharing() || a.uploads >= a.streams {
		return 0
	}
	return max(a.uplink/uint32(a.uploads+1), 1)
}

// needed is the bandwidth that a peer must have to spare to stream an object, in kbit/s.
// The proxy takes over when no peer is capable of that (section 4.2.1).
func (a *agent) needed(object agents.Object) uint32 {
	return uint32(min(a.headroom*float64(object.Bitrate/units.Kbit), math.MaxUint32))
}

// upload sends another peer a cached segment.
func (a *agent) upload(req agents.Request, w agents.Response, seg segment) error {
	switch rival, err := strconv.ParseUint(req.Note[len(peerNote):], 10, 32); {
	case err != nil:
		return err
	case !a.cached.Has(seg.key):
		return errEvicted
	case uint64(a.spare()) < max(rival, uint64(a.needed(req.Object)), 1):
		return errBusy
	}
	a.uploads++
	defer a.endUpload()
	a.cached.Use(seg.key)
	if err := w.Send(seg.End); err != nil {
		return err
	}
	return w.Flush()
}

func (a *agent) endUpload() {
	a.uploads--
	a.uploadDone.Notify()
}

// relay is the proxy's answer for one segment: from its cache, or else from the origin.
func (a *agent) relay(req agents.Request, w agents.Response, seg segment) error {
	if a.leaving {
		return errBusy
	}
	a.uploads++
	defer a.endUpload()
	a.cached.Use(seg.key)
	wanted := w.Rest().Within(seg.Span)
	var err error
	switch {
	case a.node.Store().Held(req.Object.ID, wanted) == wanted.Len():
		err = w.Send(wanted.End)
	case wanted.Start == seg.Start && a.admit(seg, newcomer(a.node.Now())):
		stream := a.fetchFrom(a.node.Origin(), req.For(seg.Span))
		a.node.Store().Keep(stream, seg.Span)
		a.node.Go(func() { a.publishOnArrival(stream, seg) })
		err = w.Forward(stream)
	default:
		err = w.Forward(a.fetchFrom(a.node.Origin(), req.For(wanted)))
	}
	if err == nil && w.Rest().Len() == 0 {
		err = w.Flush()
	}
	return err
}

// newcomer stands for a segment until its index has answered.
// It ranks as just accessed, so that it is not evicted while it arrives.
func newcomer(now time.Duration) utility.Stats {
	return utility.Stats{History: utility.History{Last: now, First: now, Requests: 2, Accessed: 2 * utility.Whole}}
}

func (a *agent) publishOnArrival(stream agents.Stream, seg segment) {
	if stream.Wait(seg.End) != nil {
		a.cached.Remove(seg.key)
		a.node.Store().Drop(int(seg.object), seg.Span)
	} else if a.cached.Has(seg.key) && !a.leaving {
		a.tell(can.Message(seg.key).Number(opPublish).Number(0))
	}
}
