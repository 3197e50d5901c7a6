package topo

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/units"
)

const (
	ms   = time.Millisecond
	mbit = units.Mbit
	// twoNodes takes three lines, so that what follows is on line 4.
	twoNodes = "nodes:\n  o: {role: origin}\n  c: {role: client}\n"
)

func withLink(keys string) string { return twoNodes + "links: [{from: o, to: c, " + keys + "}]\n" }

func TestFileIsReadInFull(t *testing.T) {
	mobile := Direction{Delay: 20 * ms, Jitter: 2 * ms}
	down, up := mobile, mobile
	down.Trace, up.Rate = &RateTrace{[]RateStep{{10 * time.Second, 5 * mbit}, {2 * time.Second, 0}}}, 1500*units.Kbit
	lossy := func(rate units.Rate) Direction { return Direction{Rate: rate, Loss: 0.001, LossBurst: 2.5} }
	queued := Direction{Rate: 20 * mbit, Queue: 100 * units.KB}
	want := &Topology{
		Name: "testdata/home.yaml", CongestionControl: "reno", Notes: []string{"Measured in the café's flat."},
		Nodes: []Node{
			{Name: "origin", Role: Origin}, {Name: "gw", Role: Proxy, Cache: &units.Quota{Bytes: 2 * units.GB}},
			{Name: "tv", Role: Client, Cache: &units.Quota{Share: 0.1}}, {Name: "phone", Role: Client},
		},
		Links: []Link{
			{From: 0, To: 1, Forward: down, Reverse: up},
			{From: 1, To: 2, Forward: lossy(9 * mbit), Reverse: lossy(mbit), Medium: "wifi"},
			{From: 1, To: 3, Forward: queued, Reverse: queued, Medium: "wifi"},
		},
		Events: []Event{
			{At: 5 * time.Second, Action: Crash, Node: 3},
			{At: 20 * time.Second, Action: Change, Link: 1, Forward: lossy(2 * mbit), Reverse: lossy(mbit)},
		},
	}
	got := mustLoad(t, "testdata/home.yaml")
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	wantRoundTrip(t, got)
}

func TestLinkKeys(t *testing.T) {
	for keys, want := range map[string][2]Direction{
		"":                                     {},
		"reverse_rate: 1mbit":                  {{}, {Rate: mbit}},
		"rate: 1mbit, reverse_rate: unshaped":  {{Rate: mbit}, {}},
		"delay: 5ms, reverse_delay: 0":         {{Delay: 5 * ms}, {}},
		"access: adsl":                         {{Rate: 12 * mbit, Delay: 12500 * time.Microsecond}, {Rate: 880 * units.Kbit, Delay: 12500 * time.Microsecond}},
		"access: cable, rate: 9mbit, delay: 0": {{Rate: 9 * mbit}, {Rate: 26 * mbit}},
		"rate: 8mbit, reverse_rate: 80kbit, queue: 10ms":       {{Rate: 8 * mbit, Queue: 10000}, {Rate: 80 * units.Kbit, Queue: 1514}},
		"reverse_rate: 1mbit, queue: 9kB":                      {{}, {Rate: mbit, Queue: 9000}},
		"loss: 1%, reverse_loss: 0, loss_burst: 3":             {{Loss: 0.01, LossBurst: 3}, {}},
		"delay: 2ms, reverse_jitter: 1ms, reorder: true":       {{Delay: 2 * ms}, {Delay: 2 * ms, Jitter: ms, Reorder: true}},
		"rate: 1mbit, reverse_rate_trace: [1s@2mbit, 500ms@0]": {{Rate: mbit}, {Trace: &RateTrace{[]RateStep{{time.Second, 2 * mbit}, {500 * ms, 0}}}}},
	} {
		t.Run(keys, func(t *testing.T) {
			got := mustLoad(t, testenv.TempFile(t, "t.yaml", withLink(keys)))
			wantWay(t, got, "o", "c", want[0])
			wantWay(t, got, "c", "o", want[1])
		})
	}
}

func TestChangesBuildOnEachOtherInOrderOfTime(t *testing.T) {
	got := mustLoad(t, testenv.TempFile(t, "t.yaml", withLink("rate: 8mbit, delay: 5ms, queue: 100ms")+`events:
  - {at: 4s, link: [o, c], rate: 16mbit}
  - {at: 1s, link: [o, c], rate: 4mbit}
  - {at: 2s, link: [c, o], reverse_rate: 2mbit, delay: 9ms}
  - {at: 3s, link: [c, o], rate: 2mbit}
`))
	at := func(rate units.Rate, delay time.Duration) Direction {
		return Direction{Rate: rate, Delay: delay, Queue: units.Bytes(rate / 80)}
	}
	for i, want := range [][2]Direction{
		{at(4*mbit, 5*ms), at(4*mbit, 5*ms)},
		{at(2*mbit, 9*ms), at(4*mbit, 9*ms)},
		{at(2*mbit, 9*ms), at(2*mbit, 9*ms)},
		{at(16*mbit, 9*ms), at(2*mbit, 9*ms)}, // equal by chance does not tie them again
	} {
		if e := got.Events[i]; e.Forward != want[0] || e.Reverse != want[1] {
			t.Errorf("event %d is %+v, want %+v", i, e, want)
		}
	}
}

func TestBadFilesNameTheLineAndTheCause(t *testing.T) {
	event := func(keys string) string { return withLink("rate: 1mbit") + "events: [" + keys + "]" }
	node := func(line string) string { return twoNodes + "  " + line + "\nlinks: [{from: o, to: c}]" }
	for text, want := range map[string]string{
		"":                                      ": there is no origin",
		"nodes: {o: {role: origin}}":            ": there is no client",
		"congestion_control: BBR":               `:1: congestion_control: "BBR" is not`,
		twoNodes:                                `:3: node "c" is not connected to o`,
		node("p: {role: origin}"):               `:4: node "p": o is the origin already`,
		node("p: {role: proxi}"):                `:4: node "p": unknown role "proxi"; did you mean "proxy"?`,
		node("p:"):                              `:4: node "p": it has no role`,
		node("C: {role: client}"):               `:4: node "C": the name is taken by "c"`,
		node("../x: {role: client}"):            `:4: node "../x": the name is not a host name`,
		node("10.0.0.1: {role: proxy}"):         "taken for an address",
		node("r: {role: router, cache: 1GB}"):   ":4: node \"r\": the role router has no cache",
		twoNodes + "links: [{from: o}]":         ":4: the link lacks an end",
		twoNodes + "links: [{from: o, to: tv}]": `:4: unknown node "tv"; use one of o, c`,
		twoNodes + "links: [{from: o, to: o}]":  ":4: link from o to o: it joins a node to itself",
		twoNodes + "links:\n- {from: o, to: c}\n- {from: c, to: o}": ":6: link from c to o: these nodes are joined twice",
		withLink("rat: 1mbit"):                                                        `:4: unknown key "rat"; did you mean "rate"?`,
		withLink("rate: 0"):                                                           ":4: rate: a rate of 0 carries nothing",
		withLink("rate: 10"):                                                          "write 10mbit",
		withLink("rate: 9MB/s"):                                                       "not a bit rate",
		withLink("rate: 1mbit, rate_trace: 1s@1mbit"):                                 "both a rate and a rate_trace",
		withLink("rate_trace: 1s@0 2s@0"):                                             ":4: rate_trace: the rate trace never carries anything",
		withLink("rate_trace: 1s@1mbit 0s@1mbit"):                                     "step 2 of the rate trace",
		withLink("rate_trace: 1s@5"):                                                  "write 5mbit",
		withLink("rate_trace: {a: b}"):                                                "write the name of a file, or steps",
		withLink("rate_trace: gone.down"):                                             ":4: rate_trace: cannot read",
		withLink("delay: 5"):                                                          `:4: delay: "5" is not a time`,
		withLink("delay: -5ms"):                                                       "negative",
		withLink("delay: 2ms, reverse_jitter: 3ms"):                                   "in reverse, jitter 3ms is more than delay 2ms",
		withLink("reorder: true"):                                                     "reorder has no effect",
		withLink("loss: 0.1"):                                                         "not a percentage",
		withLink("loss: 101%"):                                                        "out of range",
		withLink("loss_burst: 3"):                                                     "loss_burst has no effect",
		withLink("loss: 1%, loss_burst: 0.5"):                                         "write one from 1",
		withLink("loss: 80%, loss_burst: 2"):                                          "raise loss_burst above 4",
		withLink("queue: 50ms"):                                                       "never fills without a rate",
		withLink("rate: 1mbit, queue: 100"):                                           "holds no full frame",
		withLink("rate: 1mbit, queue: 0"):                                             "not a queue limit",
		withLink("medium: air"):                                                       "give the link a rate",
		withLink("access: fiber"):                                                     `did you mean "fibre"?`,
		event("{node: c, action: crash}"):                                             ":5: the event has no time",
		event("{at: -1s, node: c, action: crash}"):                                    "before the start",
		event("{at: 1s, action: crash}"):                                              "one node or to one link",
		event("{at: 1s, node: c}"):                                                    "has no action",
		event("{at: 1s, node: c, action: down}"):                                      "not an action on a node",
		event("{at: 1s, node: c, rate: 1mbit}"):                                       "a node has no rate",
		event("{at: 1s, node: c, action: rejoin}"):                                    ":5: event at 1s: c cannot rejoin",
		event("{at: 1s, link: [o, c]}"):                                               "does nothing",
		event("{at: 1s, link: [o], action: up}"):                                      "its two ends",
		event("{at: 1s, link: [o, o], action: up}"):                                   "no link between o and o",
		event("{at: 1s, link: [o, c], action: up}"):                                   "is up already",
		event("{at: 1s, link: [o, c], jitter: 1ms}"):                                  "jitter 1ms is more than delay",
		event("{at: 1s, link: [o, c], action: down, loss: 1%}"):                       "takes no properties",
		event("{at: 2s, node: c, action: leave},\n {at: 1s, node: c, action: crash}"): ":5: event at 2s: c cannot leave",
	} {
		path := testenv.TempFile(t, "t.yaml", text)
		_, err := Load(path, Options{})
		wantRefused(t, err, want)
		wantRefused(t, err, path)
	}
}

func TestValidateCatchesWhatOnlyGoCanBuild(t *testing.T) {
	for want, spoil := range map[string]func(*Topology){
		"use ids from 0 to 7":   func(t *Topology) { t.Links[0].To = 8 },
		"both a rate and":       func(t *Topology) { t.Links[0].Forward.Trace = &RateTrace{} },
		"never carries":         func(t *Topology) { t.Links[0].Forward = Direction{Trace: &RateTrace{}} },
		"loss NaN":              func(t *Topology) { t.Links[0].Forward.Loss = units.Share(math.NaN()) },
		"cache is negative":     func(t *Topology) { t.Nodes[1].Cache = &units.Quota{Bytes: -1} },
		"there is no node -1":   func(t *Topology) { t.Events = []Event{{Action: Crash, Node: -1}} },
		"there is no link 99":   func(t *Topology) { t.Events = []Event{{Action: Down, Link: 99}} },
		"unknown action":        func(t *Topology) { t.Events = []Event{{}} },
		"is a router":           func(t *Topology) { t.Events = []Event{{Action: Crash, Node: 1}}; t.Nodes[1].Role = Router },
		"sort the events":       func(t *Topology) { t.Events = []Event{{At: 2, Action: Down}, {At: 1, Action: Up}} },
		"more than 200000 node": func(t *Topology) { t.Nodes = make([]Node, maxNodes+1) },
	} {
		home := mustLoad(t, "uk-home")
		spoil(home)
		wantRefused(t, home.Validate(), want)
	}
}

func TestTraceFileIsBesideTheTopologyAndStoredOnce(t *testing.T) {
	path := testenv.TempFile(t, "t.yaml", withLink("rate_trace: lte.json")+"events: [{at: 1s, link: [o, c], rate_trace: ./lte.json, delay: 1ms}]")
	sabre := `[{"duration_ms": 1500, "bandwidth_kbps": 800, "latency_ms": 20}]`
	if err := os.WriteFile(filepath.Join(filepath.Dir(path), "lte.json"), []byte(sabre), 0o600); err != nil {
		t.Fatal(err)
	}
	got := mustLoad(t, path)
	wantWay(t, got, "c", "o", Direction{Trace: &RateTrace{[]RateStep{{1500 * ms, 800 * units.Kbit}}}, Delay: 10 * ms})
	if got.Events[0].Reverse.Delay != ms || got.Events[0].Forward.Trace != got.Links[0].Forward.Trace {
		t.Errorf("the file was read more than once: %+v", got)
	}
	wantNote(t, got, "a round trip of 20ms, its latency_ms")
	wantNote(t, got, "latency_ms is not applied")
	wantRoundTrip(t, got)
}

func TestTraceFileTakesSettings(t *testing.T) {
	rates := testenv.TempFile(t, "rates.csv", "0,5000\n1,3000\n")
	_, err := Load(testenv.TempFile(t, "t.yaml", withLink(fmt.Sprintf("rate_trace: %q", rates))), Options{})
	advised := fmt.Sprintf("%q", rates+":rate_unit=kbit")
	wantRefused(t, err, advised)
	got := mustLoad(t, testenv.TempFile(t, "t.yaml", withLink("rate_trace: "+advised)))
	wantWay(t, got, "o", "c", Direction{Trace: &RateTrace{[]RateStep{{time.Second, 5 * mbit}, {time.Second, 3 * mbit}}}})
	wantNote(t, got, "rates are kbit/s, as set. That makes a loop of 2s at a mean of 4 Mbit/s.")
}

func TestPublicTracesHaveTheirKnownMeans(t *testing.T) {
	for name, want := range map[string]string{
		"Verizon-LTE-short.down": "5.03 Mbit/s over 2m20s",
		"Verizon-LTE-short.up":   "5.95 Mbit/s over 2m20s",
		"fcc-hd-trace0000.json":  "15.69 Mbit/s over 3m0s",
		// The samples' plain mean is 7.563, but their times are not quite even.
		"wifi-office.txt": "7.57 Mbit/s over 3m20s",
	} {
		loaded := mustLoad(t, testenv.TempFile(t, "t.yaml", withLink(fmt.Sprintf("rate_trace: %q", testenv.Shared(t, "links/"+name)))))
		d := loaded.Links[0].Forward
		var loop time.Duration
		for _, s := range d.Trace.Steps {
			loop += s.Length
		}
		if got := fmt.Sprintf("%.2f Mbit/s over %v", float64(d.MeanRate())/1e6, loop); got != want {
			t.Errorf("%s: %s, want %s", name, got, want)
		}
		wantRoundTrip(t, loaded)
	}
}

func TestHugeInputsAreRefusedInLittleMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("writes files of a million entries")
	}
	million := func(format string) string {
		var text strings.Builder
		for i := range 1_000_000 {
			fmt.Fprintf(&text, format, i)
		}
		return text.String()
	}
	var bomb bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&bomb, gzip.BestSpeed)
	if _, err := zipper.Write(bytes.Repeat([]byte(" "), 1<<20)); err != nil || zipper.Close() != nil {
		t.Fatal("cannot compress")
	}
	for spec, want := range map[string]string{
		testenv.TempFile(t, "block.yaml", "nodes:\n"+million("  n%d: *c\n")):              "more than 200000 nodes",
		testenv.TempFile(t, "flow.yaml", "nodes: {"+million("n%d: {role: client}, ")+"}"): "more than 200000 nodes",
		testenv.TempFile(t, "map.intra", million("a%d b 1\n")):                            "more than 200000 nodes",
		testenv.TempFile(t, "wide.csv", million("%d,")):                                   "more than 1000 devices",
		testenv.TempFile(t, "bomb.yaml.gz", strings.Repeat(bomb.String(), 4096)):          "more than 64 MiB",
		"neighborhood:homes=1000000":                                                      "from 1 to 199998",
		"isp:proxies=150000,clients=150000":                                               "more than 200000 nodes",
		"transit-stub:domains=10000,transits=10000,stubs=10000,stub_size=10000":           "more than 200000 nodes",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Load(spec, Options{})
		runtime.ReadMemStats(&after)
		wantRefused(t, err, want)
		if used := units.Bytes(after.TotalAlloc - before.TotalAlloc); used > 256*units.MB {
			t.Errorf("%s allocated %v", spec, used)
		}
	}
}
