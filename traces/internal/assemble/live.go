package assemble

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// steadyListening is long enough that the burst at its start does not hide the bit rate.
const steadyListening = 10 * time.Second

// liveStream is an object whose bytes come into being with time: viewers share them only if they watch at once.
type liveStream struct {
	began time.Duration
	// sent and lasted are summed over the steady viewings.
	sent, lasted float64
}

func (s *liveStream) rate() units.Rate {
	return units.Rate(min(max(8*s.sent/s.lasted, 1), float64(record.MaxRate)))
}

// measureStreams finds the bit rate of streams that have no size, and which of them are live.
func (l *Log) measureStreams() {
	if !l.sawStreams {
		return
	}
	var streams []*object
	for _, index := range l.order {
		r := l.requests.At(index)
		o := l.objects.At(r.object)
		if !o.traits.Has(record.Streamed) || o.size > 0 || o.kind < names.Audio {
			continue
		}
		if o.rare().live == nil {
			o.own().live, streams = &liveStream{began: r.start}, append(streams, o)
		}
		if r.took() >= steadyListening {
			o.rare().live.sent += float64(r.bytes)
			o.rare().live.lasted += r.took().Seconds()
		}
	}
	for _, o := range streams {
		switch {
		case o.rare().live.lasted == 0:
			o.own().live = nil
		case o.traits.Has(record.MayBeLive) && o.rare().length == 0:
			l.counts.liveStreams++
		default:
			o.rate, o.own().live = o.rare().live.rate(), nil
			l.counts.pacedRates++
		}
	}
}

// splitReusedNames makes a new object where a name comes to stand for other content:
// a file that was replaced, or a live stream's segment whose number came round again.
func (l *Log) splitReusedNames() {
	type version struct {
		object uint32
		size   units.Bytes
	}
	// A size that comes straight back shows that the one between was a cut-off transfer.
	type history struct {
		current, previous version
		count             int
	}
	liveTitles := map[uint32]bool{}
	for _, t := range l.tracks {
		if slices.ContainsFunc(t.segments, func(s segment) bool { return s.live }) {
			liveTitles[t.title] = true
		}
	}
	// Only an object whose lines vary has a history, other than the empty first.
	histories, historyOf := []history{{}}, bulk.Make[uint32](int(l.objects.Len()))
	defer bulk.Release(historyOf)
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if o.varied && o.chosen && o.kind >= names.Audio && (o.segment != nil || o.sized) {
			historyOf[i] = uint32(len(histories))
			histories = append(histories, history{})
		}
	}
	if len(histories) == 1 {
		return
	}
	for _, index := range l.order {
		r := l.requests.At(index)
		if historyOf[r.object] == 0 || !r.isHTTP() {
			continue
		}
		o := l.objects.At(r.object)
		h, size := &histories[historyOf[r.object]], l.provenSize(o, r, liveTitles)
		switch {
		case h.count == 0:
			h.current, h.count = version{r.object, size}, 1
		case size == 0:
		case h.current.size == 0 || max(size-h.current.size, h.current.size-size) <= o.slack()/10:
			h.current.size = size
		case size == h.previous.size:
			h.current, h.previous = h.previous, h.current
		default:
			next, extension := *o, path.Ext(o.name[o.hostLength:])
			h.count++
			next.extra = new(o.rare())
			next.extra.version = uint16(min(h.count-1, 1<<15))
			next.name = fmt.Sprintf("%s#%d%s", strings.TrimSuffix(o.name, extension), h.count, extension)
			h.current, h.previous = version{l.objects.Add(next), size}, h.current
			l.counts.versions++
		}
		r.object = h.current.object
	}
	if l.counts.versions > 0 {
		l.measureAgain(func(index uint32) bool { return int(index) >= len(historyOf) || histories[historyOf[index]].count > 1 })
		l.findRounds()
	}
}

// findRounds marks the segments that a viewing came to again, in turn, and found with other content.
func (l *Log) findRounds() {
	for _, first := range l.firsts {
		if !l.leadsOthers(first) {
			continue
		}
		played := map[*segment]uint32{}
		for r := range l.members(first) {
			o := l.objects.At(r.object)
			if earlier, again := played[o.segment]; again && o.segment != nil && earlier != r.object {
				o.segment.cameRound = true
			}
			played[o.segment] = r.object
		}
	}
}

// provenSize is the object's size at the time of a request, or zero if the response may have been cut off.
func (l *Log) provenSize(o *object, r *request, liveTitles map[uint32]bool) units.Bytes {
	const transportPacket = 188
	if o.sized {
		return l.details.At(r.detail).size
	}
	cutOff := r.bytes%(4*units.KiB) <= o.slack() && (o.slack() == 0 || o.isRound(r.bytes))
	wholePackets := r.kind == record.Response && r.bytes%transportPacket == 0 && strings.HasSuffix(o.name, ".ts")
	whole := r.bytes > 0 && l.offsetOf(r) <= 0 && !cutOff && !o.piecemeal
	if whole && (wholePackets && o.slack() == 0 && r.bytes%units.KB != 0 || liveTitles[o.segment.title]) {
		return r.bytes
	}
	return 0
}

// measureAgain sizes the objects whose requests have been dealt out among versions.
func (l *Log) measureAgain(changed func(object uint32) bool) {
	for i := range l.objects.Len() {
		if o := l.objects.At(i); changed(i) {
			o.size, o.largest, o.largestWhole, o.reach = 0, 0, 0, 0
		}
	}
	for _, index := range l.order {
		if r := l.requests.At(index); changed(r.object) {
			o := l.objects.At(r.object)
			o.sent(r, l.offsetOf(r))
			o.size = max(o.size, l.details.At(r.detail).size)
		}
	}
}
