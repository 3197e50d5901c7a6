package report_test

import (
	"encoding/csv"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/analysis/internal/detail"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/internal/fault"
	"testbed/internal/page"
	"testbed/internal/stored"
	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

func TestMain(m *testing.M) { conformance.Main(m) }

// simulate returns the results and their folder.
func simulate(t testing.TB, s emul.Scenario) (*analysis.Results, string) {
	t.Helper()
	s.Out = filepath.Join(t.TempDir(), "run")
	results, err := emul.Simulate(t.Context(), s, emul.Observer{Note: func(note string) { t.Error(note) }})
	if err != nil {
		t.Fatal(err)
	}
	return results, s.Out
}

// clips is viewings of 50 short videos by 100 clients.
func clips(viewings int, apart time.Duration) *traces.Trace {
	trace := &traces.Trace{}
	for i := range 100 {
		trace.Clients = append(trace.Clients, "viewer"+strconv.Itoa(i))
	}
	for i := range 50 {
		trace.Objects = append(trace.Objects, traces.Object{Name: "clip" + strconv.Itoa(i), Size: units.MB, Bitrate: units.Mbit})
	}
	for i := range viewings {
		trace.Viewings = append(trace.Viewings, traces.Viewing{
			Start: time.Duration(i) * apart, Client: i * 7 % 100, Parts: []traces.Part{{Object: i * i % 97 % 50, Bytes: units.MB, Bitrate: units.Mbit}},
		})
	}
	return trace
}

// crowded has stalls and hits of every kind, and leaves out a warm-up.
func crowded() emul.Scenario {
	return emul.Scenario{
		Workload: clips(300, 400*time.Millisecond), Topology: "uk-home-0.25x", Scheme: "prop",
		ProxyCache: &units.Quota{Share: 0.3}, ClientCache: &units.Quota{Share: 0.1}, Warmup: 10 * time.Second,
	}
}

func files(dir string) map[string]string {
	all := map[string]string{}
	testenv.Must(0, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[name] = string(testenv.Must(os.ReadFile(filepath.Join(dir, name))))
		}
		return err
	}))
	return all
}

func wantSameFiles(t *testing.T, got, want map[string]string) {
	t.Helper()
	for _, name := range slices.Concat(slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(want))) {
		if got[name] != want[name] {
			t.Fatalf("%s differs", name)
		}
	}
}

// totals adds up a column of a CSV file for each value of its first.
func totals(dir, name string, column int) map[string]float64 {
	sums := map[string]float64{}
	for _, row := range testenv.Must(csv.NewReader(strings.NewReader(string(testenv.Must(os.ReadFile(filepath.Join(dir, name)))))).ReadAll())[1:] {
		if row[column] != "" {
			sums[row[0]] += testenv.Must(strconv.ParseFloat(row[column], 64))
		}
	}
	return sums
}

func wantChartsToAddUp(t *testing.T, r *analysis.Results, dir string) {
	t.Helper()
	step, delivered := testenv.Must(detail.Read(dir)).Step.Seconds(), float64(r.BytesDelivered)
	sources, onLinks := totals(dir, "charts/sources.csv", 2), 0.0
	for _, size := range totals(dir, "charts/topology.csv", 5) {
		onLinks += size
	}
	// In a window, earlier viewings load the links too.
	if r.Window != nil {
		onLinks = min(onLinks, float64(r.TransmissionCost))
	}
	for what, pair := range map[string][2]float64{
		"origin bytes":   {sources["origin"] * step / 8, float64(r.OriginBytes)},
		"proxy hits":     {sources["proxy cache"] * step / 8, max(r.ByteHitSplit.Proxy, 0) * delivered},
		"peer hits":      {sources["peer's cache"] * step / 8, max(r.ByteHitSplit.Peer, 0) * delivered},
		"local hits":     {sources["own cache"] * step / 8, max(r.ByteHitSplit.Local, 0) * delivered},
		"bytes on links": {onLinks, float64(r.TransmissionCost)},
		"stalls":         {totals(dir, "charts/stalls.csv", 2)[""], float64(r.Stalls)},
		"stall time":     {totals(dir, "charts/stalled-viewings.csv", 2)[""] * step, float64(r.StallTime)},
	} {
		if math.Abs(pair[0]-pair[1]) > 1e-4*pair[1]+1e-3 {
			t.Errorf("%s: the chart has %v, and the results %v", what, pair[0], pair[1])
		}
	}
}

func TestChartsAddUpToTheResults(t *testing.T) {
	r, dir := simulate(t, crowded())
	if split := r.ByteHitSplit; r.Stalls == 0 || split.Local <= 0 || split.Peer <= 0 || split.Proxy <= 0 {
		t.Fatalf("the scenario should have stalls and hits of every kind: %+v", r.Figures)
	}
	wantChartsToAddUp(t, r, dir)

	s := crowded()
	s.Out = ""
	if without := testenv.Must(emul.Simulate(t.Context(), s, emul.Observer{})); without.StartupLatency != r.StartupLatency || without.StallTime != r.StallTime {
		t.Errorf("recording the detail changed the figures from %+v to %+v", without.Figures, r.Figures)
	}
}

func TestASimulationAndItsRewriteGiveTheSameBytes(t *testing.T) {
	_, first := simulate(t, crowded())
	_, second := simulate(t, crowded())
	want := files(first)
	wantSameFiles(t, files(second), want)
	for _, name := range []string{"topology", "startup-latency", "sources", "stalls", "late-bytes", "link-use", "worst-6"} {
		if !strings.HasPrefix(want["charts/"+name+".svg"], "<svg") || !strings.HasPrefix(want["charts/"+name+".pdf"], "%PDF") || want["charts/"+name+".csv"] == "" {
			t.Errorf("a file of the chart %s is missing", name)
		}
	}
	testenv.Must(0, os.RemoveAll(filepath.Join(second, page.ChartsFolder)))
	testenv.Must(0, os.WriteFile(filepath.Join(second, page.File), nil, 0o600))
	testenv.Must(0, analysis.WriteReport(second))
	wantSameFiles(t, files(second), want)
}

func TestTheVerdictComesFirst(t *testing.T) {
	_, dir := simulate(t, emul.Scenario{Workload: clips(3, time.Second)})
	testenv.Must(0, os.Remove(filepath.Join(dir, stored.ChecksumsFile)))
	testenv.Must(0, os.WriteFile(filepath.Join(dir, analysis.ResultsFile), []byte(`{"format_version": 1, "valid": false, "warnings": ["not valid: the captures dropped 7 packets"],
		"evidence": [{"name": "capture drops", "measured": 7, "unit": "packets"}], "host": "Linux 6.1", "seed": 42, "version": "0.0.9"}`), 0o600))
	testenv.Must(0, analysis.WriteReport(dir))
	rest := files(dir)[page.File]
	for _, want := range []string{"Not valid.", "dropped 7 packets", "Mean startup latency", ">7<", "<svg", "startup_buffer: 2s", "testbed 0.0.9", "Linux 6.1", ">42<"} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing, or out of order", want)
		}
	}
}

func TestADamagedFolder(t *testing.T) {
	_, dir := simulate(t, emul.Scenario{Workload: clips(3, time.Second)})
	path := filepath.Join(dir, detail.File)
	whole := files(dir)[detail.File]
	// The checksums would catch it all before the checks that are tried here.
	testenv.Must(0, os.Remove(filepath.Join(dir, stored.ChecksumsFile)))
	for _, damaged := range []string{
		whole[:len(whole)/2], "{}", strings.Replace(whole, `"ends":[0,`, `"ends":[99,`, 1),
		strings.Replace(whole, `"carried_bytes":[`, `"carried_bytes":[1,`, 1), strings.Replace(whole, `"format_version":1`, `"format_version":99`, 1),
	} {
		testenv.Must(0, os.WriteFile(path, []byte(damaged), 0o600))
		if err := analysis.WriteReport(dir); !fault.IsInput(err) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v for %.80s", err, damaged)
		}
	}
	testenv.Must(0, os.Remove(path))
	testenv.Must(0, analysis.WriteReport(dir))
	if html := files(dir)[page.File]; !strings.Contains(html, "No charts.") || !strings.Contains(html, "Byte hit ratio") {
		t.Error("without its detail, the report should have the figures and say what is missing")
	}
}

func TestAFailureToDrawLosesNoResults(t *testing.T) {
	_, out := simulate(t, emul.Scenario{Workload: clips(3, time.Second)})
	want := files(out)
	testenv.Must(0, os.RemoveAll(filepath.Join(out, page.ChartsFolder)))
	testenv.Must(0, os.Remove(filepath.Join(out, page.File)))
	testenv.Must(0, os.WriteFile(filepath.Join(out, page.ChartsFolder), []byte("mine"), 0o600))
	err := analysis.WriteReport(out)
	if got := files(out); err == nil || got[page.ChartsFolder] != "mine" || got[page.File] != want[page.File] || got[analysis.ResultsFile] != want[analysis.ResultsFile] {
		t.Errorf("with a file in the place of the charts, the page should still be written and the error told: %v", err)
	}
}

func TestALargeRunHasASmallReport(t *testing.T) {
	if testing.Short() {
		t.Skip("it simulates 100,000 viewings")
	}
	r, dir := simulate(t, emul.Scenario{Workload: clips(100_000, 100*time.Millisecond), Topology: "neighborhood:homes=5000"})
	wantChartsToAddUp(t, r, dir)
	for _, name := range []string{page.File, detail.File} {
		if size := units.Bytes(testenv.Must(os.Stat(filepath.Join(dir, name))).Size()); size > 500*units.KB {
			t.Errorf("%s has %v", name, size)
		}
	}
}

// BenchmarkReport shows what the detail, the tables and the report add to a simulation, and what drawing alone takes.
func BenchmarkReport(b *testing.B) {
	s := emul.Scenario{Workload: clips(100_000, 100*time.Millisecond), Topology: "neighborhood:homes=100"}
	b.Run("simulate-no-folder", func(b *testing.B) {
		for b.Loop() {
			testenv.Must(emul.Simulate(b.Context(), s, emul.Observer{}))
		}
	})
	b.Run("simulate-with-folder", func(b *testing.B) {
		for b.Loop() {
			simulate(b, s)
		}
	})
	b.Run("rewrite", func(b *testing.B) {
		_, dir := simulate(b, s)
		for b.Loop() {
			testenv.Must(0, analysis.WriteReport(dir))
		}
		b.ReportMetric(float64(len(files(dir)[page.File]))/1e3, "page-kB")
	})
}
