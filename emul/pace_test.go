package emul

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/netns"
	"testbed/traces"
)

// evening is a quarter of an hour in which 400 homes start a viewing every second and a half.
func evening(t *testing.T, s Scenario) *forecast {
	w := testenv.Must(traces.Preset("hls-day"))
	w.Viewings, w.Clients, w.Objects, w.Duration, w.PrimeTime = 600, 400, 60, 15*time.Minute, 0
	s.Workload = testenv.Must(traces.Generate(w))
	p := testenv.Must(prepare(t.Context(), s, Observer{}))
	return testenv.Must(p.foresee(t.Context(), foreseeing{began: time.Now()}))
}

func TestACheckpointChangesNothingAndEqualsAWarmUp(t *testing.T) {
	f := evening(t, Scenario{})
	plain := testenv.Must(Simulate(t.Context(), Scenario{Workload: f.Workload}, Observer{}))
	if !reflect.DeepEqual(plain.Figures, f.answer.Figures) {
		t.Errorf("with a checkpoint %+v\nwithout %+v", f.answer.Figures, plain.Figures)
	}
	checkpoint := f.warm.checkpoint
	p := f.at(Pace{From: checkpoint.At})
	p.warm = &warmStarts{}
	if again := testenv.Must(p.warmStart(t.Context())); len(again.Playing) == 0 || !reflect.DeepEqual(again, checkpoint) {
		t.Errorf("the checkpoint has %d viewings under way, and a warm-up %d", len(checkpoint.Playing), len(again.Playing))
	}
}

// The measured viewings alone, on their own homes, must fare as they do among all the others.
func TestTheSimulatorStandsInForTheOtherHomes(t *testing.T) {
	startups := map[string]float64{}
	for name, s := range map[string]Scenario{
		"a roomy link":   {Topology: "neighborhood:origin_rate=5gbit"},
		"a crowded link": {Topology: "neighborhood:origin_rate=600mbit", Scheme: "none"},
		"an idle link":   {Topology: "neighborhood:origin_rate=5gbit", Scheme: "none"},
		"several caches": {Topology: "isp:clients=400", Scheme: "prefix"},
	} {
		f := evening(t, s)
		e := testenv.Must(f.excerptAt(t.Context(), Pace{From: 10 * time.Minute, For: time.Minute, LiveHomes: 15}))
		alone, _, err := profile(t.Context(), e.live)
		among := e.simulated
		if err != nil || e.homes != 15 || len(e.live.Places) > 25 || alone.Viewings != among.Viewings || alone.OriginBytes != among.OriginBytes {
			t.Errorf("%s: on %d nodes %+v\namong all %+v, %v", name, len(e.live.Places), alone, among, err)
		}
		if ratio := alone.StartupLatency.Mean / among.StartupLatency.Mean; ratio < 0.85 || ratio > 1.15 {
			t.Errorf("%s: the mean startup latency is %v alone, and %v among all", name, alone.StartupLatency.Mean, among.StartupLatency.Mean)
		}
		startups[name] = float64(alone.StartupLatency.Mean)
	}
	if startups["a crowded link"] < 1.25*startups["an idle link"] {
		t.Errorf("the other viewings took nothing of the link: %v", startups)
	}
}

func TestThePaceFollowsTheHost(t *testing.T) {
	const allowed = time.Minute
	f, before := evening(t, Scenario{}), 0
	for _, frames := range []float64{14_000, 100_000, 680_000} {
		c := pacer{runs: []*forecast{f}, host: netns.Host{FramesPerSecond: frames, FaithfulShare: 0.6, Lateness: 50 * time.Microsecond}, top: highestAutoSpeed}
		e := testenv.Must(c.choose(t.Context(), allowed, allowed))
		if c.takes(e) > allowed || e.Speed > c.faithful(e) || e.viewings <= before || (e.Speed < 1) != (frames < 20_000) && frames != 100_000 {
			t.Errorf("at %v frames a second: %+v measures %d viewings in %v, faithfully up to speed %v", frames, e.Pace, e.viewings, c.takes(e), c.faithful(e))
		}
		before = e.viewings
	}
}

func TestACrowdGetsALowerSpeed(t *testing.T) {
	host := netns.Host{FramesPerSecond: 300_000, FaithfulShare: 0.6, Lateness: 50 * time.Microsecond}
	speedFor := func(viewings int, apart time.Duration, scheme string) float64 {
		rows := "time,client,object,size,bitrate\n"
		for i := range viewings {
			rows += fmt.Sprintf("%f,c%d,v%d,100000,400000\n", apart.Seconds()*float64(i), i, i)
		}
		s := Scenario{Traces: []string{testenv.TempFile(t, "log.csv", rows)}, Scheme: scheme}
		p := testenv.Must(prepare(t.Context(), s, Observer{}))
		return testenv.Must(p.foresee(t.Context(), foreseeing{began: time.Now()})).asked.timingSpeed(host)
	}
	speeds := []float64{
		speedFor(100, 0, "p2p"), speedFor(100, 0, "proxy"), speedFor(50, 0, "proxy"), 1, speedFor(100, time.Second, "proxy"),
	}
	if len(slices.Compact(slices.Clone(speeds))) < len(speeds) || !slices.IsSorted(speeds) || speeds[1] < 0.1 {
		t.Errorf("the speeds should rise from about 0.1: %v", speeds)
	}
}

func TestPeersGetASmallCopy(t *testing.T) {
	if testing.Short() {
		t.Skip("simulating 400 peers takes seconds")
	}
	f := evening(t, Scenario{Scheme: "p2p"})
	pace := Pace{From: 10 * time.Minute, For: time.Minute, LiveHomes: 12}
	e := testenv.Must(f.excerptAt(t.Context(), pace))
	said := f.at(pace).sentence(e)
	if len(e.live.Places) != 14 || e.live != e.reference || e.simulated.Viewings < 12 || !strings.Contains(said, "copy of the network that has only 12 of") {
		t.Errorf("%d nodes and %d viewings: %s", len(e.live.Places), e.simulated.Viewings, said)
	}
}
