package assemble

import (
	"bytes"
	"cmp"
	"strconv"
	"time"
	"unicode/utf8"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// object is all that the log shows of one name. There can be millions, so it is small.
type object struct {
	name    string
	segment *segment
	told    *told
	// extra is nil until own is called.
	extra      *rare
	hostLength uint32

	kind   names.Kind
	traits record.Traits
	chosen bool
	// listed says that it came from a row, and ranged that it was asked for by range.
	listed, ranged bool
	// piecemeal says that its ranges are far smaller than it is.
	piecemeal bool
	// uneven says that ranges of it differed in size.
	uneven bool
	// sized says that a line gave its size, and varied that lines differed in that or in the bytes sent.
	sized, varied bool
	// played says that it is in a viewing.
	played    bool
	lostQuery bool

	// size and rate are as logged, or zero.
	size units.Bytes
	rate units.Rate
	// largest is the most bytes in one response, and largestWhole in one that was not a range.
	largest, largestWhole units.Bytes
	// reach is the furthest byte that is known to have been sent.
	reach units.Bytes
	// extent is the furthest byte that the parts made so far play.
	extent units.Bytes
	// firstRate is the bit rate of its first part.
	firstRate  units.Rate
	firstAsked time.Duration
}

// rare is what few objects have.
type rare struct {
	// length is as logged, or zero.
	length time.Duration
	file   *trackFile
	live   *liveStream
	// opener is the manifest, plus 1, of which it is a track in one file.
	opener uint32
	// version counts the objects that had its name before it.
	version uint16
}

func (o *object) rare() rare {
	if o.extra == nil {
		return rare{}
	}
	return *o.extra
}

// own is rare for changing.
func (o *object) own() *rare {
	if o.extra == nil {
		o.extra = &rare{}
	}
	return o.extra
}

func (o *object) lastsAtLeast(length time.Duration) {
	if length > 0 {
		o.own().length = max(o.rare().length, length)
	}
}

type catalogue struct {
	objects     bulk.List[object]
	clients     bulk.List[string]
	objectNames bulk.Texts
	objectIndex *bulk.Index
	clientIndex map[string]uint32
	spellings   map[string]uint32
	texts       bulk.List[string]
	textIndex   map[string]uint32
	// sessionClients holds the first client of each CMCD session.
	sessionClients bulk.List[uint32]
	sessionIndex   map[string]uint32
}

// key is a line's object. Its name begins with hostLength bytes of a host.
type key struct {
	name       []byte
	hostLength int
	kind       names.Kind
	lostQuery  bool
}

// name sets k to the line's object, and judges its kind.
func (l *Log) name(rec *record.Record, k *key) {
	k.hostLength = 0
	var kind names.Kind
	if rec.Kind == record.Row {
		k.name, k.lostQuery = names.AppendTitle(k.name[:0], l.rewrite(rec.Target), l.QueryKeys)
		k.name = names.Unescape(k.name)
		path, _, _ := cell.Cut(k.name, '?')
		kind = names.KindOf(path)
	} else {
		host, target := names.SplitURL(rec.Target)
		if host == nil && len(target) > 0 && target[0] == '/' {
			host = rec.Host
		}
		path, query, found := cell.Cut(target, '?')
		if !found {
			query = rec.Query
		}
		path = l.rewrite(path)
		if len(path) == 0 {
			path = []byte("/")
		}
		k.name = names.AppendHost(k.name[:0], host)
		k.hostLength = len(k.name)
		k.name = names.AppendPath(k.name, path)
		l.counts.tokens = l.counts.tokens || len(k.name)-k.hostLength != len(path)
		kind = names.KindOf(k.name[k.hostLength:])
		pathLength := len(k.name)
		k.name, k.lostQuery = names.AppendQuery(k.name, query, l.QueryKeys)
		if len(k.name) > pathLength && kind <= names.Unknown {
			kind = max(kind, names.KindOf(k.name[pathLength:])) // As in get.php?file=a.mp4.
		}
	}
	kind = names.KindWithType(kind, rec.ContentType)
	switch {
	case rec.Has(record.Radio):
		if kind == names.Unknown && rec.Took > 0 {
			kind = names.Audio
		}
	case rec.Has(record.Streamed) && kind != names.Audio:
		kind = names.Video
	}
	k.kind = kind
	l.counts.keptQuery = l.counts.keptQuery || len(l.QueryKeys) > 0 && bytes.IndexByte(k.name, '?') >= 0
}

func (l *Log) rewrite(path []byte) []byte {
	for i, rule := range l.rewrites {
		var matched bool
		path, matched = rule.Apply(path)
		l.rewritten[i] = l.rewritten[i] || matched
	}
	return path
}

// intern finds a name's number. A new name is given as text to add, which numbers it.
func (l *Log) intern(numbers map[string]uint32, name []byte, add func(text string) uint32) uint32 {
	if number, known := numbers[string(name)]; known {
		return number
	}
	text, recoded := names.Text(name)
	l.counts.recoded = l.counts.recoded || recoded
	number, known := numbers[text]
	if !known {
		number = add(text)
		numbers[text] = number
	}
	return number
}

func (l *Log) internObject(k *key, hash uint64) uint32 {
	index, known := l.objectIndex.Find(k.name, hash)
	if !known && !utf8.Valid(k.name) {
		name, _ := names.Text(k.name)
		host, _ := names.Text(k.name[:k.hostLength])
		k.name, k.hostLength, l.counts.recoded = append(k.name[:0], name...), len(host), true
		return l.internObject(k, l.objectIndex.Hash(k.name))
	}
	if !known {
		name := l.objectNames.Keep(k.name)
		index = l.objects.Add(object{name: name, chosen: l.globs.Match(name), hostLength: uint32(k.hostLength)})
		l.objectIndex.Add(index, hash)
	}
	o := l.objects.At(index)
	o.kind, o.lostQuery = max(o.kind, k.kind), o.lostQuery || k.lostQuery
	return index
}

func (l *Log) clientOf(rec *line) uint32 {
	name := rec.Client
	switch {
	case len(name) > 0 && rec.Kind == record.Row:
		name = names.Unescape(names.Client(name))
	case len(name) > 0:
		return l.addressOf(name)
	case rec.Kind == record.Row:
		turn := uint64(l.requests.Len())
		if len(rec.Group) > 0 {
			turn = l.groupOf(rec)
		}
		var buffer [32]byte
		turn %= uint64(cmp.Or(l.Clients, DefaultClients))
		name, l.clientless = strconv.AppendUint(append(buffer[:0], "client"...), turn+1, 10), true
	default:
		name, l.counts.unnamedClient = []byte("unknown"), true
	}
	return l.intern(l.clientIndex, name, l.clients.Add)
}

// addressOf remembers how IPv6 addresses are spelled, since parsing one for each line is slow.
func (l *Log) addressOf(spelling []byte) uint32 {
	number, known := l.spellings[string(spelling)]
	if known {
		return number
	}
	number = l.intern(l.clientIndex, names.Client(spelling), l.clients.Add)
	if bytes.Count(spelling, []byte(":")) > 1 && spelling[0] != '[' { // One with a port seldom comes again.
		l.spellings[string(spelling)] = number
	}
	return number
}

// learn keeps what a line says of its object.
func (l *Log) learn(o *object, rec *record.Record) {
	if rec.Size != 0 {
		if o.sized && rec.Size != o.size {
			o.varied = true
			l.counts.severalSizes = l.counts.severalSizes || rec.Kind != record.Response && rec.Kind != record.Range
		}
		o.size, o.sized = max(o.size, rec.Size), true
	}
	o.lastsAtLeast(rec.Length)
	o.rate = cmp.Or(o.rate, rec.Bitrate)
	o.traits |= rec.Traits
	l.sawRows = l.sawRows || rec.Kind == record.Row
	l.sawStreams = l.sawStreams || rec.Has(record.Streamed)
	l.learnListing(o, rec)
	o.listed = o.listed || rec.Kind == record.Row
	l.sawVideo = l.sawVideo || o.kind == names.Video && l.picksMedia(rec.Kind)
}

func (o *object) sent(r *request, offset units.Bytes) {
	if o.reach == 0 || r.start < o.firstAsked {
		o.firstAsked = r.start
	}
	o.varied = o.varied || o.largest > 0 && r.bytes != o.largest
	differs := o.ranged && max(r.bytes-o.largest, o.largest-r.bytes) > o.slack()
	o.uneven = o.uneven || r.kind == record.Range && (offset > 0 || differs)
	o.largest, o.reach = max(o.largest, r.bytes), max(o.reach, min(max(offset, 0)+r.bytes, record.MaxSize))
	if r.kind == record.Range {
		o.ranged = true
	} else {
		o.largestWhole = max(o.largestWhole, r.bytes)
	}
}

// slack is how far two counts of the same body may differ.
func (o *object) slack() units.Bytes {
	if o.traits.Has(record.WithHeaders) {
		return 1000
	}
	return 0
}

// isRound knows a chunk that a player asked for, or a transfer that was cut off between two buffers.
// A file's own size is seldom round.
func (o *object) isRound(n units.Bytes) bool {
	if slack := o.slack(); slack > 0 {
		return n > slack && (n%(64*units.KiB) <= slack || n%(100*units.KB) <= slack)
	}
	return n%units.KiB <= 1 || n%units.KB <= 1
}

// knownSize is zero if the log shows only pieces of the object.
func (o *object) knownSize() units.Bytes {
	wasWhole := o.largestWhole >= o.largest-o.slack()
	switch {
	case o.size > 0:
		return o.size
	case wasWhole && !o.isRound(o.largest), !o.piecemeal && (wasWhole || !o.isRound(o.largest)):
		return o.reach
	}
	return 0
}

// isReadInPieces reports whether players take the object a range at a time, and never whole.
func (o *object) isReadInPieces() bool { return o.uneven && o.largestWhole == 0 }
