package abr_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/agents/abr"
	"testbed/internal/titles/adapt"
	"testbed/units"
)

var builtIn = []string{"throughput", "bola", "dynamic", "buffer", "mpc"}

func start(t testing.TB, spec string) *adapt.Session {
	t.Helper()
	parsed, err := adapt.Parse(spec)
	if err != nil {
		t.Fatal(err)
	}
	return parsed.Start()
}

// steady makes a movie of 4 s segments, each of just its nominal size.
func steady(segments int, rates ...float64) movie {
	m := movie{Duration: 4000, Rates: rates}
	for range segments {
		var sizes []float64
		for _, rate := range rates {
			sizes = append(sizes, rate*m.Duration)
		}
		m.Bits = append(m.Bits, sizes)
	}
	return m
}

// flowed is a 4 s segment that took a second to arrive at rate.
func flowed(rate units.Rate) adapt.Sample {
	return adapt.Sample{Bytes: rate.Bytes(time.Second), Transfer: time.Second, Duration: 4 * time.Second}
}

// The ladder is 0.5, 1, 2 and 4 Mbit/s, and the viewing is in the middle of a long title.
func TestOneDecision(t *testing.T) {
	for _, c := range []struct {
		spec       string
		rate       units.Rate
		buffer     float64
		last, want int
		why        string
	}{
		{"throughput", 2300 * units.Kbit, 20, 0, 2, "0.9 x 2.3 carries 2"},
		{"throughput", 2200 * units.Kbit, 20, 0, 1, "0.9 x 2.2 does not"},
		{"throughput:safety=1", 2200 * units.Kbit, 20, 0, 2, "all of 2.2 does"},
		{"throughput", 5 * units.Mbit, 1, 3, 1, "only 4.5 Mbit arrive in 0.9 x 1 s"},
		{"bola", 9 * units.Mbit, 12, 3, 0, "rung 1 takes over at 12.8 s"},
		{"bola", 9 * units.Mbit, 13, 3, 1, "rung 1 takes over at 12.8 s"},
		{"bola:gamma=1", 9 * units.Mbit, 13, 3, 3, "with less care for stalls, the top takes over at 11.5 s"},
		{"bola", 9 * units.Mbit, 20, 0, 3, "the top takes over at 16.9 s"},
		{"bola", 600 * units.Kbit, 20, 0, 1, "it climbs to one above what is carried"},
		{"bola", 600 * units.Kbit, 20, 2, 2, "or stays where it was"},
		{"dynamic", 9 * units.Mbit, 12, 3, 3, "bola's rung is lower"},
		{"dynamic", 1200 * units.Kbit, 20, 1, 2, "bola's rung is higher"},
		{"dynamic:threshold=21s", 1200 * units.Kbit, 20, 1, 1, "the buffer is too low for bola"},
		{"buffer", 9 * units.Mbit, 8.3, 3, 0, "a rung is 3.33 s of the cushion"},
		{"buffer", units.Kbit, 8.4, 3, 1, "a rung is 3.33 s of the cushion"},
		{"buffer", units.Kbit, 15, 0, 3, "the cushion is full"},
		{"buffer:reservoir=0s,cushion=3s", units.Kbit, 2, 0, 2, "a rung is 1 s"},
		{"mpc", 2 * units.Mbit, 4, 2, 2, "anything higher stalls"},
		{"mpc", 3 * units.Mbit, 20, 2, 3, "the buffer covers five segments at the top"},
		{"mpc:switch=10", 3 * units.Mbit, 20, 2, 2, "switching costs more than it gains"},
		{"mpc:stall=0", 100 * units.Kbit, 0, 3, 3, "stalls cost nothing"},
		{"log", 9 * units.Mbit, 20, 1, 1, "it does not adapt"},
		{"stepper", units.Kbit, 0, 0, 0, "its -1 is put on the ladder"},
	} {
		session := start(t, c.spec)
		session.Observe(flowed(c.rate))
		state := steady(200, 500, 1000, 2000, 4000).state(25 * time.Second)
		state.Segment = 100
		state.Fetched = 100
		state.Buffer = seconds(c.buffer)
		state.Rung = c.last
		if got := session.Choose(&state); got != c.want {
			t.Errorf("%s at %v with %v s: rung %d, want %d: %s", c.spec, c.rate, c.buffer, got, c.want, c.why)
		}
	}
}

func TestRulesFollowALineThatDropsAndRecovers(t *testing.T) {
	trace := []period{{60000, 6000, 20}, {80000, 800, 20}, {1e6, 6000, 20}}
	for _, rule := range builtIn {
		rungs, _ := playSabre(start(t, rule), steady(70, 500, 1000, 2000, 4000), trace)
		if rungs[0] != '0' || rungs[15] != '3' || rungs[30] > '1' || rungs[60] != '3' {
			t.Errorf("%s chose %s: want it to start lowest, climb, fall and climb", rule, rungs)
		}
	}
}

func TestEstimates(t *testing.T) {
	session := start(t, "throughput")
	state := steady(1, 500, 1000).state(0)
	if session.Choose(&state) != 0 || session.Throughput() != 0 {
		t.Errorf("before any sample: estimate %v", session.Throughput())
	}
	// After two samples of 3 s, the short average weighs them 1:2, and the long one 1:1.2968.
	for _, rate := range []units.Rate{4 * units.Mbit, units.Mbit} {
		const d = 3 * time.Second
		session.Observe(adapt.Sample{Bytes: rate.Bytes(d), Latency: rate.Time(50 * units.KB), Transfer: d, Duration: d})
	}
	session.Observe(adapt.Sample{Transfer: time.Minute})
	session.Choose(&state)
	if state.Throughput != 2*units.Mbit || state.Latency != 300*time.Millisecond {
		t.Errorf("estimated %v and %v, want 2 Mbit/s and 300ms", state.Throughput, state.Latency)
	}
	for i := range 12 {
		session.Observe(flowed(units.Rate(i+1) * units.Mbit))
	}
	session.Choose(&state)
	if len(state.Samples) != 10 || state.Samples[0] != 3*units.Mbit || !slices.IsSorted(state.Samples) {
		t.Errorf("samples %v, want 3 to 12 Mbit/s", state.Samples)
	}
}

func TestSegmentsThatTakeNoTimeLeadToTheTop(t *testing.T) {
	for _, rule := range builtIn {
		session := start(t, rule)
		session.Observe(adapt.Sample{Bytes: 250 * units.KB})
		state := steady(100, 500, 1000, 50000).state(25 * time.Second)
		state.Buffer = 20 * time.Second
		if got := session.Choose(&state); got != 2 {
			t.Errorf("%s: rung %d with an estimate of %v", rule, got, session.Throughput())
		}
	}
}

func TestAbandon(t *testing.T) {
	const second = time.Second
	got := func(rung int, bytes, size units.Bytes, elapsed, latency time.Duration) adapt.Progress {
		return adapt.Progress{Rung: rung, Bytes: bytes, Size: size, Elapsed: elapsed, Latency: latency}
	}
	for _, c := range []struct {
		why, spec string
		progress  adapt.Progress
		want      int
	}{
		{"1.2 Mbit/s carries rung 1", "bola", got(3, 150*units.KB, 2*units.MB, second, 0), 1},
		{"latency is left out", "bola", got(3, 150*units.KB, 2*units.MB, 2*second, second), 1},
		{"an outside rule", "stepper", got(3, 150*units.KB, 2*units.MB, second, 0), 1},
		{"turned off", "bola:abandon=false", got(3, 150*units.KB, 2*units.MB, second, 0), 3},
		{"as logged", "log", got(3, 150*units.KB, 2*units.MB, second, 0), 3},
		{"too soon", "bola", got(3, units.KB, 2*units.MB, second*49/100, 0), 3},
		{"nothing to judge by", "bola", got(3, 0, 2*units.MB, 9*second, 0), 3},
		{"7.1 s is soon enough", "bola", got(3, 280*units.KB, 2*units.MB, second, 0), 3},
		{"7.4 s is not", "bola", got(3, 270*units.KB, 2*units.MB, second, 0), 1},
		{"nearly there", "bola", got(3, 1600*units.KB, 2*units.MB, 10*second, 0), 3},
		{"nothing is lower", "bola", got(0, units.KB, 250*units.KB, second, 0), 0},
	} {
		state := steady(10, 500, 1000, 2000, 4000).state(0)
		lower, yes := start(t, c.spec).Abandon(&state, c.progress)
		if lower != c.want || yes != (c.want < c.progress.Rung) {
			t.Errorf("%s: got %d, %v; want rung %d", c.why, lower, yes, c.want)
		}
	}
}

func TestParse(t *testing.T) {
	for spec, want := range map[string]string{
		"":                               "log",
		"log":                            "log",
		"mpc":                            "mpc",
		"bola: gamma = 4, abandon=false": "bola:gamma=4,abandon=false",
	} {
		parsed, err := adapt.Parse(spec)
		if err != nil || parsed.String() != want || parsed.Adaptive() != (want != "log") {
			t.Errorf("%q: got %v, %v; want %s", spec, parsed, err, want)
		}
		if got := parsed.Start().Abandons(); got != (want == "mpc") {
			t.Errorf("%q: abandons is %v", spec, got)
		}
	}
	for spec, want := range map[string]string{
		"best":                  "choose from log, bola, buffer, dynamic, mpc",
		":gamma=1":              "there is no bit-rate rule",
		"log:abandon=false":     "has no parameters",
		"bola:":                 "only abandon (",
		"bola:safety=1":         "gamma (the weight",
		"bola:gamma":            "as in gamma=5",
		"bola:gamma=1,gamma=2":  "given twice",
		"bola:gamma=NaN":        "not a number from 0.01 to 1000",
		"bola:abandon=perhaps":  "like the default, true",
		"mpc:horizon=9":         "not a whole number from 1 to 8",
		"buffer:reservoir=5":    "like the default, 5s",
		"buffer:cushion=0s":     "not a time from 1ms",
		"throughput:safety=-.5": "not a number from",
	} {
		_, err := adapt.Parse(spec)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", spec, err, want)
		}
	}
}

func TestRegisterRefusesWhatParseCouldNotReach(t *testing.T) {
	setup := func(*flag.FlagSet) func() abr.Chooser { return nil }
	for _, rule := range []abr.Rule{
		{Setup: setup}, {Name: "log", Setup: setup}, {Name: "bola", Setup: setup},
		{Name: "a:b", Setup: setup}, {Name: "idle"},
	} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("registered %q", rule.Name)
				}
			}()
			abr.Register(rule)
		}()
	}
}

// decider returns a function that observes a segment and chooses the next, on a line of changing rate.
func decider(t testing.TB, rule string, rates ...float64) func() {
	random := rand.New(rand.NewPCG(1, 2))
	m := steady(500, rates...)
	for _, sizes := range m.Bits {
		scale := 0.7 + 0.6*random.Float64()
		for rung := range sizes {
			sizes[rung] *= scale
		}
	}
	session := start(t, rule)
	state := m.state(30 * time.Second)
	return func() {
		state.Segment = (state.Segment + 1) % state.Segments
		state.Fetched++
		state.Rung = session.Choose(&state)
		rate := state.Ladder[state.Fetched/50%len(rates)] * units.Rate(100+random.IntN(60)) / 100
		size := state.Size(state.Segment, state.Rung)
		session.Observe(adapt.Sample{Bytes: size, Transfer: rate.Time(size), Duration: state.Duration})
		state.Buffer = min(max(0, state.Buffer-rate.Time(size))+state.Duration, state.MaxBuffer-state.Duration)
	}
}

func TestDecisionsDoNotAllocate(t *testing.T) {
	for _, rule := range builtIn {
		decide := decider(t, rule, 500, 1000, 2000, 4000)
		decide()
		if n := testing.AllocsPerRun(100, decide); n != 0 {
			t.Errorf("%s allocates %v times", rule, n)
		}
	}
}

func BenchmarkDecision(b *testing.B) {
	for name, rates := range map[string][]float64{
		"4":  {500, 1000, 2000, 4000},
		"10": {200, 300, 450, 700, 1000, 1500, 2200, 3000, 4500, 6000},
	} {
		for _, rule := range builtIn {
			b.Run(rule+"/"+name, func(b *testing.B) {
				decide := decider(b, rule, rates...)
				for b.Loop() {
					decide()
				}
			})
		}
	}
}
