package analysis

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playerlog"
	"testbed/traces"
	"testbed/units"
)

// Objects 0 to 3 are the low rung's segments of 2 s, and 4 to 7 the high one's. The viewing is of the first three.
func ownViewing() *Collector {
	w := recording(1, aSecond).w
	w.Adaptive, w.Trace.Objects = true, nil
	title := traces.Title{Durations: slices.Repeat([]time.Duration{2 * time.Second}, 4)}
	for _, rate := range []units.Rate{8 * units.Kbit, 80 * units.Kbit} {
		r := traces.Rendition{Bitrate: rate, Init: traces.NoObject}
		for range title.Durations {
			r.Objects = append(r.Objects, len(w.Trace.Objects))
			w.Trace.Objects = append(w.Trace.Objects, traces.Object{Size: rate.Bytes(2 * time.Second)})
		}
		title.Renditions = append(title.Renditions, r)
	}
	w.Trace.Titles = []traces.Title{title}
	course := ladder.Course{Positions: []int32{0, 1, 2}, Audio: ladder.NoAudio}
	w.Trace.Viewings[0].Parts = ladder.NewIndex(w.Trace).Parts(0, course)
	c := NewCollector(w)
	c.ownPlayouts = map[int]*Playout{}
	return c
}

func TestAUsersPlayerMayReplaceSegmentsAndFetchBeyondItsEnd(t *testing.T) {
	c := ownViewing()
	c.Begin(1, 0)
	// Playback starts at 1 s. Object 5 comes once its position has begun, 6 in time, and 7 is never played.
	for i, object := range []int{0, 1, 2, 5, 6, 7} {
		at := []time.Duration{1000, 1100, 1200, 3500, 4500, 5000}[i] * ms
		c.Arrive(1, object, 0, Arrival{Start: at, End: at, Bytes: c.w.Trace.Objects[object].Size})
	}
	c.End(1, 7*time.Second, Complete, "")
	want := &Playout{Startup: new(Seconds(1)), Rungs: []int{0, 0, 1}}
	if got := c.ownPlayouts[1]; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	f := c.Figures()
	if f.FailedViewings > 0 || f.BytesDelivered != 66*units.KB || f.WastedBytes != 42*units.KB || f.Switches != 1 {
		t.Errorf("the figures are %+v", f)
	}
}

func TestAUsersPlayerMaySkipSomeOfAFilesHeader(t *testing.T) {
	w := ownViewing().w
	w.Trace.Titles[0].Renditions = []traces.Rendition{{
		Bitrate: units.Kbit, Init: traces.NoObject, Objects: []int{4}, Offsets: []units.Bytes{0, 500, 700, 900, 1100},
	}}
	w.Trace.Viewings[0].Parts = []traces.Part{{Object: 4, Bytes: 500, Bitrate: units.Kbit}}
	c := NewCollector(w)
	c.ownPlayouts = map[int]*Playout{}
	c.Begin(1, 0)
	c.Arrive(1, 4, 0, Arrival{Bytes: 200})
	c.Arrive(1, 4, 300, Arrival{Start: time.Second, End: time.Second, Bytes: 200})
	c.End(1, 3*time.Second, Complete, "")
	if startup, _ := c.Startup(1); startup != time.Second {
		t.Errorf("it started after %v, want 1s", startup)
	}
}

func TestAPlayersEventsGiveItsStallsAndRungs(t *testing.T) {
	const s = time.Second
	events := []playerlog.Event{
		{Kind: playerlog.Ready},
		{Kind: playerlog.Waiting, At: s / 4},
		{Kind: playerlog.Playing, At: s},
		{Kind: playerlog.Rung, At: s, Object: 4},
		{Kind: playerlog.Waiting, At: 3 * s, Position: 2 * s},
		{Kind: playerlog.Rung, At: 4 * s, Position: 2 * s, Object: 1},
		{Kind: playerlog.Rung, At: 4 * s, Position: 2 * s, Object: 99},
		{Kind: playerlog.Playing, At: 5 * s, Position: 2 * s},
		// Its agent was killed in this stall.
		{Kind: playerlog.Waiting, At: 7 * s, Position: 4 * s},
	}
	want := Playout{Startup: new(Seconds(1)), Stalls: []Window{{3, 5}, {7, 10}}}
	if got := timesOf(events, 10*s); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	c := ownViewing()
	got := shown(events, c.index, c.w.Trace.Viewings[0])
	if !slices.Equal(got, []ladder.Place{{Rung: 1}, {Position: 1}}) {
		t.Errorf("it showed %+v", got)
	}
}
