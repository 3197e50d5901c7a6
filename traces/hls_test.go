package traces_test

import (
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

// smallDay has few titles and clients, so that clients often come back to a title.
func smallDay(w *traces.Workload) { w.Viewings, w.Clients, w.Objects = 200, 40, 6 }

// plays lists what each client's viewings play. A log's whole seconds can shuffle requests, so parts are sorted.
func plays(trace *traces.Trace) map[string][]string {
	byClient := map[string][]string{}
	for _, v := range trace.Viewings {
		var parts []string
		for _, p := range v.Parts {
			parts = append(parts, fmt.Sprint(trace.Objects[p.Object].Name, p.Offset, p.Bytes))
		}
		slices.Sort(parts)
		client := trace.Clients[v.Client]
		byClient[client] = append(byClient[client], strings.Join(parts, " "))
	}
	return byClient
}

func TestAGeneratedLogReadsBack(t *testing.T) {
	w := testenv.Must(traces.Preset("hls-day"))
	smallDay(&w)
	var log strings.Builder
	written := testenv.Must(traces.GenerateLog(w, &log))
	if !reflect.DeepEqual(written, generate(t, "hls-day", smallDay)) {
		t.Error("GenerateLog and Generate differ")
	}
	checkTrace(t, written)
	back := testenv.Must(tryRead(t, log.String(), traces.Options{Strict: true}))
	if len(back.Viewings) != 200 || back.Bytes() != written.Bytes() || !reflect.DeepEqual(plays(back), plays(written)) {
		t.Errorf("%d viewings of %v were read back, not 200 of %v", len(back.Viewings), back.Bytes(), written.Bytes())
	}
	wantAssumption(t, back, "about 4s")
	if playlists := skipped(back, "playlist"); playlists < 2*200 {
		t.Errorf("%d playlists, and each viewing needs a master and a rendition's", playlists)
	}
	previous := ""
	for line := range strings.Lines(log.String()) {
		date := strings.Fields(line)[3]
		if date < previous {
			t.Fatalf("%q comes after %s", line, previous)
		}
		previous = date
	}
}

func TestAClientOfAServiceWatchesOneTitleAtATime(t *testing.T) {
	trace := generate(t, "hls-day", smallDay)
	busyUntil := make([]time.Duration, len(trace.Clients))
	for _, v := range trace.Viewings {
		if v.Start < busyUntil[v.Client] {
			t.Fatalf("client %d starts at %v, and watches until %v", v.Client, v.Start, busyUntil[v.Client])
		}
		busyUntil[v.Client] = v.Start + v.Length()
		wantNear(t, "a viewing's seconds", v.Length().Seconds(), 4*float64(len(v.Parts)), 0.001)
	}
	other := generate(t, "hls-day", func(w *traces.Workload) { smallDay(w); w.Seed = 2 })
	if other.Bytes() == trace.Bytes() {
		t.Error("the seed changes nothing")
	}
}

func TestTheDayOfAService(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes over a million segments")
	}
	trace := generate(t, "hls-day", nil)
	wantNear(t, "clients", float64(len(trace.Clients)), 5000, 0.03)
	wantNear(t, "terabytes", float64(trace.Bytes())/1e12, 2.4, 0.1)
	evening := trace.Window(20*time.Hour+30*time.Minute, 21*time.Hour+30*time.Minute)
	wantNear(t, "Mbit/s in the evening", float64(units.RateOf(evening.Bytes(), time.Hour))/1e6, 850, 0.15)
}

func TestBadSegmentedWorkloads(t *testing.T) {
	for want, change := range map[string]func(*traces.Workload){
		"raise --clients":           func(w *traces.Workload) { w.Clients = 1 },
		"--segment-duration must":   func(w *traces.Workload) { w.SegmentDuration = -time.Second },
		"give it a --segment":       func(w *traces.Workload) { w.SegmentDuration = 0 },
		"--prime-time must":         func(w *traces.Workload) { w.PrimeTime = 2 },
		"--prime-time needs":        func(w *traces.Workload) { w.Rounds, w.DailySwing = true, 0 },
		"rungs of a ladder":         func(w *traces.Workload) { w.Bitrates = []units.Rate{units.Mbit, units.Mbit} },
		"segments: lower --objects": func(w *traces.Workload) { w.Objects = 1_000_000 },
		"segments: lower --viewings": func(w *traces.Workload) {
			w.Partial, w.Clients = 0, 1000
			w.Lengths = []traces.LengthRange{{Min: 2000 * time.Hour, Max: 2000 * time.Hour}}
		},
	} {
		w := testenv.Must(traces.Preset("hls-day"))
		smallDay(&w)
		change(&w)
		_, err := traces.GenerateLog(w, io.Discard)
		wantRefusal(t, err, want)
	}
}
