package topo

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/internal/fault"
	"testbed/units"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func anyDirection(t *rapid.T, traces []*RateTrace) Direction {
	var d Direction
	if d.Trace = rapid.SampledFrom(traces).Draw(t, "trace"); d.Trace == nil {
		d.Rate = rapid.SampledFrom([]units.Rate{0, 1, 1234567, mbit}).Draw(t, "rate")
	}
	if d.Shaped() {
		d.Queue = rapid.SampledFrom([]units.Bytes{0, 1514, units.MiB}).Draw(t, "queue")
	}
	d.Delay = rapid.SampledFrom([]time.Duration{0, 1500, 5 * ms}).Draw(t, "delay")
	d.Jitter = d.Delay * time.Duration(rapid.IntRange(0, 1).Draw(t, "jitter"))
	d.Reorder = d.Jitter > 0 && rapid.Bool().Draw(t, "reorder")
	if d.Loss = rapid.SampledFrom([]units.Share{0, 0.001, 0.25}).Draw(t, "loss"); d.Loss > 0 {
		d.LossBurst = rapid.SampledFrom([]float64{0, 1, 2.5}).Draw(t, "burst")
	}
	return d
}

func TestAnyValidTopologyIsReadBackEqual(t *testing.T) {
	traces := []*RateTrace{nil, nil, {[]RateStep{{ms, 12 * mbit}, {time.Minute, 0}}}, {[]RateStep{{1, 7}}}}
	rapid.Check(t, func(t *rapid.T) {
		built := &Topology{Name: rapid.String().Draw(t, "name"), Notes: []string{rapid.String().Draw(t, "note")}}
		built.add("null", Origin)
		for i, name := range []string{"true", "1e3", "0x10"}[:rapid.IntRange(1, 3).Draw(t, "clients")] {
			built.Links = append(built.Links, Link{
				From: built.add(name, Client), To: NodeID(rapid.IntRange(0, i).Draw(t, "to")),
				Forward: anyDirection(t, traces), Reverse: anyDirection(t, traces),
			})
		}
		for i := range rapid.IntRange(0, 5).Draw(t, "changes") {
			built.Events = append(built.Events, Event{
				At: time.Duration(i / 2), Action: Change, Link: rapid.IntRange(0, len(built.Links)-1).Draw(t, "link"),
				Forward: anyDirection(t, traces), Reverse: anyDirection(t, traces),
			})
		}
		built.Events = append(built.Events, Event{At: time.Hour, Action: Down}, Event{At: time.Hour, Action: Leave, Node: 1})
		wantRoundTrip(t, built)
	})
}

// fuzzReader holds a reader to this: it blames the input, or gives a valid topology that can be stored.
func fuzzReader(f *testing.F, sample string, read func(text []byte) (*Topology, error)) {
	text, err := os.ReadFile("testdata/" + sample)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		if got, err := read(text); err == nil {
			wantRoundTrip(t, got)
		} else if !fault.IsInput(err) {
			t.Fatalf("not an input error: %v", err)
		}
	})
}

func imported(importer func(string, []byte) preset) func([]byte) (*Topology, error) {
	return func(text []byte) (*Topology, error) { return build("f", importer("f", text), "", Options{}) }
}

func FuzzYAML(f *testing.F) {
	// A trace's name is looked up in an empty folder, and cannot lead out of it.
	file := f.TempDir() + "/f.yaml"
	fuzzReader(f, "home.yaml", func(text []byte) (*Topology, error) {
		return readYAML(file, []byte(strings.NewReplacer("/", "", `\`, "").Replace(string(text))))
	})
}

func FuzzMatrix(f *testing.F)     { fuzzReader(f, "flat.csv", imported(matrixImport)) }
func FuzzGraphML(f *testing.F)    { fuzzReader(f, "triangle.graphml", imported(graphMLImport)) }
func FuzzRocketfuel(f *testing.F) { fuzzReader(f, "coast.latencies.intra", imported(rocketfuelImport)) }

func BenchmarkLoadPreset(b *testing.B) {
	for _, homes := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(homes), func(b *testing.B) {
			for b.Loop() {
				if _, err := Load(fmt.Sprint("neighborhood:homes=", homes), Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
