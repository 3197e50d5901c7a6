package topo

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/units"
)

func TestEveryPresetCanBeStored(t *testing.T) {
	for _, p := range presets {
		wantRoundTrip(t, mustLoad(t, p.name))
	}
}

func TestUKHomeKeepsThePapersRatesAndScalesOnlyTheWireless(t *testing.T) {
	for spec, slow := range map[string]units.Rate{"uk-home": mbit, "uk-home-0.5x": mbit / 2, "uk-home-0.25x": mbit / 4} {
		home := mustLoad(t, spec)
		wantWay(t, home, "dev0", "dev5", Direction{Rate: slow, Delay: ms})
		wantWay(t, home, "dev5", "dev0", Direction{Rate: 9 * slow, Delay: ms})
		wantWay(t, home, "origin", "gw", Direction{Rate: 55_800 * units.Kbit, Delay: 5500 * time.Microsecond})
		wantWay(t, home, "gw", "dev0", Direction{Rate: 100 * mbit})
		wantNote(t, home, "our reconstruction")
	}
}

func TestSharedMediumHoldsTheWirelessLinksOnly(t *testing.T) {
	home := mustLoad(t, "uk-home:medium=shared,gateway=3")
	for _, l := range home.Links {
		if wireless := home.Nodes[l.From].Role == Client; wireless != (l.Medium != "") {
			t.Errorf("%s has medium %q", home.linkName(l), l.Medium)
		}
	}
	wantWay(t, home, "gw", "dev3", Direction{Rate: 100 * mbit})
}

func TestNeighborhoodIsSizedFromTheTrace(t *testing.T) {
	for _, c := range []struct {
		spec           string
		clients, homes int
	}{{"", 0, 8}, {"neighborhood", 1, 1}, {"neighborhood", 175, 175}, {"neighborhood", 5000, 5000}, {"neighborhood:homes=300", 20, 300}} {
		got, err := Load(c.spec, Options{Clients: c.clients})
		if err != nil {
			t.Fatal(err)
		}
		if homes := len(got.WithRole(Client)); homes != c.homes {
			t.Errorf("%+v: %d homes", c, homes)
		}
	}
}

func TestEachProxyGetsTheWholeMix(t *testing.T) {
	got := mustLoad(t, "isp")
	want := map[units.Rate]int{fttc.down: 5, cable.down: 2, fibre.down: 2, adsl.down: 1}
	proxies := got.WithRole(Proxy)
	for _, proxy := range proxies {
		lines := map[units.Rate]int{}
		for _, l := range got.Links {
			if got.Nodes[l.From].Name == strings.Replace(got.Nodes[proxy].Name, "proxy", "access", 1) {
				lines[l.Forward.Rate]++
			}
		}
		if len(proxies) != 4 || !maps.Equal(lines, want) {
			t.Errorf("proxy %d of %d has the lines %v", proxy, len(proxies), lines)
		}
	}
}

func TestParametersReachTheLinks(t *testing.T) {
	got := mustLoad(t, "isp:proxies=2,clients=3,access=fibre,core_rate=unshaped,core_delay=3ms,origin_rate=50mbit,origin_delay=40ms")
	wantWay(t, got, "origin", "core", Direction{Rate: 50 * mbit, Delay: 40 * ms})
	wantWay(t, got, "core", "proxy2", Direction{Delay: 3 * ms})
	wantWay(t, got, "proxy1", "access1", Direction{})
	wantWay(t, got, "client3", "access1", Direction{Rate: 30 * mbit, Delay: 3500 * time.Microsecond})
}

func TestTransitStubFollowsItsSeed(t *testing.T) {
	links := func(spec string, seed uint64) []Link {
		got, err := Load(spec, Options{Seed: seed})
		if err != nil {
			t.Fatal(err)
		}
		if routers := len(got.WithRole(Router)); routers != 200 {
			t.Fatalf("%d routers, want 200", routers)
		}
		return got.Links
	}
	for seed := range uint64(20) {
		if same := reflect.DeepEqual(links("transit-stub:domains=2", seed), links("transit-stub:domains=2,seed=3", seed)); same != (seed == 3) {
			t.Errorf("seed %d gives the links of seed=3: %v", seed, same)
		}
	}
}

func TestBadSpecs(t *testing.T) {
	for spec, want := range map[string]string{
		"neighbourhood":                          `did you mean "neighborhood"?`,
		"uk-home-0.5":                            `did you mean "uk-home-0.5x"?`,
		"gone.yaml":                              "cannot read gone.yaml",
		"gone.graphml:clients=2":                 "cannot read gone.graphml: ",
		"testdata":                               "cannot read testdata",
		"neighborhood:home=5":                    `unknown parameter "home"; did you mean "homes"?`,
		"neighborhood:5":                         "write NAME=VALUE",
		"neighborhood:homes=0":                   "out of range",
		"neighborhood:homes=2,homes=3":           "given twice",
		"neighborhood:homes=many":                "not a whole number",
		"neighborhood:access=5g":                 "unknown access line",
		"isp:core_delay=-1ms":                    "negative",
		"uk-home:medium=wifi":                    "use one of independent, shared",
		"uk-home:gateway=dev6":                   `unknown client "dev6"`,
		"testdata/home.yaml:clients=2":           "takes no parameters",
		"testdata/flat.csv:scale=0":              "out of range",
		"transit-stub:origin_at=nowhere":         `unknown router "nowhere"`,
		"testdata/triangle.graphml:seed=2":       "nothing here is random",
		"transit-stub:proxies=2,proxies_at=t1-1": "another number",
		"testdata/triangle.graphml:placement=random,proxies_at=pole-nord": "places the proxies already",
	} {
		_, err := Load(spec, Options{})
		wantRefused(t, err, want)
	}
}

func TestDefaultHomesGetLinesThatCarryTheirDemand(t *testing.T) {
	// The fifth home of the mix is on adsl.
	demands := []units.Rate{units.Mbit, units.Mbit, 50 * units.Mbit, 400 * units.Mbit, 10 * units.Mbit}
	for spec, want := range map[string][]units.Rate{
		"neighborhood":             {fttc.down, cable.down, fibre.down, 501 * units.Mbit, fttc.down},
		"neighborhood:homes=5":     {fttc.down, cable.down, fttc.down, fibre.down, adsl.down},
		"neighborhood:access=adsl": slices.Repeat([]units.Rate{adsl.down}, 5),
	} {
		var got []units.Rate
		for _, l := range testenv.Must(Load(spec, Options{Clients: 5, Demands: func() []units.Rate { return demands }})).Links[1:] {
			got = append(got, l.Forward.Rate)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has the lines %v, want %v", spec, got, want)
		}
	}
}
