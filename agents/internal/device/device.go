// Package device is what Domical and DCOORD have in common: a device that plays
// from its cache, streams the rest over the paths that the admission node
// grants, keeps it, and serves and relays for the other devices.
package device

import (
	"errors"
	"hash/fnv"
	"slices"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/agents/internal/admission"
	"testbed/agents/internal/holdings"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

// Policy is where the schemes differ. Only Holders may block.
type Policy interface {
	// Viewed is told that this device's player has begun an object, Lent that
	// another device fetches some of one, and Kept that some of one has arrived.
	Viewed(object int)
	Lent(object int)
	Kept(object int)
	// Holders says where a request's object is cached.
	Holders(req agents.Request) []holdings.Holder
	// Victims chooses at least need bytes to drop, if it can, from the objects that are not spared.
	Victims(need units.Bytes, spared func(object int) bool) []Victim
}

// Victim is a span to drop.
type Victim struct {
	Object int
	Span   agents.Span
}

// Config is what a device is made of.
type Config struct {
	Policy    Policy
	Gossip    holdings.Options
	Admission *admission.Options
	// Alpha is the share of the cache that is kept for the device's own sake.
	Alpha float64
	// Blocks lets the cache keep the beginning of what does not all fit.
	Blocks bool
}

// Device implements agents.Agent and agents.Reporter.
type Device struct {
	Config
	Exchange *holdings.Exchange
	Breaker  *rpc.Breaker
	// Devices lists them all, and Private is Alpha in bytes.
	Devices []topo.NodeID
	Private units.Bytes

	node     agents.Node
	admitter *admission.Client
	// inUse counts the tasks that need each object, and promised has until when other devices do.
	inUse    map[int]int
	promised map[int]time.Duration
	// dueBy has, for objects in use, when all that has been admitted should have arrived.
	dueBy    map[int]time.Duration
	viewings map[int]*viewing

	streams, waited, split, unreserved int
	waiting                            time.Duration
}

// Start makes a node's device.
func Start(n agents.Node, config Config) (d *Device, err error) {
	if !(config.Alpha >= 0 && config.Alpha <= 1) {
		return nil, errors.New("alpha must be from 0 (all of the cache cooperates) to 1 (none of it does)")
	}
	d = &Device{
		Config: config, Exchange: holdings.Start(n, config.Gossip), Breaker: rpc.NewBreaker(n), node: n,
		Devices: n.Topology().WithRole(topo.Client), Private: units.Bytes(config.Alpha * float64(n.Store().Capacity())),
		inUse: map[int]int{}, promised: map[int]time.Duration{}, dueBy: map[int]time.Duration{},
		viewings: map[int]*viewing{},
	}
	promise.Handle(n, d.promise)
	d.admitter, err = admission.Start(n, d.Breaker, config.Admission)
	return d, err
}

// HomeOf is the device that an object hashes to.
func HomeOf(object int, devices []topo.NodeID) topo.NodeID {
	hash := fnv.New32a()
	_, _ = hash.Write(strconv.AppendInt(nil, int64(object), 10))
	return devices[hash.Sum32()%uint32(len(devices))]
}

// claim asks a source not to evict what a stream is still to fetch.
type claim struct {
	_      struct{} `cbor:",toarray"`
	Object int
	Span   agents.Span
	For    time.Duration
}

const promise agents.Method[claim, bool] = "promise"

func (d *Device) promise(_ topo.NodeID, c claim) (bool, error) {
	if c.Span.Len() <= 0 || d.node.Store().Held(c.Object, c.Span) < c.Span.Len() {
		return false, errors.New("the clip is no longer here")
	}
	d.promised[c.Object] = max(d.promised[c.Object], d.node.Now()+c.For)
	return true, nil
}

// use spares an object until done is called.
func (d *Device) use(object int) (done func()) {
	d.inUse[object]++
	return func() {
		if d.inUse[object]--; d.inUse[object] == 0 {
			delete(d.inUse, object)
			delete(d.dueBy, object)
		}
	}
}

func (d *Device) spared(object int) bool { return d.inUse[object] > 0 || d.promised[object] > 0 }

// evictable is the most room that eviction could leave.
func (d *Device) evictable() units.Bytes {
	store, now := d.node.Store(), d.node.Now()
	held := func(object int) units.Bytes {
		return store.Held(object, agents.Span{End: d.node.Catalogue()[object].Size})
	}
	room := store.Capacity()
	for object, until := range d.promised {
		if until <= now {
			delete(d.promised, object)
		} else if d.inUse[object] == 0 {
			room -= held(object)
		}
	}
	for object := range d.inUse {
		room -= held(object)
	}
	return room
}

// makeRoom evicts for the missing bytes of a span of an object in use, and returns the part that is to be kept.
func (d *Device) makeRoom(object agents.Object, span agents.Span) agents.Span {
	store, room := d.node.Store(), d.evictable()
	missing := func() units.Bytes { return span.Len() - store.Held(object.ID, span) }
	if !d.Blocks && (object.Size > store.Capacity() || missing() > room) {
		return agents.Span{}
	}
	if missing() > room {
		gap := store.Gap(object.ID, span)
		for ; gap.Len() <= room; gap = store.Gap(object.ID, agents.Span{Start: gap.End, End: span.End}) {
			room -= gap.Len()
		}
		span.End = gap.Start + room
	}
	if need := missing() - (store.Capacity() - store.Used()); need > 0 {
		victims := d.Policy.Victims(need, d.spared)
		for _, v := range victims {
			store.Drop(v.Object, v.Span)
		}
		for _, v := range victims {
			d.Exchange.Refresh(v.Object)
		}
	}
	return span
}

// Figures implements agents.Reporter. Each device counts the distinct clips that hash to it.
func (d *Device) Figures() map[string]float64 {
	var clips, bytes units.Bytes
	for object, holders := range d.Exchange.Known {
		if HomeOf(object, d.Devices) != d.node.ID() {
			continue
		}
		var union holdings.Extents
		for _, h := range holders {
			union = union.Union(h.Extents)
		}
		bytes += union.Len()
		if slices.Equal(union, holdings.Extents{{End: d.node.Catalogue()[object].Size}}) {
			clips++
		}
	}
	return map[string]float64{
		"distinct_clips": float64(clips), "distinct_bytes": float64(bytes),
		"streams": float64(d.streams), "streams_waited": float64(d.waited), "streams_multipath": float64(d.split),
		"streams_unreserved": float64(d.unreserved), "admission_wait_s": d.waiting.Seconds(),
	}
}
