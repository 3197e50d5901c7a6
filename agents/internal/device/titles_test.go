package device_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const segments = 5

// inSegments turns a script's clips into titles of two rungs, both of a clip's size. The n-th viewing plays
// the rungs that the n-th pattern gives for each segment, as in "00110", or else the first rung.
func inSegments(s emul.Scenario, patterns ...string) emul.Scenario {
	whole, t := s.Workload, &traces.Trace{Clients: s.Workload.Clients}
	for _, clip := range whole.Objects {
		durations := slices.Repeat([]time.Duration{bitrate.Time(clipSize / segments)}, segments)
		title := traces.Title{Name: clip.Name, Durations: durations}
		for rung := range 2 {
			rendition := traces.Rendition{Bitrate: bitrate + units.Rate(rung), Init: traces.NoObject}
			for i := range segments {
				rendition.Objects = append(rendition.Objects, len(t.Objects))
				name := fmt.Sprintf("%s/%d/%d.ts", clip.Name, rung, i)
				t.Objects = append(t.Objects, traces.Object{Name: name, Size: clipSize / segments, Bitrate: bitrate})
			}
			title.Renditions = append(title.Renditions, rendition)
		}
		t.Titles = append(t.Titles, title)
	}
	for n, v := range whole.Viewings {
		pattern := strings.Repeat("0", segments)
		if n < len(patterns) {
			pattern = patterns[n]
		}
		v.Title, v.Parts = v.Parts[0].Object, nil
		for i, rung := range pattern {
			object := t.Titles[v.Title].Renditions[rung-'0'].Objects[i]
			v.Parts = append(v.Parts, traces.Part{Object: object, Bytes: clipSize / segments, Bitrate: bitrate})
		}
		t.Viewings = append(t.Viewings, v)
	}
	s.Workload = t
	return s
}

func TestSegmentsHitAsWholeFilesDo(t *testing.T) {
	const viewings = "0a 1a 0b 0a 0c 1d 1b 0a 1c 0d 1e 0e 0b 1a 0f 1b"
	for _, c := range [][2]string{{"domical", "alpha=0"}, {"domical", "block=2s"}, {"dcoord", "alpha=0"}} {
		s := script(c[0], pair(), viewings, c[1])
		whole, cut := run(t, emul.Simulate, s).ByteHitRatio, run(t, emul.Simulate, inSegments(s)).ByteHitRatio
		if math.Abs(whole-cut) > 0.05 || whole < 0.2 {
			t.Errorf("%s: a byte hit ratio of %v on whole files, and %v on segments", c, whole, cut)
		}
	}
}

func TestBlocksKeepTheOpeningOfATitle(t *testing.T) {
	// Three titles pass through room for two. The last viewing plays just the first two segments of the oldest.
	s := inSegments(script("domical", pair(), "0a 0b 0c 0a", "block=2s"), "00000", "00000", "00000", "00")
	if got := lastSource(t, s); got != "local" {
		t.Errorf("the opening came from %s", got)
	}
}

func TestAViewingCountsOnceHoweverOftenItSwitches(t *testing.T) {
	// b is viewed twice, so both rungs of a must go for c. Were a's first rung counted at each return, b would.
	s := inSegments(script("domical", pair(), "0a 0b 0b 0c 0b"), "01010")
	if got := lastSource(t, s); got != "local" {
		t.Errorf("b came from %s", got)
	}
}

func TestTheRungsOfAViewingDoNotEvictEachOther(t *testing.T) {
	// The cache fills at the switch. The first rung of a is then the least worthy, and b must go in its place.
	s := script("domical", pair(), "0b 0b 0c 0c 0c 0a 0a")
	s = inSegments(s, "00000", "00000", "00", "00", "00", "00011", "000")
	if got := lastSource(t, s); got != "local" {
		t.Errorf("the first rung came from %s", got)
	}
}

func TestSchemesSayWhereTheyCannotDoTheirJob(t *testing.T) {
	homes, err := topo.Load("neighborhood:homes=200", topo.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		name, scheme, exchange string
		net                    *topo.Topology
		segmented, live        bool
		rate                   units.Rate
		cache                  units.Bytes
		warning, refusal       string
	}{
		{name: "a home", scheme: "domical", net: pair(), segmented: true, rate: bitrate},
		{name: "live", scheme: "domical", net: pair(), live: true, rate: bitrate, warning: "never age"},
		{name: "files on many homes", scheme: "domical", net: homes, rate: bitrate, warning: "handful"},
		{name: "segments", scheme: "domical", net: homes, segmented: true, rate: bitrate, refusal: "exchange=10m"},
		{
			name: "gathered", scheme: "domical", exchange: "10m", net: homes, segmented: true, rate: bitrate,
			warning: "handful",
		},
		{name: "many homes", scheme: "dcoord", net: homes, segmented: true, rate: bitrate},
		{name: "small caches", scheme: "dcoord", net: homes, rate: bitrate, cache: units.KB, warning: "no device's 1 kB"},
		{name: "a slow uplink", scheme: "dcoord", net: pair(), rate: 9 * units.Mbit, warning: "1 of the 2 devices"},
	} {
		scheme, err := agents.Lookup(c.scheme)
		if err != nil {
			t.Fatal(err)
		}
		warning, err := scheme.Check(agents.Outline{
			Topology: c.net, Catalogue: []agents.Object{{Size: c.rate.Bytes(time.Hour), Bitrate: c.rate}},
			Caches:   []units.Bytes{cmp.Or(c.cache, units.TB)},
			Viewings: 2000, Params: map[string]string{"exchange": c.exchange}, Segmented: c.segmented, Live: c.live,
		})
		if (warning == "") != (c.warning == "") || !strings.Contains(warning, c.warning) {
			t.Errorf("%s, %s: the warning is %q, want %q", c.scheme, c.name, warning, c.warning)
		}
		if (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s, %s: the error is %v, want %q", c.scheme, c.name, err, c.refusal)
		}
	}
}
