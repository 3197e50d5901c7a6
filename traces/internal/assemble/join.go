package assemble

import (
	"cmp"
	"iter"
	"strings"
	"time"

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
	r := l.requests.at(index)
	if c.started {
		l.next[c.tail], r.follows = index, true
	} else {
		c.started, c.began = true, r.start
	}
	c.tail, c.active = index, max(c.active, r.start+r.took())
}

// leadsOthers reports whether a request begins a viewing of several.
func (l *Log) leadsOthers(index uint32) bool {
	return !l.requests.at(index).follows && l.next[index] != endOfViewing
}

// members yields the requests of the viewing that first begins.
func (l *Log) members(first uint32) iter.Seq[*request] {
	return func(yield func(*request) bool) {
		for i := first; i != endOfViewing && yield(l.requests.at(i)); {
			i = l.next[i]
		}
	}
}

// join links the requests of each viewing, one client at a time.
func (l *Log) join() {
	l.next = make([]uint32, l.requests.length)
	for i := range l.next {
		l.next[i] = endOfViewing
	}
	// Objects are large, and looking one up for each request is slow.
	joinable := make([]bool, l.objects.length)
	for i := range l.objects.length {
		o := l.objects.at(i)
		joinable[i] = o.ranged || o.segment != nil || o.kind == names.Manifest || o.told != nil
	}
	dealOut(l.order, int(l.clients.length), func(index uint32) int {
		r := l.requests.at(index)
		grouped := r.kind == record.Row || r.kind == record.Play
		if grouped && l.details.at(r.detail).group != 0 || !grouped && joinable[r.object] {
			return int(r.client)
		}
		return -1
	}, l.joinClient)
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

func (l *Log) joinClient(requests []uint32) {
	groups := map[uint64]chain{}
	sessions := map[uint64]session{}
	files := map[fileKey]*fileViewing{}
	players := map[uint16]*player{}
	for i, index := range requests {
		r := l.requests.at(index)
		group := l.details.at(r.detail).group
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
		o, p := l.objects.at(r.object), players[r.agent]
		if p == nil && (o.kind == names.Manifest || o.segment != nil) {
			p = &player{Log: l}
			players[r.agent] = p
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
	r := l.requests.at(index)
	o, key := l.objects.at(r.object), fileKey{r.agent, r.object}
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
		isDASH := names.Extension(p.objects.at(fresh[0].object).name) == ".mpd"
		another := isDASH || fresh[0].object == p.tracksManifest.object
		if !goesOn || another && offset <= 0 {
			p.tracks, p.tracksManifest, goesOn = &chain{}, fresh[0], true
		}
	}
	if !goesOn {
		return nil
	}
	o.opener = cmp.Or(o.opener, p.tracksManifest.object+1)
	return p.tracks
}
