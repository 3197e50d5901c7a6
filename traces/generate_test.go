package traces_test

import (
	"math"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

func generate(t testing.TB, preset string, change func(*traces.Workload)) *traces.Trace {
	t.Helper()
	w, err := traces.Preset(preset)
	if err != nil {
		t.Fatal(err)
	}
	if change != nil {
		change(&w)
	}
	trace, err := traces.Generate(w)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s = %.4g, want %.4g within %.0f%%", what, got, want, 100*tolerance)
	}
}

// rank reads the number in video012.mp4.
func rank(o traces.Object) int {
	return testenv.Must(strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(o.Name, "video"), ".mp4")))
}

func harmonic(ranks int, exponent float64) (sum float64) {
	for r := range ranks {
		sum += math.Pow(float64(r+1), -exponent)
	}
	return sum
}

func TestEveryListedPresetExists(t *testing.T) {
	for _, name := range traces.Presets() {
		if w, err := traces.Preset(name); err != nil || w.Seed != 1 || w.Viewings == 0 {
			t.Errorf("%s: %+v, %v", name, w, err)
		}
	}
}

func TestPresetsHaveTheirPapersParameters(t *testing.T) {
	for _, c := range []struct {
		preset                     string
		objects                    int
		perMinute, zipf, gigabytes float64
	}{
		{"prop-web", 400, 15188.0 / 1440, 0.47, 51},
		{"prop-part", 400, 15188.0 / 1440, 0.47, 51},
		{"copacc", 100, 200, 0.729, 100 * 7200 * 64e3 / 1e9},
		{"loopback", 100, 72.6, 0.73, 45},
		{"domical", 864, 6.0 / 720, 0.73, 1360.8},
	} {
		t.Run(c.preset, func(t *testing.T) {
			trace := generate(t, c.preset, nil)
			checkTrace(t, trace.Window(0, trace.Viewings[500].Start))
			var catalogue units.Bytes
			for _, o := range trace.Objects {
				catalogue += o.Size
			}
			wantNear(t, "objects", float64(len(trace.Objects)), float64(c.objects), 0)
			wantNear(t, "catalogue", float64(catalogue)/1e9, c.gigabytes, 0.08)
			top := 0.0
			for _, v := range trace.Viewings {
				if rank(trace.Objects[v.Parts[0].Object]) <= c.objects/10 {
					top++
				}
			}
			wantNear(t, "share of the top tenth", top/float64(len(trace.Viewings)),
				harmonic(c.objects/10, c.zipf)/harmonic(c.objects, c.zipf), 0.03)
			wantNear(t, "arrivals a minute", float64(len(trace.Viewings))/trace.Viewings[len(trace.Viewings)-1].Start.Minutes(), c.perMinute, 0.01)
		})
	}
}

func TestPartDiffersFromWebOnlyInHowMuchIsWatched(t *testing.T) {
	web, part := generate(t, "prop-web", nil), generate(t, "prop-part", nil)
	wantNear(t, "WEB over PART", float64(web.Bytes())/float64(part.Bytes()), 1/(0.2+0.8*0.2), 0.03)
	for i, v := range web.Viewings {
		if other := part.Viewings[i]; other.Start != v.Start || other.Client != v.Client || other.Parts[0].Object != v.Parts[0].Object {
			t.Fatalf("viewing %d: %v and %v", i, v, other)
		}
	}
}

func TestTheSeedDecides(t *testing.T) {
	first := generate(t, "default", nil)
	if !reflect.DeepEqual(first, generate(t, "default", nil)) || reflect.DeepEqual(first, generate(t, "default", func(w *traces.Workload) { w.Seed = 2 })) {
		t.Error("a trace must follow from its seed")
	}
}

func TestGapsAreExponential(t *testing.T) {
	viewings, longer := generate(t, "copacc", nil).Viewings, 0.0
	for i, v := range viewings[1:] {
		if v.Start-viewings[i].Start > time.Minute/200 {
			longer++
		}
	}
	wantNear(t, "share of gaps above the mean", longer/float64(len(viewings)), 1/math.E, 0.03)
}

func TestDailyCycle(t *testing.T) {
	for _, swing := range []units.Share{0.5, 1} {
		trace := generate(t, "default", func(w *traces.Workload) { w.Viewings, w.Duration, w.DailySwing = 96_000, 48*time.Hour, swing })
		var byHour [24]float64
		for _, v := range trace.Viewings {
			byHour[int(v.Start.Hours()+0.5)%24]++
		}
		wantNear(t, "arrivals at 21:00", byHour[21], 4000*float64(1+swing), 0.05)
		wantNear(t, "arrivals at 03:00", byHour[3], 4000, 0.05)
		wantNear(t, "fall at 09:00", 4000-byHour[9], 4000*float64(swing), 0.05)
	}
}

func TestFlashCrowd(t *testing.T) {
	trace := generate(t, "default", func(w *traces.Workload) {
		w.FlashCrowds = []traces.FlashCrowd{{Start: 30 * time.Minute, Duration: time.Minute, Viewings: 500, Rank: 100}}
	})
	checkTrace(t, trace)
	burst := trace.Window(30*time.Minute, 31*time.Minute)
	crowd := 0
	for _, v := range burst.Viewings {
		if rank(burst.Objects[v.Parts[0].Object]) == 100 {
			crowd++
		}
	}
	if len(trace.Viewings) != 1500 || crowd < 500 {
		t.Errorf("%d viewings, and in the burst %d of rank 100", len(trace.Viewings), crowd)
	}
}

func TestClientsTakeTurnsToOpenARound(t *testing.T) {
	trace := generate(t, "domical", nil)
	for round := range 12 {
		seen := map[int]bool{}
		for _, v := range trace.Viewings[6*round : 6*round+6] {
			seen[v.Client] = true
		}
		if first := trace.Viewings[6*round]; len(seen) != 6 || first.Client != round%6 || first.Start != time.Duration(round)*12*time.Hour {
			t.Fatalf("round %d has clients %v and opens with %v", round, seen, first)
		}
	}
}

func TestBadWorkloads(t *testing.T) {
	for flag, change := range map[string]func(*traces.Workload){
		"--viewings":    func(w *traces.Workload) { w.Viewings = 0 },
		"--objects":     func(w *traces.Workload) { w.Objects = 1 << 30 },
		"--zipf":        func(w *traces.Workload) { w.Zipf = math.NaN() },
		"--partial":     func(w *traces.Workload) { w.Partial = 2 },
		"--daily-swing": func(w *traces.Workload) { w.Rounds, w.DailySwing = true, 0.5 },
		"--bitrate":     func(w *traces.Workload) { w.Bitrates = []units.Rate{4} },
		"--length":      func(w *traces.Workload) { w.Lengths = []traces.LengthRange{{Min: time.Hour, Max: time.Minute}} },
		"--flash": func(w *traces.Workload) {
			w.FlashCrowds = []traces.FlashCrowd{{Start: 2 * time.Hour, Duration: 1, Viewings: 1, Rank: 1}}
		},
	} {
		w, _ := traces.Preset("default")
		change(&w)
		_, err := traces.Generate(w)
		wantRefusal(t, err, flag)
	}
	_, err := traces.Preset("prop")
	wantRefusal(t, err, "prop-web")
}
