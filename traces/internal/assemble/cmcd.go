package assemble

import (
	"bytes"
	"cmp"
	"net/url"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// cmcd is what a player says of a request, in the keys of CTA-5004.
type cmcd struct {
	session, content, objectType, streamType []byte
	duration                                 time.Duration
	rate                                     units.Rate
}

// read takes the logged headers, and the query's CMCD argument.
func (c *cmcd) read(rec *record.Record) {
	c.parse(rec.CMCD)
	_, query, found := cell.Cut(rec.Target, '?')
	if !found {
		query = rec.Query
	}
	if len(query) == 0 {
		return
	}
	for pair := range bytes.SplitSeq(query, []byte("&")) {
		if len(pair) < 5 || !bytes.EqualFold(pair[:5], []byte("CMCD=")) {
			continue
		}
		text := string(pair[5:])
		for range 2 { // CloudFront's logs encode it once more.
			plain, err := url.PathUnescape(text)
			if err == nil && !strings.Contains(text, "=") {
				text = plain
			}
		}
		c.parse([]byte(text))
	}
}

func (c *cmcd) parse(text []byte) {
	for len(text) > 0 {
		end, quoted := 0, false
		for ; end < len(text) && (quoted || text[end] != ','); end++ {
			quoted = quoted != (text[end] == '"')
		}
		key, value, _ := bytes.Cut(bytes.TrimSpace(text[:end]), []byte("="))
		text = text[min(end+1, len(text)):]
		value = bytes.TrimSuffix(bytes.TrimPrefix(value, []byte(`\x22`)), []byte(`\x22`)) // nginx's quotation marks
		value = bytes.Trim(value, `"\`)
		switch string(key) {
		case "sid":
			c.session = value
		case "cid":
			c.content = value
		case "ot":
			c.objectType = value
		case "st":
			c.streamType = value
		case "d":
			c.duration = time.Duration(wholeNumber(value, int64(time.Hour/time.Millisecond))) * time.Millisecond
		case "br":
			c.rate = units.Rate(wholeNumber(value, int64(record.MaxRate/units.Kbit))) * units.Kbit
		}
	}
}

// wholeNumber is zero for what is no number up to most. The second version of CMCD writes a list: (3000;v).
func wholeNumber(text []byte, most int64) int64 {
	text = bytes.TrimPrefix(text, []byte("("))
	if end := bytes.IndexAny(text, ".;) "); end >= 0 {
		text = text[:end]
	}
	number, ok := cell.Digits(text)
	if !ok || number > most {
		return 0
	}
	return number
}

// kind overrules the kind that a name suggests.
func (c *cmcd) kind(byName names.Kind) names.Kind {
	switch string(c.objectType) {
	case "m":
		return names.Manifest
	case "v", "a", "av", "i":
		return names.Video
	case "c", "tt", "k":
		return names.Other
	}
	return byName
}

// learnCMCD keeps what a request says of its object, and gives it to its session.
func (l *Log) learnCMCD(c *cmcd, o *object, r *request, d *detail) {
	if len(c.session)+len(c.content)+len(c.objectType) == 0 && c.duration == 0 && c.rate == 0 || o.kind < names.Audio {
		return
	}
	l.counts.cmcd = true
	if o.told == nil {
		o.told = &told{position: record.NoSegment}
	}
	t, kind := o.told, string(c.objectType)
	t.audio, t.picture, t.init = t.audio || kind == "a", t.picture || kind == "v" || kind == "av", t.init || kind == "i"
	t.live = t.live || string(c.streamType) == "l" || string(c.streamType) == "ll"
	t.onDemand = t.onDemand || string(c.streamType) == "v"
	t.rate = cmp.Or(t.rate, c.rate)
	if kind != "i" {
		t.duration = cmp.Or(t.duration, c.duration)
	}
	if len(c.content) > 0 && string(c.content) != t.contentID {
		id := l.text(names.Title(c.content, r.start))
		// Some players make it up from the address, with its token.
		l.counts.unsteadyContentIDs = l.counts.unsteadyContentIDs || t.contentID != "" && t.contentID != id
		t.contentID = id
	}
	if len(c.session) == 0 {
		return
	}
	number := l.intern(l.sessionIndex, slices.Concat(c.session, []byte{0}, c.content), func(string) uint32 {
		return l.sessionClients.Add(r.client)
	})
	// A viewer who moves to another network stays one viewer.
	r.client, d.group = *l.sessionClients.At(number), uint64(number)+1
}

func (l *Log) contentID(o *object) string {
	if o.told == nil || l.counts.unsteadyContentIDs {
		return ""
	}
	return o.told.contentID
}

// isToldSegment reports whether a player called the whole object a segment.
func (o *object) isToldSegment() bool {
	short := o.toldDuration() > 0 && o.toldDuration() <= time.Minute
	return o.told != nil && !o.isListed() && !o.isReadInPieces() && (o.told.init || short)
}

// session is the viewings of one CMCD session id. Without a content id, it may go on to an advert or another video.
type session struct {
	viewings []*sessionViewing
	last     *sessionViewing
}

type sessionViewing struct {
	chain
	// titles holds the Family numbers of its segments, with zero for files.
	titles []uint32
	folder string
}

func (l *Log) joinSession(s *session, index uint32) {
	r := l.requests.At(index)
	o := l.objects.At(r.object)
	title, folder := uint32(0), names.Folder(o.name)
	if o.segment != nil {
		title = o.segment.title
	}
	at := slices.IndexFunc(s.viewings, func(v *sessionViewing) bool {
		return slices.Contains(v.titles, title) && (title != 0 || v.folder == folder)
	})
	switch {
	case at >= 0:
		s.last = s.viewings[at]
	case s.last != nil && (o.told.contentID != "" || s.last.goesOnWith(r, o)):
		s.last.titles = append(s.last.titles[:min(len(s.last.titles), maxTracks)], title)
	default:
		s.last = &sessionViewing{titles: []uint32{title}, folder: folder}
		s.viewings = append(s.viewings[max(len(s.viewings)-maxPending, 0):], s.last)
	}
	l.extend(&s.last.chain, index)
}

// goesOnWith takes a track nearby for another rendition, unless it starts over long after the viewing began.
func (v *sessionViewing) goesOnWith(r *request, o *object) bool {
	folder := names.Folder(o.name)
	nearby := names.Shared([]string{folder, v.folder}) != ""
	return nearby && (r.start-v.began <= startUp || o.segment != nil && (o.segment.init || o.segment.number > 1))
}
