package prop

import (
	"slices"
	"time"

	"testbed/agents/internal/rpc"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/pack"
	"testbed/agents/prop/internal/utility"
	"testbed/netns/topo"
)

// A message to an index is a row of these operations, each followed by its arguments.
const (
	opRequest      = iota // the bandwidth needed, and the part accessed, as an update; answered by a location
	opRequestAgain        // the bandwidth needed, then the peers that were silent; answered by a location
	opUpdate              // the part that was accessed
	opPublish             // the holder's uplink; answered by a notice
	opUnpublish           //
	opRemind              // statistics, for an index that was lost
	opNext                // the key that the following operations are for
	opBounds              // an index server's bounds, sent to key zero; answered by the system's
)

// An index calls these on the holders of its segments.
const (
	probeMethod  = "probe"  // a key; answered by the spare bandwidth, or by nothing if the segment is not held
	notifyMethod = "notify" // notices, each a key and statistics
	checkMethod  = "check"  // keys; answered by those that are not held
)

const nobody topo.NodeID = -1

// location is an index's answer to a request.
type location struct {
	peer, proxy topo.NodeID
	// rival is the most bandwidth that another peer may have to spare.
	rival uint32
	stats utility.Stats
}

var noLocation = location{peer: nobody, proxy: nobody}

// request asks a segment's index where to fetch it.
func (a *agent) request(message pack.Message) location {
	answer, err := a.overlay.Send(message)
	peer, proxy := topo.NodeID(answer.Number()-1), topo.NodeID(answer.Number()-1)
	where := location{peer, proxy, uint32(answer.Number()), utility.ReadStats(&answer.Reader)}
	if err != nil || answer.Err != nil {
		return noLocation
	}
	return where
}

func (l location) appendTo(m pack.Message) pack.Message {
	return l.stats.Append(m.Number(int64(l.peer) + 1).Number(int64(l.proxy) + 1).Number(int64(l.rival)))
}

// tell sends operations to an index. If they are lost, a link is missing or dead until it is next checked.
func (a *agent) tell(message pack.Message) {
	if answer, err := a.overlay.Send(message); err == nil {
		a.hearAnswer(answer)
	}
}

func (a *agent) hearAnswer(answer can.Answer) { _, _ = a.onNotify(answer.Owner, answer.Rest) }

func (a *agent) onNotify(_ topo.NodeID, notices []byte) ([]byte, error) {
	r := pack.Reader{Rest: notices}
	for r.More() {
		key := can.Key(r.Hash())
		stats := utility.ReadStats(&r)
		if r.Err == nil {
			a.cached.Hear(key, stats, a.node.Now())
		}
	}
	return nil, r.Err
}

func (a *agent) onProbe(_ topo.NodeID, message []byte) ([]byte, error) {
	r := pack.Reader{Rest: message}
	if !a.cached.Has(can.Key(r.Hash())) {
		return nil, r.Err
	}
	return pack.Message{}.Number(int64(a.spare())), nil
}

func (a *agent) onCheck(_ topo.NodeID, message []byte) ([]byte, error) {
	var missing pack.Message
	r := pack.Reader{Rest: message}
	for r.More() {
		if key := r.Hash(); !a.cached.Has(can.Key(key)) {
			missing = missing.Hash(key)
		}
	}
	return missing, r.Err
}

// tellAll sends an operation for each cached segment in some zones, and waits until that is done.
func (a *agent) tellAll(zones can.Zones, operation func(pack.Message, can.Key) pack.Message) {
	const tasks = 8
	var keys []can.Key
	for item := range a.cached.All() {
		if zones.Has(item.Key) {
			keys = append(keys, item.Key)
		}
	}
	slices.Sort(keys)
	shares := slices.Collect(slices.Chunk(keys, max(len(keys)/tasks+1, 32)))
	write := func(m pack.Message, key can.Key) pack.Message {
		return operation(m.Number(opNext).Hash(uint64(key)), key)
	}
	rpc.Each(a.node, shares, func(_ int, share []can.Key) { a.overlay.SendAll(share, write, a.hearAnswer) })
}

var everywhere = can.Zones{{}}

// floodTime lets the news of a loss reach every index.
const floodTime = 30 * time.Second

// Lost implements can.Application. The holders of segments rebuild the indices that were lost, histories included.
func (a *agent) Lost(zones can.Zones, dead []topo.NodeID) {
	for _, id := range dead {
		if id != a.node.ID() {
			a.dropLinksTo(id)
		}
	}
	a.republish(zones)
	if slices.Contains(dead, a.node.ID()) {
		// The others have given this node up, and dropped their links to it.
		a.node.Sleep(floodTime)
		a.republish(everywhere)
	}
}

func (a *agent) republish(zones can.Zones) {
	if !a.sharing() {
		return
	}
	a.tellAll(zones, func(m pack.Message, key can.Key) pack.Message {
		if item, held := a.cached.Find(key); held && a.sharing() {
			m = item.Stats.Append(m.Number(opRemind)).Number(opPublish).Number(int64(a.uplink))
		}
		return m
	})
}
