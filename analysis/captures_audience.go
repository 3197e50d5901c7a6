package analysis

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"testbed/analysis/internal/survey"
	"testbed/analysis/internal/times"
	"testbed/internal/titles/captured"
	"testbed/internal/words"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const capturedStartupBuffer = 2 * time.Second

// capturedAudience plays the viewings of a capture to a collector, as an engine plays a run's.
type capturedAudience struct {
	CaptureOptions
	*Collector
	log    *captured.Log
	output survey.Output
	// viewers is indexed as the trace's viewings are, and arrived as the log's requests.
	viewers []capturedViewer
	arrived []units.Bytes
	// byTiming counts the viewings, and the rest count those of which there is something to say.
	byTiming                      [timings]int
	unstarted, unopened, paused   int
	lost, untimedSegments, ladder int
}

// timing is what tells how long a viewing's media plays.
type timing uint8

const (
	untimed timing = iota
	byBitrate
	bySegments
	timings
)

// capturedViewer is a viewing's requests in sum. Times count from the captures' first packet.
type capturedViewer struct {
	timing
	// first and last index the log's requests.
	first, last  int
	began        time.Duration
	bytes, taken units.Bytes
	// screening is not nil while its bytes arrive.
	*screening
}

// watch finds the viewings as in a log, and adds their figures to a summary.
func (o CaptureOptions) watch(
	ctx context.Context, paths []string, log *captured.Log, summary *survey.Summary, output survey.Output,
) error {
	trace, err := traces.ReadContext(captured.With(ctx, log), paths, o.traceOptions(log))
	if errors.Is(err, captured.ErrNoMedia) {
		if log.Delivered > 0 {
			summary.Warn("nothing that reached a player has the type, name or size of media, so there are no viewings")
		} else if summary.Deliveries == 0 && o.Bitrate > 0 {
			summary.Warn("the captures show no HTTP delivery, so the bit rate gives no figures")
		}
		return nil
	}
	if err != nil {
		return err
	}
	a := &capturedAudience{CaptureOptions: o, log: log, output: output}
	a.Collector = newCollector(&Workload{
		Topology: &topo.Topology{}, Trace: trace, Adaptive: true,
		StartupBuffer: cmp.Or(o.StartupBuffer, capturedStartupBuffer),
	})
	a.viewings = make([]watched, len(trace.Viewings))
	// These players are not ours, and may replace segments.
	a.ownPlayouts = map[int]*Playout{}
	a.sumRequests()
	a.chooseTimings()
	if a.byTiming[untimed] < len(a.viewers) {
		a.arrived = make([]units.Bytes, len(log.Requests))
		err = log.EachArrival(func(request int, at int64, n units.Bytes) error {
			return a.arrive(ctx, request, a.since(at), n)
		})
	}
	a.summarise(summary)
	return err
}

func (o CaptureOptions) traceOptions(log *captured.Log) traces.Options {
	options := o.Trace
	options.Ladder = nil
	hasManifests := slices.ContainsFunc(log.Requests, func(r captured.Request) bool { return r.Manifest })
	if options.Include == "" && o.Bitrate > 0 && !hasManifests && log.Encrypted == 0 {
		// The user says that there is media, and pages are left out already.
		options.Include = "all"
	}
	return options
}

func (a *capturedAudience) since(t int64) time.Duration { return time.Duration(t - a.log.First) }

func (a *capturedAudience) sumRequests() {
	a.viewers = make([]capturedViewer, len(a.viewings))
	for i, r := range a.log.Requests {
		if r.Viewing < 0 || r.Manifest {
			continue
		}
		v := &a.viewers[r.Viewing]
		if v.bytes == 0 {
			v.first = i
			v.began = a.since(cmp.Or(a.log.Viewings[r.Viewing].Opened, r.Began))
		}
		v.last = i
		v.began = min(v.began, a.since(r.Began))
		v.bytes += r.Bytes
	}
}

// chooseTimings gives no figures to a viewing whose rate or durations could only be guessed.
func (a *capturedAudience) chooseTimings() {
	for i := range a.viewers {
		v, known := &a.viewers[i], a.log.Viewings[i]
		title := a.index.Title(a.w.Trace.Viewings[i].Title)
		segmented := len(title.Durations) > 0
		switch {
		case v.bytes == 0: // It is a manifest that --include names.
		case segmented && (known.Timed || a.Trace.SegmentDuration > 0):
			v.timing = bySegments
		case a.Bitrate > 0:
			v.timing = byBitrate
		case segmented:
			a.untimedSegments++
		}
		if v.timing == bySegments && !known.Listed && len(a.Trace.Ladder) > 0 {
			a.ladder++
			takeNearestRates(title, a.Trace.Ladder)
		}
		if segmented && v.timing != untimed && known.Opened == 0 {
			a.unopened++
		}
		a.byTiming[v.timing]++
		if v.timing == untimed {
			a.output.Watched(a.describe(i + 1))
		}
	}
}

func takeNearestRates(title *traces.Title, ladder []units.Rate) {
	for i := range title.Renditions {
		measured := &title.Renditions[i].Bitrate
		distance := func(rate units.Rate) float64 { return max(ratio(rate, *measured), ratio(*measured, rate)) }
		*measured = slices.MinFunc(ladder, func(a, b units.Rate) int { return cmp.Compare(distance(a), distance(b)) })
	}
}

func (a *capturedAudience) describe(viewing int) *survey.Viewing {
	v := &a.viewers[viewing-1]
	return &survey.Viewing{
		Number: viewing, Client: a.log.Requests[v.first].Party.Value().Client,
		Title: a.titleOf(a.w.Trace.Viewings[viewing-1]), Start: inSeconds(v.began), Bytes: v.bytes,
	}
}

func inSeconds(d time.Duration) times.Seconds { return times.Seconds(d.Round(time.Microsecond)) / 1e9 }

func (a *capturedAudience) summarise(s *survey.Summary) {
	s.Audience = &survey.Audience{Viewings: len(a.viewers)}
	timed := len(a.viewers) - a.byTiming[untimed]
	if timed > 0 {
		f := a.Figures()
		s.Playback = &survey.Playback{
			Unstarted: a.unstarted, StartupLatency: f.StartupLatency.plain(), LateByteRatio: f.LateByteRatio,
			Stalls: f.Stalls, StallTime: times.Seconds(f.StallTime), MeanBitrate: f.MeanBitrate, Switches: f.Switches,
			RebufferRatio: f.RebufferRatio, LinearQoE: f.LinearQoE, WastedBytes: f.WastedBytes,
		}
	}
	if a.untimedSegments > 0 {
		s.Needs = append(s.Needs, "--titles PATH or --segment-duration DURATION, since no manifest in the capture "+
			"tells how long the segments play, for bit rates, startup latency and stalls")
	}
	if a.byTiming[untimed] > 0 && a.Bitrate == 0 {
		s.Needs = append(s.Needs, "--bitrate RATE, that of the media, for startup latency, late bytes and stalls")
	}
	for _, sentence := range a.w.Trace.Assumptions {
		// No figure here rests on a rate or a duration that a log's reader would guess.
		guessed := strings.Contains(sentence, "(--segment-duration)") && a.Trace.SegmentDuration == 0 ||
			strings.Contains(sentence, "rendition") && a.byTiming[bySegments] == 0
		if !guessed && !strings.Contains(sentence, "(--bitrate)") {
			s.Assumptions = append(s.Assumptions, sentence)
		}
	}
	a.warn(s, timed)
}

func (a *capturedAudience) warn(s *survey.Summary, timed int) {
	of := func(count int, what string) {
		if count > 0 {
			s.Warn("%s %s", words.Count(count, "viewing"), what)
		}
	}
	if timed > 0 {
		of(a.byTiming[untimed], "with media of unknown playing time: they are counted, and are in no other figure")
	}
	of(a.unopened, "with no manifest just before the first segment: startup counts from that segment, "+
		"and the buffer is taken to be empty then")
	of(a.paused, "with no request for over a minute while the buffer ran out: that is taken for a pause, not a stall")
	of(a.lost, "with segments in an order that cannot be played: what came after counts as a stall")
	unused := func(applies bool, flag, why string) {
		if applies {
			s.Warn("--%s has no effect: %s", flag, why)
		}
	}
	unused(a.Bitrate > 0 && a.byTiming[byBitrate] == 0, "bitrate", "the durations of all segments are known")
	unused(len(a.Trace.Ladder) > 0 && a.ladder == 0, "ladder",
		"it is for segments that no manifest lists, with --segment-duration")
	unused(a.StartupBuffer > 0 && timed == 0, "startup-buffer", "it is a length of media, which needs --bitrate")
}
