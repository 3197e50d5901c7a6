// Package assemble turns the records of a log into viewings: it picks the media,
// pairs events, joins requests, and infers what the log does not tell.
package assemble

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/bits"
	"slices"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// What is assumed unless Settings says otherwise.
const (
	DefaultBitrate         = 2 * units.Mbit
	DefaultSegmentDuration = 6 * time.Second
	DefaultViewingGap      = 5 * time.Minute
	DefaultClients         = 100
	defaultAudioBitrate    = 128 * units.Kbit
	defaultLength          = time.Minute
)

const maxRequests = 200_000_000

// Settings override what is inferred. The zero value is the default.
type Settings struct {
	Include         string
	Bitrate         units.Rate
	ObjectSize      units.Bytes
	SegmentDuration time.Duration
	ViewingGap      time.Duration
	Clients         int
	QueryKeys       []string
	Rewrite         []string
}

// request is a line that may be replayed. There can be millions, so it is small and has no pointers.
type request struct {
	start                 time.Duration
	bytes                 units.Bytes
	client, object, place uint32
	// detail indexes Log.details, whose first is empty.
	detail           uint32
	tookMilliseconds uint32
	// agent tells apart the players behind one address.
	agent uint16
	kind  record.Kind
	// follows says that an earlier request began its viewing.
	follows bool
}

// detail is what only some logs tell.
type detail struct {
	offset, size units.Bytes
	rate         units.Rate
	// group is the viewing, where the log names it.
	group uint64
}

var noDetail = detail{offset: record.Unknown}

func (r *request) took() time.Duration { return time.Duration(r.tookMilliseconds) * time.Millisecond }

func (r *request) isHTTP() bool { return r.kind == record.Response || r.kind == record.Range }

// Log gathers records, and after Finish yields viewings.
type Log struct {
	Settings
	// Manifests, if it is set before Finish, gives an Entry for each name.
	Manifests func(names []string) []Entry

	notes *record.Notes
	globs names.Globs
	// rewritten says which of the rewrites have matched.
	rewrites  []names.Rewrite
	rewritten []bool

	requests list[request]
	details  list[detail]
	events   list[event]
	verdicts list[verdict]
	catalogue
	groups numbering

	started, dated, hasZero bool
	zero                    time.Duration
	sawVideo, clientless    bool
	counts                  counts
	gapWasSet               bool

	// order lists the replayed requests by time; next links those of a viewing.
	order, next []uint32
	// paces holds the segment duration that each title's viewers show.
	paces map[uint32]pace
	// rangePace is that of the ranges of track files.
	rangePace time.Duration
	// families numbers the tracks' Family names.
	families numbering
	// firstNumber is what most titles call their first segment: 0 or 1.
	firstNumber int64
	// mayBeAskew says that some track is numbered by time or by part.
	mayBeAskew bool
	// mayHaveSound says that, since findSound last ran, a track was made that is not known for picture.
	mayHaveSound bool
	spareHoles   int64
	// Medialess is set by Finish if no type, name or size shows an object to be media.
	Medialess bool
	// These are ready once Viewings has ended. Titles leaves out each file of which there is no more to say.
	Epoch  time.Time
	Logged CacheTally
	Titles []Title
}

// New returns an empty log.
func New(s Settings, notes *record.Notes) (*Log, error) {
	l := &Log{Settings: s, notes: notes, groups: numbering{}, gapWasSet: s.ViewingGap > 0}
	l.objectIndex, l.clientIndex = map[string]uint32{}, map[string]uint32{}
	l.textIndex, l.sessionIndex, l.families = map[string]uint32{}, map[string]uint32{}, numbering{}
	l.spellings = map[string]uint32{}
	l.ViewingGap = cmp.Or(s.ViewingGap, DefaultViewingGap)
	l.details.add(noDetail)
	if s.Include != "" && s.Include != "media" && s.Include != "all" {
		var err error
		l.globs, err = names.ParseGlobs(s.Include)
		if err != nil {
			return nil, fmt.Errorf("--include takes media, all or a glob: %w", err)
		}
	}
	for _, rule := range s.Rewrite {
		rewrite, err := names.ParseRewrite(rule)
		if err != nil {
			return nil, fmt.Errorf("--rewrite takes PATTERN=>REPLACEMENT: %w", err)
		}
		l.rewrites, l.rewritten = append(l.rewrites, rewrite), append(l.rewritten, false)
	}
	return l, nil
}

var agentHash = crc32.MakeTable(crc32.Castagnoli)

// Add takes in one line.
func (l *Log) Add(rec *record.Record) error {
	if !l.started {
		l.started, l.dated = true, rec.Dated
	}
	switch {
	case rec.Dated != l.dated:
		return errors.New("one file has dates and another plain seconds, so they cannot be merged: read them apart")
	case l.requests.length+l.events.length >= maxRequests || rec.Line > math.MaxUint32:
		return errors.New("the log is over the limit of 200 million requests: read a part of it, or narrow --include")
	case rec.HasZero && (!l.hasZero || rec.Zero < l.zero):
		l.hasZero, l.zero = true, rec.Zero
	}
	var said cmcd
	if rec.Kind == record.Response || rec.Kind == record.Range {
		said = readCMCD(rec)
	}
	kind := said.kind(l.name(rec))
	if kind == names.Other && l.sawVideo && l.picksMedia(rec.Kind) {
		l.notes.Skip(skipNotMedia, rec.Line)
		return nil
	}
	index := l.internObject(kind)
	o := l.objects.at(index)
	if l.globs != nil && !o.chosen && o.kind != names.Manifest && rec.Kind < record.Play {
		l.notes.Skip(skipNoMatch, rec.Line)
		return nil
	}
	r := request{
		start: rec.Start, bytes: rec.Bytes, client: l.clientOf(rec), object: index, kind: rec.Kind,
		place: uint32(rec.Line), agent: uint16(crc32.Checksum(rec.Agent, agentHash)),
		tookMilliseconds: uint32(min(rec.Took/time.Millisecond, math.MaxUint32)),
	}
	l.learn(o, rec)
	if rec.Kind >= record.Play {
		l.addEvent(r, rec)
		return nil
	}
	d := l.measure(o, rec, &r)
	d.group = l.groupOf(rec)
	l.learnCMCD(&said, o, &r, &d)
	if rec.Cache != record.CacheUnknown {
		l.verdicts.add(verdict{l.requests.length, rec.Cache})
	}
	l.keep(r, d)
	return nil
}

func (l *Log) keep(r request, d detail) {
	l.objects.at(r.object).sent(&r, d.offset)
	if d.offset == 0 && r.kind != record.Range {
		d.offset = record.Unknown // The kind implies it.
	}
	if d != noDetail {
		r.detail = l.details.add(d)
	}
	l.requests.add(r)
}

// offsetOf is Unknown only for a range.
func (l *Log) offsetOf(r *request) units.Bytes {
	offset := l.details.at(r.detail).offset
	if r.kind != record.Range {
		return max(offset, 0)
	}
	return offset
}

// measure turns playing times into bytes, and completes a row.
func (l *Log) measure(o *object, rec *record.Record, r *request) detail {
	d := detail{offset: rec.Offset, rate: rec.Bitrate}
	size := rec.Size
	if rec.Kind != record.Row {
		d.size = size
	}
	bytesIn := func(length time.Duration) units.Bytes {
		rate := rec.Bitrate
		if rate == 0 {
			rate = l.rateOf(o)
		}
		l.counts.timed = true
		return min(rate.Bytes(length), record.MaxSize)
	}
	if size == 0 && rec.Length > 0 {
		size = max(bytesIn(rec.Length), 1)
		o.size = max(o.size, size)
	}
	if d.offset == record.Unknown && rec.Position > 0 {
		if d.offset = bytesIn(rec.Position); size > 0 {
			d.offset = min(d.offset, size-min(max(r.bytes, 1), size))
		}
	}
	if r.bytes == record.Unknown && rec.Watched > 0 {
		if r.bytes = max(bytesIn(rec.Watched), 1); size > 0 && rec.Kind == record.Row {
			r.bytes = min(r.bytes, size-max(d.offset, 0))
		}
	}
	if r.bytes == record.Unknown && rec.Kind == record.Row && size > 0 {
		r.bytes = max(size-max(d.offset, 0), 1)
	}
	return d
}

// groupOf keeps the viewings of different files apart. Numbers, which convert writes, need no table.
func (l *Log) groupOf(rec *record.Record) uint64 {
	const fileShift = 40
	if len(rec.Group) == 0 {
		return 0
	}
	number, numeric := cell.Digits(rec.Group)
	if !numeric || number >= 1<<(fileShift-1) {
		number = 1<<(fileShift-1) | int64(l.groups.of(string(rec.Group)))
	}
	return uint64(l.notes.Files())<<fileShift | uint64(number)
}

// Finish joins the requests into viewings. Between its steps it says how far it has come, and stops if ctx is done.
func (l *Log) Finish(ctx context.Context, advance func(done, steps int)) error {
	l.removeTokens()
	l.pairEvents()
	l.consultManifests()
	l.objectIndex, l.clientIndex, l.sessionIndex, l.spellings = nil, nil, nil, nil
	if err := l.choose(); err != nil {
		return err
	}
	steps := []func(){
		l.sortByTime, l.findSegments, l.join, l.alignTracks, l.findSound, l.splitReusedNames,
		l.measureStreams, l.measurePaces, l.measureTracks,
	}
	for i, step := range steps {
		if err := ctx.Err(); err != nil {
			return err
		}
		step()
		advance(i+1, len(steps))
	}
	return nil
}

// sortByTime deals the requests into short stretches of time and sorts each, which takes linear time for a log.
func (l *Log) sortByTime() {
	startOf := func(index uint32) time.Duration { return l.requests.at(index).start }
	first, last := time.Duration(math.MaxInt64), time.Duration(0)
	for _, index := range l.order {
		first, last = min(first, startOf(index)), max(last, startOf(index))
	}
	shift := bits.Len64(uint64(last-first) / uint64(len(l.order)/8+1))
	stretchOf := func(index uint32) int { return int((startOf(index) - first) >> shift) }
	byStart := func(a, b uint32) int { return cmp.Or(cmp.Compare(startOf(a), startOf(b)), cmp.Compare(a, b)) }
	l.order = dealOut(l.order, int((last-first)>>shift)+1, stretchOf, func(s []uint32) { slices.SortFunc(s, byStart) })
}
