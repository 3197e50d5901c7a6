package assemble

import (
	"bytes"
	"cmp"
	"strconv"
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// object is all that the log shows of one name.
type object struct {
	name string
	// size, length and rate are as logged, or zero. firstSize is the first size that was.
	size, firstSize units.Bytes
	length          time.Duration
	rate            units.Rate
	// largest is the most bytes in one response, and largestWhole in one that was not a range.
	largest, largestWhole units.Bytes
	// reach is the furthest byte that is known to have been sent.
	reach units.Bytes
	// extent is the furthest byte that the parts made so far play.
	extent units.Bytes

	// firstRate is the bit rate of its first part.
	firstRate  units.Rate
	firstAsked time.Duration

	file    *trackFile
	told    *told
	segment *segment
	live    *liveStream
	// cursor is where the viewing numbered cursorOwner has got to.
	cursor      units.Bytes
	cursorOwner uint32
	hostLength  uint32
	// opener is the manifest, plus 1, of which it is a track in one file.
	opener uint32
	// version counts the objects that had its name before it.
	version uint16

	kind   names.Kind
	traits record.Traits
	chosen bool
	// listed says that it came from a row, and ranged that it was asked for by range.
	listed, ranged bool
	// piecemeal says that its ranges are far smaller than it is.
	piecemeal bool
	// uneven says that ranges of it differed in size.
	uneven bool
	// played says that it is in a viewing.
	played    bool
	lostQuery bool
}

type catalogue struct {
	objects     list[object]
	clients     list[string]
	objectIndex map[string]uint32
	clientIndex map[string]uint32
	spellings   map[string]uint32
	texts       list[string]
	textIndex   map[string]uint32
	// sessionClients holds the first client of each CMCD session.
	sessionClients list[uint32]
	sessionIndex   map[string]uint32
	// key is the current line's object, of which hostLength bytes are a host.
	key          []byte
	hostLength   int
	keyLostQuery bool
}

// name sets l.key to the line's object, and judges its kind.
func (l *Log) name(rec *record.Record) names.Kind {
	var dropped bool
	var kind names.Kind
	if l.hostLength = 0; rec.Kind == record.Row {
		l.key, dropped = names.AppendTitle(l.key[:0], l.rewrite(rec.Target), l.QueryKeys)
		l.key = names.Unescape(l.key)
		path, _, _ := bytes.Cut(l.key, []byte("?"))
		kind = names.KindOf(path)
	} else {
		host, target := names.SplitURL(rec.Target)
		if host == nil && len(target) > 0 && target[0] == '/' {
			host = rec.Host
		}
		path, query, found := bytes.Cut(target, []byte("?"))
		if !found {
			query = rec.Query
		}
		path = l.rewrite(path)
		if len(path) == 0 {
			path = []byte("/")
		}
		l.key = names.AppendHost(l.key[:0], host)
		l.hostLength = len(l.key)
		l.key = names.AppendPath(l.key, path)
		l.counts.tokens = l.counts.tokens || len(l.key)-l.hostLength != len(path)
		kind = names.KindOf(l.key[l.hostLength:])
		pathLength := len(l.key)
		l.key, dropped = names.AppendQuery(l.key, query, l.QueryKeys)
		if len(l.key) > pathLength && kind <= names.Unknown {
			kind = max(kind, names.KindOf(l.key[pathLength:])) // As in get.php?file=a.mp4.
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
	l.keyLostQuery = dropped
	l.counts.keptQuery = l.counts.keptQuery || len(l.QueryKeys) > 0 && bytes.IndexByte(l.key, '?') >= 0
	return kind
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

func (l *Log) internObject(kind names.Kind) uint32 {
	index := l.intern(l.objectIndex, l.key, func(name string) uint32 {
		host, _ := names.Text(l.key[:l.hostLength])
		return l.objects.add(object{name: name, chosen: l.globs.Match(name), hostLength: uint32(len(host))})
	})
	o := l.objects.at(index)
	o.kind, o.lostQuery = max(o.kind, kind), o.lostQuery || l.keyLostQuery
	return index
}

func (l *Log) clientOf(rec *record.Record) uint32 {
	name := rec.Client
	switch {
	case len(name) > 0 && rec.Kind == record.Row:
		name = names.Unescape(names.Client(name))
	case len(name) > 0:
		return l.addressOf(name)
	case rec.Kind == record.Row:
		turn := uint64(l.requests.length)
		if len(rec.Group) > 0 {
			turn = l.groupOf(rec)
		}
		var buffer [32]byte
		turn %= uint64(cmp.Or(l.Clients, DefaultClients))
		name, l.clientless = strconv.AppendUint(append(buffer[:0], "client"...), turn+1, 10), true
	default:
		name, l.counts.unnamedClient = []byte("unknown"), true
	}
	return l.intern(l.clientIndex, name, l.clients.add)
}

// addressOf remembers how IPv6 addresses are spelled, since parsing one for each line is slow.
func (l *Log) addressOf(spelling []byte) uint32 {
	number, known := l.spellings[string(spelling)]
	if known {
		return number
	}
	number = l.intern(l.clientIndex, names.Client(spelling), l.clients.add)
	if bytes.Count(spelling, []byte(":")) > 1 && spelling[0] != '[' { // One with a port seldom comes again.
		l.spellings[string(spelling)] = number
	}
	return number
}

// learn keeps what a line says of its object.
func (l *Log) learn(o *object, rec *record.Record) {
	o.firstSize = cmp.Or(o.firstSize, rec.Size)
	if rec.Size != 0 && rec.Size != o.firstSize && rec.Kind != record.Response && rec.Kind != record.Range {
		l.counts.severalSizes = true
	}
	o.size, o.length = max(o.size, rec.Size), max(o.length, rec.Length)
	o.rate = cmp.Or(o.rate, rec.Bitrate)
	o.traits |= rec.Traits
	l.learnListing(o, rec)
	o.listed = o.listed || rec.Kind == record.Row
	l.sawVideo = l.sawVideo || o.kind == names.Video && l.picksMedia(rec.Kind)
}

func (o *object) sent(r *request, offset units.Bytes) {
	if o.reach == 0 || r.start < o.firstAsked {
		o.firstAsked = r.start
	}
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
