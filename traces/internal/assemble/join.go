package assemble

import (
	"cmp"
	"iter"
	"strings"
	"time"

	"testbed/internal/disjoint"
	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	// endOfViewing is in Log.next where no request follows.
	endOfViewing = 1<<32 - 1
	// A player that has fetched far ahead is silent for up to this long.
	longestBuffer = 30 * time.Minute
	// startUp is how long a player takes from a manifest to the first request for each of its tracks.
	startUp = 10 * time.Second
)

// chain is a viewing that is being joined.
type chain struct {
	tail    uint32
	started bool
	// began is the first request's start, and active the latest end.
	began, active time.Duration
}

func (l *Log) extend(c *chain, index uint32) {
	r := l.requests.At(index)
	if c.started {
		l.next[c.tail], r.follows = index, true
	} else {
		c.started, c.began = true, r.start
	}
	c.tail, c.active = index, max(c.active, r.start+r.took())
}

// leadsOthers reports whether a viewing has more requests than its first.
func (l *Log) leadsOthers(first uint32) bool { return l.next[first] != endOfViewing }

// members yields the requests of the viewing that first begins.
func (l *Log) members(first uint32) iter.Seq[*request] {
	return func(yield func(*request) bool) {
		for i := first; i != endOfViewing && yield(l.requests.At(i)); {
			i = l.next[i]
		}
	}
}

// join links the requests of each viewing, one client at a time.
func (l *Log) join() {
	// Objects are large, and looking one up for each request is slow.
	count := l.objects.Len()
	joinable, isFile, chosen := make([]bool, count), make([]bool, count), make([]bool, count)
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		isFile[i] = o.segment == nil && o.kind != names.Manifest
		joinable[i] = !isFile[i] || o.ranged || o.told != nil
		chosen[i] = o.chosen
	}
	readsFiles := make([]bool, l.clients.Len())
	clients := dealOut(l.order, len(readsFiles), func(index uint32) int {
		r := l.requests.At(index)
		grouped := r.kind == record.Row || r.kind == record.Play
		if !grouped && !joinable[r.object] {
			return -1
		}
		if grouped && (l.details.At(r.detail).group == 0 || !chosen[r.object]) {
			return -1
		}
		readsFiles[r.client] = readsFiles[r.client] || !grouped && isFile[r.object]
		return int(r.client)
	})
	l.next = bulk.Make[uint32](int(l.requests.Len()))
	for i := range l.next {
		l.next[i] = endOfViewing
	}
	joinClients := func(from, to int, withFiles bool) {
		groups := map[uint64]chain{}
		for client := from; client < to; client++ {
			if requests := clients.pile(client); readsFiles[client] == withFiles && len(requests) > 1 {
				groups = emptied(groups)
				l.joinClient(requests, groups)
			}
		}
	}
	bulk.Blocks(len(readsFiles), blockOf(len(readsFiles), len(clients.items)), func(from, to int) struct{} {
		joinClients(from, to, false)
		return struct{}{}
	})
	// What one client shows of a file bears on how the next one's ranges are joined.
	joinClients(0, len(readsFiles), true)
	bulk.Release(clients.items)
	for _, index := range l.order {
		if !l.requests.At(index).follows {
			l.firsts = append(bulk.Grow(l.firsts, 1), index)
		}
	}
}

// uniteObjects finds those that share a viewing.
func (l *Log) uniteObjects() {
	l.sets, l.shared = disjoint.New(int(l.objects.Len())), make([]bool, l.objects.Len())
	for index, next := range l.next {
		if next == endOfViewing {
			continue
		}
		a, b := l.requests.At(uint32(index)).object, l.requests.At(next).object
		if a != b {
			l.sets.Join(int(a), int(b))
			l.shared[a], l.shared[b] = true, true
		}
	}
}

// listAsked is the last use of the order of all requests.
func (l *Log) listAsked() {
	seen := make([]bool, l.objects.Len())
	l.asked = make([]uint32, 0, len(seen))
	for _, index := range l.order {
		r := l.requests.At(index)
		if !seen[r.object] {
			o := l.objects.At(r.object)
			seen[r.object], o.firstAsked, o.played = true, r.start, o.chosen
			l.asked = append(l.asked, r.object)
		}
	}
	bulk.Release(l.order)
}

type fileKey struct {
	agent  uint16
	object uint32
}

// fileViewing is a player's progress through one file. The files of one
// manifest, each a track that is fetched by range, share a chain.
type fileViewing struct {
	*chain
	// sent is the total, and last the latest response.
	sent, last units.Bytes
	ranges     int
	// finished says that the player has had all of the file, or has played to its end.
	finished bool
	// peeked says that the player has read a small piece, such as an MP4's index, since it last had the whole file.
	peeked bool
}

// startsOver tells a new viewing from a player's return after it has read the index at the file's end.
// On a fast link, the request that it gave up to do so was sent whole.
func (v *fileViewing) startsOver(r *request, offset units.Bytes, whole bool) bool {
	returns := v.peeked && r.start-v.began <= startUp
	return v.finished && (offset == 0 || whole && !returns)
}

func (l *Log) joinClient(requests []uint32, groups map[uint64]chain) {
	sessions := map[uint64]session{}
	files := map[fileKey]*fileViewing{}
	players := map[uint32]*player{} // Keys of 16 bits are slower.
	for i, index := range requests {
		if i%preloaded == 0 {
			l.preload(requests[i:min(i+preloaded, len(requests))])
		}
		r := l.requests.At(index)
		group := l.details.At(r.detail).group
		if group != 0 && r.isHTTP() {
			s := sessions[group]
			l.joinSession(&s, index)
			sessions[group] = s
			continue
		}
		if group != 0 {
			c := groups[group]
			l.extend(&c, index)
			groups[group] = c
			continue
		}
		o, p := l.objects.At(r.object), players[uint32(r.agent)]
		if p == nil && (o.kind == names.Manifest || o.segment != nil) {
			p = &player{Log: l}
			players[uint32(r.agent)] = p
		}
		switch {
		case o.kind == names.Manifest:
			p.fetchManifest(r)
		case o.segment != nil:
			p.fetchSegment(index, requests[i+1:])
		default:
			l.joinFile(files, p, index)
		}
	}
	for _, p := range players {
		p.dropInits()
	}
}

func (l *Log) joinFile(files map[fileKey]*fileViewing, p *player, index uint32) {
	r := l.requests.At(index)
	o, key := l.objects.At(r.object), fileKey{r.agent, r.object}
	offset, size := l.offsetOf(r), o.knownSize()
	whole := size > 0 && r.bytes >= size-o.slack()
	v := files[key]
	switch shared := p.trackChain(r, o, offset); {
	case shared != nil && (v == nil || v.chain != shared):
		v = &fileViewing{chain: shared}
	case shared == nil && (v == nil || r.kind != record.Range || v.startsOver(r, offset, whole) || l.isIdle(v, r)):
		v = &fileViewing{chain: &chain{}}
	default:
		l.counts.joinedRanges = true
	}
	files[key] = v
	v.peeked = r.bytes < size/10 || v.peeked && !v.finished
	l.extend(v.chain, index)
	v.sent, v.last = min(v.sent+max(r.bytes, 0), 100*record.MaxSize), max(r.bytes, 0)
	if offset == record.Unknown {
		v.ranges++
		o.piecemeal = o.piecemeal || v.ranges >= 8 && v.sent > 4*o.largest
	} else if end := max(size, o.reach); r.bytes > 0 {
		// A small read at the end fetches an MP4's index.
		whole = v.sent >= end/10*9 || offset+r.bytes >= end && r.bytes >= end/10
	}
	v.finished = v.finished || whole
}

// isIdle allows for the time that a response takes to play, since the next is due only then.
func (l *Log) isIdle(v *fileViewing, r *request) bool {
	rate := cmp.Or(l.Bitrate, DefaultBitrate)
	return r.start-v.active > l.ViewingGap+min(rate.Time(max(v.last, r.bytes)), longestBuffer)
}

// trackChain returns the viewing of a file that is one track of the manifest that p has read, or nil.
func (p *player) trackChain(r *request, o *object, offset units.Bytes) *chain {
	if p == nil || r.kind != record.Range && !o.isWholeTrack() {
		return nil
	}
	folder := names.Folder(o.name)
	open := p.tracks != nil && r.start-p.tracks.active <= p.ViewingGap
	goesOn := open && strings.HasPrefix(folder, p.tracksManifest.folder)
	if fresh := p.takeManifests(folder, r.start-startUp); len(fresh) > 0 {
		// Only HLS fetches further playlists while it plays: a rendition's, or a live one again.
		isDASH := names.Extension(p.objects.At(fresh[0].object).name) == ".mpd"
		another := isDASH || fresh[0].object == p.tracksManifest.object
		if !goesOn || another && offset <= 0 {
			p.tracks, p.tracksManifest, goesOn = &chain{}, fresh[0], true
		}
	}
	if !goesOn {
		return nil
	}
	o.own().opener = cmp.Or(o.rare().opener, p.tracksManifest.object+1)
	return p.tracks
}
