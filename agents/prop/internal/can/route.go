package can

import (
	"errors"
	"math/bits"
	"slices"

	"testbed/agents/prop/internal/pack"
	"testbed/netns/topo"
)

const routeMethod = "route"

// A reply to a routed message begins with one of these.
const (
	delivered = iota // then the depth of the zone, and the application's answer
	goOn             // then the next hop
	stuck            // no neighbour is nearer
)

// mostSearches bounds the repairs that one message waits for.
const mostSearches = 3

var errNoOwner = errors.New("no node was found that owns the key")

// Message begins a message to a key, for the caller to add to and Send.
func Message(key Key) pack.Message { return pack.New().Hash(uint64(key)) }

// Answer is the reply of a key's owner.
type Answer struct {
	Owner topo.NodeID
	Zone  Zone
	pack.Reader
}

// Send takes a message to the owner of its key. Routing is iterative: each hop
// names the next, so that the sender sees for itself which one has failed.
// A message with nothing but the key only finds the owner.
func (o *Overlay) Send(message pack.Message) (Answer, error) {
	key := Key((&pack.Reader{Rest: message}).Hash())
	o.Messages++
	var room [8]topo.NodeID
	path, searches := room[:0], 0
	at, guessed := o.firstHop(key)
	for {
		status, r, err := o.ask(at, message)
		path = append(path, at)
		next := nobody
		switch {
		case status == delivered:
			zone := zoneAround(key, uint8(min(uint64(r.Number()), deepest)))
			if !guessed {
				o.remember(zone, at)
			}
			return Answer{at, zone, r}, nil
		case status == goOn:
			next = topo.NodeID(r.Number())
		case guessed:
			o.remember(zoneAround(key, deepest), nobody)
			next, path = o.self.Node, path[:0]
		}
		if next == nobody || slices.Contains(path, next) {
			if searches++; searches > mostSearches {
				return Answer{}, errors.Join(errNoOwner, err)
			}
			if next = o.search(key, slices.Clone(path)); next == nobody {
				return Answer{}, errors.Join(errNoOwner, err)
			}
			path = path[:0]
		}
		at, guessed = next, false
	}
}

func (o *Overlay) firstHop(key Key) (id topo.NodeID, guessed bool) {
	if o.shortcuts == nil || o.self.Zones.Has(key) {
		return o.self.Node, false
	}
	if known := o.shortcuts[key>>(64-o.shortcutBits())]; known > 0 {
		return topo.NodeID(known - 1), true
	}
	return o.self.Node, false
}

func (o *Overlay) ask(id topo.NodeID, message []byte) (status int64, r pack.Reader, err error) {
	if id == o.self.Node {
		r.Rest, err = o.onRoute(id, message)
	} else {
		o.Hops++
		r.Rest, err = o.node.Call(id, routeMethod, message)
	}
	if status = r.Number(); err != nil || r.Err != nil {
		status = stuck
	}
	return status, r, err
}

func (o *Overlay) onRoute(from topo.NodeID, message []byte) ([]byte, error) {
	r := pack.Reader{Rest: message}
	key := Key(r.Hash())
	if r.Err != nil {
		return nil, r.Err
	}
	o.settle()
	for _, z := range o.self.Zones {
		if !z.Has(key) {
			continue
		}
		reply := pack.New().Number(delivered).Number(int64(z.Depth))
		if !r.More() {
			return reply, nil
		}
		return o.app.Deliver(from, key, r.Rest, reply)
	}
	if next := o.nextHop(key); next != nobody {
		return pack.Message{goOn}.Number(int64(next)), nil
	}
	return []byte{stuck}, nil
}

// nextHop is the neighbour nearest to a key, if that is nearer than this node.
func (o *Overlay) nextHop(key Key) topo.NodeID {
	if !o.member() && o.contact != o.self.Node {
		return o.contact
	}
	point := o.space.point(key)
	next, least := nobody, o.space.distance(o.self.boxes, &point)
	for i := range o.neighbours {
		if d := o.space.distance(o.neighbours[i].boxes, &point); d < least {
			next, least = o.neighbours[i].Node, d
		}
	}
	return next
}

// shortcutBits gives a few slots to each member, up to 16 kB in all.
func (o *Overlay) shortcutBits() int { return min(bits.Len(uint(o.population))+2, 12) }

func (o *Overlay) remember(z Zone, owner topo.NodeID) {
	if !o.Shortcuts {
		return
	}
	width := o.shortcutBits()
	if o.shortcuts == nil {
		o.shortcuts = make([]int32, 1<<width)
	}
	slots := o.shortcuts[z.Start>>(64-width):][:1<<max(width-int(z.Depth), 0)]
	for i := range slots {
		slots[i] = int32(owner) + 1
	}
}

// SendAll sends items, whose keys are sorted, in one message for each zone.
// Write adds each key's item to the message, and read gets its answer. It gives up at the first failure.
func (o *Overlay) SendAll(keys []Key, write func(pack.Message, Key) pack.Message, read func(Answer)) {
	for len(keys) > 0 {
		message := Message(keys[0])
		found, err := o.Send(Message(keys[0]))
		if err != nil {
			return
		}
		for ; len(keys) > 0 && found.Zone.Has(keys[0]); keys = keys[1:] {
			message = write(message, keys[0])
		}
		if answer, err := o.Send(message); err == nil {
			read(answer)
		}
	}
}
