package copacc

import (
	"slices"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// directory is a home proxy's record of its clients, and of what they cache.
type directory struct {
	// Clients is sorted by ID, and Turn is where in it the search for room goes on.
	Clients    []*enrolled
	Turn       int
	Enrolments int
	Blocked    map[topo.NodeID]bool
	// Blocks is by object, then by the block's first byte. It may still have those of clients that have gone.
	Blocks map[int]map[units.Bytes]*cachedBlock
	// tooLarge, unless it is zero, is a size for which no client has room.
	tooLarge units.Bytes
}

type enrolled struct {
	ID topo.NodeID
	// Enrolment tells this from the client's earlier ones, whose caches are lost.
	Enrolment   int
	Space, Used units.Bytes
	// Stale is what the client has yet to be told to drop.
	Stale []extent
	// overdue counts the blocks that it is still sending after they were given up on.
	overdue int
}

// cachedBlock is a block that one client has been chosen for.
type cachedBlock struct {
	_         struct{} `cbor:",toarray"`
	Client    topo.NodeID
	Enrolment int
	Size      units.Bytes
	// Digest is zero until the client has received the block.
	Digest agents.Digest
}

func newDirectory() directory {
	return directory{Blocked: map[topo.NodeID]bool{}, Blocks: map[int]map[units.Bytes]*cachedBlock{}}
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
func (d *directory) add(id topo.NodeID, space units.Bytes) {
	d.remove(d.client(id))
	if d.Blocked[id] {
		return
	}
	d.Enrolments++
	i, _ := d.search(id)
	d.Clients = slices.Insert(d.Clients, i, &enrolled{ID: id, Enrolment: d.Enrolments, Space: space})
	d.tooLarge = 0
}

// remove forgets a client, and so what it held, unless it has enrolled anew since.
func (d *directory) remove(c *enrolled) {
	if i := slices.Index(d.Clients, c); i >= 0 {
		d.Clients = slices.Delete(d.Clients, i, i+1)
	}
}

func (d *directory) space() (total units.Bytes) {
	for _, c := range d.Clients {
		total += c.Space
	}
	return total
}

// find returns the block that begins at a byte, and its client. Both are nil if it has none.
func (d *directory) find(object int, start units.Bytes) (*cachedBlock, *enrolled) {
	b := d.Blocks[object][start]
	if b == nil {
		return nil, nil
	}
	c := d.client(b.Client)
	if c == nil || c.Enrolment != b.Enrolment {
		return nil, nil
	}
	return b, c
}

// place gives a block to a client: the preferred one, which may be nil, or else the next that has room.
// Taking turns spreads a popular video over many uplinks. Both results are nil if none has room.
func (d *directory) place(object int, span agents.Span, preferred *enrolled) (*cachedBlock, *enrolled) {
	c := preferred
	if c == nil || c.Used+span.Len() > c.Space {
		c = d.nextWithRoom(span.Len())
	}
	if c == nil {
		return nil, nil
	}
	if d.Blocks[object] == nil {
		d.Blocks[object] = map[units.Bytes]*cachedBlock{}
	}
	b := &cachedBlock{Client: c.ID, Enrolment: c.Enrolment, Size: span.Len()}
	d.Blocks[object][span.Start] = b
	c.Used += b.Size
	return b, c
}

func (d *directory) nextWithRoom(size units.Bytes) *enrolled {
	if d.tooLarge > 0 && size >= d.tooLarge {
		return nil
	}
	for range d.Clients {
		d.Turn %= len(d.Clients)
		c := d.Clients[d.Turn]
		d.Turn++
		if c.Used+size <= c.Space {
			return c
		}
	}
	d.tooLarge = size
	return nil
}

// release frees the room of an object's blocks that begin outside a span.
func (d *directory) release(object int, kept agents.Span) {
	var stale []units.Bytes
	for start := range d.Blocks[object] {
		if start < kept.Start || start >= kept.End {
			stale = append(stale, start)
		}
	}
	slices.Sort(stale)
	for _, start := range stale {
		if b, c := d.find(object, start); b != nil {
			c.Used -= b.Size
			c.Stale = append(c.Stale, extent{Object: object, Span: agents.Span{Start: start, End: start + b.Size}})
			d.tooLarge = 0
		}
		delete(d.Blocks[object], start)
	}
}
