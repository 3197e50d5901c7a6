package copacc

import (
	"maps"
	"slices"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// directory is a home proxy's record of its clients, and of what they cache.
type directory struct {
	// Clients is sorted by ID.
	Clients []*enrolled
	// Turn is where in Clients the search for room goes on, and Free the grains of room that they have.
	Turn, Free int
	Blocked    map[topo.NodeID]bool
	// Grains is by object, then by the grain's first byte.
	Grains map[int]map[units.Bytes]*cachedGrain
}

type enrolled struct {
	ID topo.NodeID
	// Space and Used are in grains.
	Space, Used int
	// Stale is what the client has yet to be told to drop.
	Stale []extent
	// overdue counts the blocks that it is still sending after they were given up on.
	overdue int
}

// cachedGrain is a grain that one client has been chosen for.
type cachedGrain struct {
	_      struct{} `cbor:",toarray"`
	Client topo.NodeID
	Span   agents.Span
	// Digests has one for each block, which is zero until the client has received it.
	Digests []agents.Digest
}

func newDirectory() directory {
	return directory{Blocked: map[topo.NodeID]bool{}, Grains: map[int]map[units.Bytes]*cachedGrain{}}
}

func (d *directory) search(id topo.NodeID) (int, bool) {
	return slices.BinarySearchFunc(d.Clients, id, func(c *enrolled, id topo.NodeID) int { return int(c.ID - id) })
}

func (d *directory) client(id topo.NodeID) *enrolled {
	if i, found := d.search(id); found {
		return d.Clients[i]
	}
	return nil
}

// add enrols a client whose cache is empty.
func (d *directory) add(id topo.NodeID, space int) {
	d.remove(d.client(id))
	if !d.Blocked[id] {
		d.Free += space
		i, _ := d.search(id)
		d.Clients = slices.Insert(d.Clients, i, &enrolled{ID: id, Space: space})
	}
}

// remove forgets a client and what it held, unless it has enrolled anew since.
func (d *directory) remove(c *enrolled) {
	i := slices.Index(d.Clients, c)
	if i < 0 {
		return
	}
	d.Clients = slices.Delete(d.Clients, i, i+1)
	d.Free -= c.Space - c.Used
	if c.Used == 0 {
		return
	}
	for _, grains := range d.Grains {
		maps.DeleteFunc(grains, func(_ units.Bytes, g *cachedGrain) bool { return g.Client == c.ID })
	}
}

func (d *directory) space() (clients, grains int) {
	for _, c := range d.Clients {
		grains += c.Space
	}
	return len(d.Clients), grains
}

// place finds a grain, or gives it to the next client that has room, which spreads a popular video over many uplinks.
// It returns nil if none has.
func (d *directory) place(object int, span agents.Span, blocks int) *cachedGrain {
	if g := d.Grains[object][span.Start]; g != nil || d.Free == 0 {
		return g
	}
	c := d.nextWithRoom()
	c.Used++
	d.Free--
	if d.Grains[object] == nil {
		d.Grains[object] = map[units.Bytes]*cachedGrain{}
	}
	g := &cachedGrain{Client: c.ID, Span: span, Digests: make([]agents.Digest, blocks)}
	d.Grains[object][span.Start] = g
	return g
}

func (d *directory) nextWithRoom() *enrolled {
	for {
		d.Turn %= len(d.Clients)
		c := d.Clients[d.Turn]
		d.Turn++
		if c.Used < c.Space {
			return c
		}
	}
}

// release frees the room of an object's grains that are out of date.
func (d *directory) release(object int, outOfDate func(*cachedGrain) bool) {
	for _, start := range slices.Sorted(maps.Keys(d.Grains[object])) {
		if g := d.Grains[object][start]; outOfDate(g) {
			c := d.client(g.Client)
			c.Used--
			d.Free++
			c.Stale = append(c.Stale, extent{Object: object, Span: g.Span})
			delete(d.Grains[object], start)
		}
	}
}
