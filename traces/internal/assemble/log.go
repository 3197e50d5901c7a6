// Package assemble turns the records of a log into viewings: it picks the media,
// pairs events, joins requests, and infers what the log does not tell.
package assemble

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"sync"
	"time"

	"testbed/internal/disjoint"
	"testbed/traces/internal/bulk"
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

	// held backs the text of the lines that are waiting.
	waiting      [preloaded / 2]line
	waitingCount int
	held         record.Held

	requests timeline[request]
	details  timeline[detail]
	events   bulk.List[event]
	verdicts bulk.List[verdict]
	catalogue
	groups numbering

	started, dated, hasZero bool
	// zero is as logged if hasZero, until findVideos settles it.
	zero                 time.Duration
	sawVideo, clientless bool
	sawRows, sawStreams  bool
	counts               counts
	gapWasSet            bool

	// order lists the replayed requests by time; next links those of a viewing.
	order, next []uint32
	// firsts is order without the requests that follow others, and asked has the objects in order of first request.
	firsts, asked []uint32
	// sets unites the objects that share a viewing, and shared marks those that do.
	sets   disjoint.Sets
	shared []bool
	tracks []*track
	videos []*video
	// joining guards what clients that are joined at the same time find out about segments and their tracks.
	joining sync.Mutex
	// paces holds the segment duration that each title's viewers show.
	paces []pace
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
	l.objectIndex = bulk.NewIndex(func(index uint32) string { return l.objects.At(index).name })
	l.textIndex, l.sessionIndex, l.families = map[string]uint32{}, map[string]uint32{}, numbering{}
	l.clientIndex, l.spellings = map[string]uint32{}, map[string]uint32{}
	l.ViewingGap = cmp.Or(s.ViewingGap, DefaultViewingGap)
	l.details.add(noDetail, never)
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

// Finish joins the requests into viewings. Between its steps it says how far it has come, and stops if ctx is done.
func (l *Log) Finish(ctx context.Context, advance func(done, steps int)) error {
	l.takeWaiting()
	l.removeTokens()
	l.pairEvents()
	l.consultManifests()
	l.objectIndex.Release()
	l.clientIndex, l.sessionIndex, l.spellings = nil, nil, nil
	if err := l.choose(); err != nil {
		return err
	}
	steps := []func(){
		func() { bulk.Together(l.sortByTime, l.findSegments) },
		l.join, l.alignTracks, l.findSound, l.splitReusedNames, l.measureStreams,
		func() { bulk.Together(l.uniteObjects, l.listAsked, l.measurePaces) },
		l.measureTracks, l.findVideos,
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
	startOf := func(index uint32) time.Duration { return l.requests.At(index).start }
	first, last := time.Duration(math.MaxInt64), time.Duration(0)
	for _, index := range l.order {
		first, last = min(first, startOf(index)), max(last, startOf(index))
	}
	shift := bits.Len64(uint64(last-first) / uint64(len(l.order)/8+1))
	stretchOf := func(index uint32) int { return int((startOf(index) - first) >> shift) }
	stretches := dealOut(l.order, int((last-first)>>shift)+1, stretchOf)
	bulk.Release(l.order)
	l.order = stretches.items
	type timed struct {
		start time.Duration
		index uint32
	}
	var sorted []timed
	for number := range stretches.ends {
		stretch := stretches.pile(number)
		sorted = sorted[:0]
		inOrder := true
		for i, index := range stretch {
			sorted = append(sorted, timed{startOf(index), index})
			inOrder = inOrder && (i == 0 || sorted[i-1].start <= sorted[i].start)
		}
		if inOrder {
			continue
		}
		slices.SortStableFunc(sorted, func(a, b timed) int { return cmp.Compare(a.start, b.start) })
		for i := range sorted {
			stretch[i] = sorted[i].index
		}
	}
}
