package assemble

import (
	"bytes"
	"cmp"
	"strconv"
	"unicode/utf8"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
)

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
	if bytes.IndexByte(spelling, ':') < 0 {
		return l.intern(l.clientIndex, spelling, l.clients.Add)
	}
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
