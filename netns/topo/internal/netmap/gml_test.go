package netmap

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"testbed/internal/fault"
	"testbed/internal/testenv"
)

var roomy = Limits{Routers: 9, Links: 9}

const twin = `<graphml>
<key id="s" for="edge" attr.name="LinkSpeedRaw"/><key id="l" attr.name="label"/>
<key id="y" attr.name="Latitude"/><key id="x" attr.name="Longitude"/><graph>
<node id="0"><data key="l">Cádiz &amp; [Sur]</data><data key="y">36.5</data><data key="x">-6.25</data></node>
<node id="1"><data key="l">Oslo</data><data key="y">60</data><data key="x">10.75</data></node>
<node id="2"><data key="l">#3</data><data key="y">NaN</data><data key="x">NaN</data></node>
<edge source="0" target="1"><data key="s">1e+10</data></edge><edge source="1" target="2"/>
</graph></graphml>`

// spellings is one map, in the manner of each program that writes GML.
var spellings = map[string]string{
	"Topology Zoo": `graph [
  Note "two
  lines"
  label "Net"
  node [
    id 0
    label "Cádiz & [Sur]"
    Longitude -6.25
    Latitude 36.5
  ]
  node [ id 1 label "Oslo" Longitude 10.75 Latitude 60 ]
  node [ id 2 label "#3" hyperedge 1 ]
  edge [ source 0 target 1 LinkSpeed "10" LinkSpeedUnits "G" LinkSpeedRaw 10000000000.0 ]
  edge [ source 1 target 2 id "e1" ]
]`,
	"networkx": `graph [ multigraph 1 node_default [ ]
  node [ id 0 label "C&#225;diz &#38; [Sur]" Latitude 36.5 Longitude -6.25 ]
  node [ id 1 label "Oslo" Latitude 6.E+01 Longitude 10.75 ] node [ id 2 label "#3" Latitude NAN Longitude NAN ]
  edge [ source 0 target 1 key 0 LinkSpeedRaw "10000000000" ] edge [ source 1 target 2 key 0 weight +INF ] ]`,
	"igraph": "Creator \"igraph\"\nVersion 1\ngraph\n[\n directed 0\n" +
		"node\n[\nid 0\nname \"C\xe1diz &amp; [Sur]\"\nLatitude 36.5\nLongitude -6.25\n]\n" +
		"node\n[\nid 1\nname \"Oslo\"\nLatitude 60\nLongitude 10.75\n]\nnode\n[\nid 2\nname \"#3\"\n]\n" +
		"edge\n[\nsource 0\ntarget 1\nLinkSpeedRaw 1e+10\n]\nedge\n[\nsource 1\ntarget 2\nLinkSpeedRaw NaN\n]\n]\n",
	"SNDlib, converted": `# a comment with a " and a [
graph[stats[nodes 3]edge[source "a" target "b" LinkSpeed 10 LinkSpeedUnits "G"]edge[source "b" target 02]
node[id "a" label"Cádiz &amp; [Sur]" lon -6.25 lat 36.5 graphics[x 1 y 2 label "no"]]
node[id "b" label "Oslo" lon 10.75 lat 60]node[id 2 label "#3"]]`,
}

func TestGMLMeansWhatItsGraphMLTwinDoes(t *testing.T) {
	want := testenv.Must(GraphML("f", []byte(twin), roomy))
	// The great circle is 2,878 km long.
	if got := fmt.Sprintf("%v %.1f", want.Links[0].Rate[1], want.Links[0].Delay[0].Seconds()*1e3); got != "10 Gbit/s 14.4" {
		t.Errorf("the twin's link is %s", got)
	}
	for program, text := range spellings {
		got, err := GML("f", []byte(text), roomy)
		if err != nil || !reflect.DeepEqual(got, want) || !IsGML([]byte(text)) {
			t.Errorf("%s: got %+v, %v; want %+v", program, got, err, want)
		}
	}
}

func TestDirectedGMLKeepsEachDirection(t *testing.T) {
	const text = `graph [ node [ id 0 ] node [ id 1 ]
		edge [ source 0 target 1 LinkSpeedRaw 5000 ] edge [ source 1 target 0 LinkSpeedRaw 7000 ] directed 1 ]`
	if rate := testenv.Must(GML("f", []byte(text), roomy)).Links[0].Rate; rate[0] != 5000 || rate[1] != 7000 {
		t.Errorf("got %v", rate)
	}
}

func TestWhatAMapCannotMeanIsNoted(t *testing.T) {
	const text = `graph [ node [ id 0 lon 20 lat 30 ] node [ id 1 lon 40 lat 50 ] node [ id 2 lon 400 lat 50 ]
		node [ id 3 lon 100 lat 250 ] edge [ source 0 target 1 capacity 40 cost 3 ] ]`
	m := testenv.Must(GML("f", []byte(text), roomy))
	notes := strings.Join(m.Notes, " ")
	if m.Links[0].Delay[0] != Unknown || !strings.Contains(notes, "2 of 4 nodes") || !strings.Contains(notes, ": capacity.") {
		t.Errorf("got %+v", m)
	}
}

func TestBadGML(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                     "f: there is no node",
		"\ngraph [\nnode [ id 0 ]":                             "f:2: the list that opens here is not closed",
		"graph [\nnode [ id 0\nnode [ id 1 ] ]":                "f:3: the node or edge before this one is not closed",
		"graph [ node [ id 0 ] ]\nnode [ id 1 ]":               "f:2: this stands outside the graph",
		"graph [ node [ id 0 ] ] ]":                            `"]" stands where GML has a key`,
		"graph [ node [ id 0 label New York ] ]":               `"york" has no value`,
		"graph [\nnode [ id 0 label \"Oslo ] ]":                "f:2: a quote is not closed",
		"graph [ node [ id 0 ]\nnode [\nid 0 ] ]":              `f:2: the node's id "0"`,
		"graph [ node [ id 0 ]\nedge [\nsource 0 target 4 ] ]": `f:2: the edge ends at "4"`,
		"graph [\nnode [ id 0 lat 91 lon 0 ] ]":                "f:2: latitude 91",
		"graph [ edge [ LinkSpeedRaw -1 ] ]":                   "the edge's speed",
		"graph [ node [ id 0 ] ] graph [ ]":                    "a second graph",
		strings.Repeat("a [ ", 1000):                           "nested more than",
		"graph [" + strings.Repeat("edge [ source 0 ]", 10):    "more than 9 edges",
	} {
		if _, err := GML("f", []byte(text), roomy); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzGML(f *testing.F) {
	for _, text := range spellings {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := GML("f", text, roomy)
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatalf("not an input error: %v", err)
			}
			return
		}
		for _, l := range m.Links {
			if l.Ends[0] == l.Ends[1] || max(l.Ends[0], l.Ends[1]) >= len(m.Labels) || l.Rate[0] < 0 || l.Delay[0] < Unknown {
				t.Fatalf("the link %+v", l)
			}
		}
	})
}
