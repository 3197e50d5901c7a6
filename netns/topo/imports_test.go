package topo

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"testbed/internal/testenv"
	"testbed/units"
)

func sample(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestMatrixBecomesAHome(t *testing.T) {
	got := mustLoad(t, "testdata/flat.csv:gateway=Laptop,scale=2,delay=3ms")
	if want := []string{"origin", "gw", "tele", "laptop", "phone", "tablet"}; !slices.Equal(got.nodeNames(), want) || len(got.Links) != 2+5 {
		t.Errorf("got %v and %d links", got.nodeNames(), len(got.Links))
	}
	wantWay(t, got, "tele", "laptop", Direction{Rate: 43 * mbit, Delay: 3 * ms})
	wantWay(t, got, "phone", "tele", Direction{Rate: 2 * mbit, Delay: 3 * ms})
	wantWay(t, got, "gw", "laptop", Direction{Rate: 100 * mbit})
}

func TestMatrixWithHalfItsRates(t *testing.T) {
	triangle := mustLoad(t, testenv.TempFile(t, "m.csv", "0,5,3\n0,0,4\n0,0,0"))
	wantWay(t, triangle, "dev2", "dev1", Direction{Rate: 4 * mbit, Delay: ms})
	wantNote(t, triangle, "one triangle")
	wantNote(t, mustLoad(t, testenv.TempFile(t, "m.csv", "0,5,3\n5,0,4\n0,4,0")), "only one direction have no link, as Wi-Fi needs both: 1.")
	_, err := Load(testenv.TempFile(t, "m.csv", "0,5,3\n5,0,0\n0,0,0"), Options{})
	wantRefused(t, err, `"dev2" is not connected`)
}

func TestGraphML(t *testing.T) {
	got := mustLoad(t, "testdata/triangle.graphml:proxies_at=Null Island+origin-2,clients=2,core_rate=7mbit,core_delay=9ms")
	// From the equator to the pole is 10,007.5 km.
	wantWay(t, got, "pole-nord", "null-island", Direction{Rate: 155 * mbit, Delay: 50038 * time.Microsecond})
	wantWay(t, got, "pole-nord", "origin-2", Direction{Rate: 7 * mbit, Delay: 9 * ms})
	wantWay(t, got, "origin", "pole-nord", Direction{Rate: units.Gbit, Delay: 10 * ms})
	wantWay(t, got, "origin-2", "proxy2", Direction{Rate: units.Gbit})
	for _, note := range []string{"added up: 1.", "itself left out: 1.", "largest part of the map: 1.", "no rate for 1 of", "no delay for 1 of"} {
		wantNote(t, got, note)
	}
}

func TestGMLGivesTheTopologyOfItsTwin(t *testing.T) {
	want := mustLoad(t, "testdata/triangle.graphml:clients=2")
	for _, file := range []string{"testdata/triangle.gml", testenv.TempFile(t, "xml.gml", sample(t, "triangle.graphml"))} {
		got := mustLoad(t, file+":clients=2")
		got.Name = want.Name
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", file, got, want)
		}
	}
}

func TestDirectedGraphMLKeepsEachDirection(t *testing.T) {
	got := mustLoad(t, testenv.TempFile(t, "m.graphml", strings.Replace(sample(t, "triangle.graphml"), "undirected", "directed", 1)))
	if there, back := way(t, got, "null-island", "pole-nord"), way(t, got, "pole-nord", "null-island"); there.Rate != 100*mbit || back.Rate != 55*mbit {
		t.Errorf("got %v and %v", there.Rate, back.Rate)
	}
}

func TestRocketfuel(t *testing.T) {
	routers := mustLoad(t, "testdata/coast.latencies.intra:proxies=2")
	wantWay(t, routers, "port-town-aa1", "hill-bb7", Direction{Rate: units.Gbit, Delay: 9 * ms})
	wantNote(t, routers, "at port-town-aa1, hill-bb7.")
	cities := mustLoad(t, "testdata/coast.latencies.intra:merge=city")
	wantWay(t, cities, "port-town-aa", "hill-bb", Direction{Rate: units.Gbit, Delay: 4 * ms})
	wantWay(t, cities, "hill-bb", "port-town-aa", Direction{Rate: units.Gbit, Delay: 5 * ms})
}

func TestBadMaps(t *testing.T) {
	graph := sample(t, "triangle.graphml")
	with := func(old, replacement string) string {
		return testenv.TempFile(t, "m.graphml", strings.Replace(graph, old, replacement, 1))
	}
	for spec, want := range map[string]string{
		with(`target="2"`, `target="9"`):                               `m.graphml:14: the edge ends at "9"`,
		with(`id="3"`, `id="2"`):                                       `m.graphml:11: the node's id "2"`,
		with("90.0", "91"):                                             "m.graphml:9: latitude",
		with("55000000.0", "fast"):                                     "m.graphml:13: the edge's speed",
		with("</graphml>", ""):                                         "not valid XML",
		with("</graphml>", "<graph/>"):                                 "a second graph",
		with(`<edge source="1" target="2"/>`, "") + ":core_rate=1gbit": "gives every link a rate",
		testenv.TempFile(t, "m.xml", "<html/>"):                        "no <node>",
		testenv.TempFile(t, "m.intra", "a1 b1 2\na1 c1"):               "m.intra:2: ",
		testenv.TempFile(t, "1.weights.intra", "a1 b1 2"):              "routing weights",
		testenv.TempFile(t, "m.xlsx", "PK\x03\x04"):                    "a spreadsheet as CSV",
	} {
		_, err := Load(spec, Options{})
		wantRefused(t, err, want)
	}
}

func TestFilesAreReadHoweverTheyWereSaved(t *testing.T) {
	for _, name := range []string{"home.yaml", "flat.csv", "triangle.graphml", "triangle.gml", "coast.latencies.intra"} {
		want, text := mustLoad(t, "testdata/"+name), sample(t, name)
		utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.Replace(text, "utf-8", "UTF-16", 1))
		forms := map[string]string{"plain": text, "bom": "\ufeff" + text, "utf:16": utf16, "crlf.txt": strings.ReplaceAll(text, "\n", "\r\n")}
		if isXML([]byte(text)) {
			forms["latin1"], _ = charmap.ISO8859_1.NewEncoder().String(strings.Replace(text, "utf-8", "ISO-8859-1", 1))
		}
		for form, saved := range forms {
			got := mustLoad(t, testenv.TempFile(t, form, saved))
			if got.Name = want.Name; !reflect.DeepEqual(got, want) {
				t.Errorf("%s as %s: got %+v", name, form, got)
			}
		}
	}
}

func TestPublicMapsHaveTheirKnownSizes(t *testing.T) {
	for _, c := range []struct{ file, params, want string }{
		{"Rediris.graphml", "", "19 routers, 31 links"}, // 32 edges, with one parallel pair
		{"Janetbackbone.graphml", ":placement=random", "29 routers, 45 links"},
		{"1239.latencies.intra", "", "315 routers, 972 links"},
		{"1239.latencies.intra", ":merge=city", "44 routers, 83 links"},
	} {
		loaded := mustLoad(t, testenv.Shared(t, "graphs/"+c.file)+c.params)
		links := 0
		for _, l := range loaded.Links {
			if loaded.Nodes[l.From].Role == Router && loaded.Nodes[l.To].Role == Router {
				links++
			}
		}
		if got := fmt.Sprintf("%d routers, %d links", len(loaded.WithRole(Router)), links); got != c.want {
			t.Errorf("%s%s: %s, want %s", c.file, c.params, got, c.want)
		}
		wantRoundTrip(t, loaded)
	}
}
