package assemble

import (
	"cmp"
	"slices"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/record"
	"testbed/units"
)

// event is a play, seek or stop. Its bytes are the stream's running total.
type event struct {
	request
	position time.Duration
	stream   uint32
	traits   record.Traits
}

// stream is the state of one connection's stream.
type stream struct {
	// marks are the play, if it was logged, and the seeks since.
	marks []*event
	// total is the running total at the last stop.
	total units.Bytes
	// viewing is the last stop's, which ended at stoppedAt.
	viewing   uint64
	stoppedAt time.Duration
	switching bool
}

func (l *Log) addEvent(r request, rec *record.Record) {
	key := *l.clients.At(r.client) + " " + string(rec.Group)
	l.events.Add(event{request: r, position: rec.Position, stream: l.groups.of(key), traits: rec.Traits})
}

// pairEvents makes a request of each stretch between a play, its seeks and its stop.
func (l *Log) pairEvents() {
	events := make([]*event, l.events.Len())
	for i := range events {
		events[i] = l.events.At(uint32(i))
	}
	slices.SortStableFunc(events, func(a, b *event) int { return cmp.Compare(a.start, b.start) })
	streams := map[uint32]*stream{}
	var viewings uint64
	for _, e := range events {
		s := streams[e.stream]
		if s == nil {
			s = &stream{}
			streams[e.stream] = s
		}
		sameObject := len(s.marks) > 0 && s.marks[0].object == e.object
		switch {
		case e.kind == record.Destroy && len(s.marks) == 0:
			l.notes.Skip("destroy event, which repeats the totals", int(e.place))
		case e.kind == record.Seek && sameObject:
			s.marks = append(s.marks, e)
		case e.kind == record.Play, e.kind == record.Seek:
			l.abandon(s)
			s.marks = append(s.marks, e)
		default:
			if !sameObject {
				l.abandon(s)
			}
			l.stop(s, e, &viewings)
		}
	}
	for _, s := range streams {
		l.abandon(s)
	}
	l.events, l.groups = bulk.List[event]{}, nil
}

func (l *Log) abandon(s *stream) {
	for _, mark := range s.marks {
		l.notes.Skip("play or seek with no stop, so its bytes are unknown", int(mark.place))
	}
	s.marks = s.marks[:0]
}

func (l *Log) stop(s *stream, stop *event, viewings *uint64) {
	o := l.objects.At(stop.object)
	lostPlay := len(s.marks) == 0 || s.marks[0].kind != record.Play
	if lostPlay {
		play := *stop
		play.start, play.bytes, play.position = max(stop.start-stop.took(), s.stoppedAt), 0, 0
		if len(s.marks) > 0 {
			play.start = min(play.start, s.marks[0].start)
		}
		if stop.traits.Has(record.KeepsCounting) && s.total <= stop.bytes {
			play.bytes = s.total
		}
		s.marks = slices.Insert(s.marks, 0, &play)
	}
	play := s.marks[0]
	goesOn := s.switching
	if !lostPlay {
		goesOn = play.traits.Has(record.Switch)
	}
	if s.viewing == 0 || !goesOn || play.start-s.stoppedAt > l.ViewingGap {
		*viewings++
		s.viewing = *viewings
	}
	if stop.bytes <= play.bytes {
		l.notes.Skip("stop with no bytes sent", int(stop.place))
	} else if lostPlay {
		l.counts.lostPlays++
	}
	total := play.bytes
	for i, mark := range s.marks {
		end := stop
		if i+1 < len(s.marks) {
			end = s.marks[i+1]
		}
		sent := min(end.bytes, stop.bytes) - total
		if sent <= 0 {
			continue
		}
		total += sent
		offset := o.offsetAt(mark.position)
		if lostPlay && len(s.marks) == 1 {
			offset = max(o.offsetAt(stop.position)-sent, 0)
		}
		r := stop.request
		r.kind, r.start, r.bytes = record.Play, mark.start, sent
		r.tookMilliseconds = uint32(min(end.start-mark.start, 40*24*time.Hour) / time.Millisecond)
		l.keep(&r, detail{offset: offset, group: s.viewing})
		l.counts.paired = true
	}
	*s = stream{marks: s.marks[:0], total: stop.bytes, viewing: s.viewing, stoppedAt: stop.start, switching: stop.traits.Has(record.Switch)}
}

// offsetAt takes the bit rate to be constant.
func (o *object) offsetAt(position time.Duration) units.Bytes {
	if o.rare().length == 0 {
		return 0
	}
	return units.Bytes(float64(o.size) * min(float64(position)/float64(o.rare().length), 1))
}
