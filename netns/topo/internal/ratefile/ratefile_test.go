package ratefile

import (
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/fault"
	"testbed/units"
)

const ms, mbit = time.Millisecond, units.Mbit

var (
	columns = []Step{{1500 * ms, 2500 * units.Kbit}, {500 * ms, 0}, {2000 * ms, 8 * mbit}}
	samples = map[string][]Step{
		"1\n":       {{ms, 12 * mbit}},
		"1\n2\n3\n": {{3 * ms, 12 * mbit}},
		"4\n":       {{ms, 12 * mbit}, {3 * ms, 0}},
		// The last millisecond is the next loop's first.
		"0\n0\n1\n4\n4\n5\n5\n7\n": {{ms, 36 * mbit}, {ms, 12 * mbit}, {2 * ms, 0}, {2 * ms, 24 * mbit}, {ms, 0}},

		"0 2.5\n1.5 0\n2 8\n3 8":                                               columns,
		"Time (s) Rate (Mbps)\n0 2,5\n1,5 0\n2 8\n3 8":                         columns,
		"Office\nt;Mbit/s\n0;2,5\n1,5;0\n2;8\n3;8":                             columns,
		"1700000000.1\t2.5\n1700000001.6\t0\n1700000002.1\t8\n1700000003.1\t8": columns,
		"rtt_ms,throughput,time\n9,2.5,0\n9,0,1.5\n9,8,2\n9,8,3":               columns,
		`[{"duration_ms": 1500, "bandwidth_kbps": 2500, "latency_ms": 0},
		  {"duration_ms": 500, "bandwidth_kbps": 0}, {"duration_ms": 0, "bandwidth_kbps": 1},
		  {"duration_ms": 2e3, "bandwidth_kbps": 8000}]`: columns,
	}
)

func TestSteps(t *testing.T) {
	for text, want := range samples {
		if f, err := Parse("f", "f", []byte(text), ""); err != nil || !slices.Equal(f.Steps, want) {
			t.Errorf("%q: got %v, %v; want %v", text, f, err, want)
		}
	}
}

func TestSabreLatencyIsAveragedOverTime(t *testing.T) {
	const text = `[{"duration_ms": 3000, "bandwidth_kbps": 900, "latency_ms": 20},
		{"duration_ms": 1000, "bandwidth_kbps": 900, "latency_ms": 100}]`
	if f, err := Parse("f", "f", []byte(text), ""); err != nil || f.RoundTrip != 40*ms || !f.RoundTripVaries {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestBadTraces(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "f: the file does not have rates at two different times",
		"0\n0\n":                   "cannot loop",
		"5\n3\n":                   "f:2: 3 comes after 5",
		"1\n2.5\n":                 `f:2: "2.5" is not a time`,
		"1\n18446744073709551615":  "f:2: ",
		"0 0\n1 0\n":               "always 0",
		"0 1\n2 1\n1 1":            "f:3: the time 1 is before",
		"0 1\n1 -1":                "f:2: the rate -1 is negative",
		"0 1 7\n1 1 7":             `f:1: it is not clear which column has the rate; write "f:rate_column=COLUMN"`,
		"#REF!,1\n1,2\n2,3":        "f:1: ",
		"{}":                       "not a Sabre network trace",
		"[]":                       "is empty",
		"[\n{\"duration_ms\": 1}]": "f:2: a period lacks",
		`[{"duration_ms": "1"}]`:   "other than a number",
		`[{"duration_ms": 1, "bandwidth_kbps": 1, "loss": 2}]`: `unknown field "loss"`,
		`[{"duration_ms": 1, "bandwidth_kbps": 1}`:             "f:1: ",
	} {
		if _, err := Parse("f", "f", []byte(text), ""); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range samples {
		f.Add([]byte(text))
	}
	for _, c := range tables {
		f.Add([]byte(c.text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		file, err := Parse("f", "f", text, "")
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatalf("not an input error: %v", err)
			}
			return
		}
		for i, s := range file.Steps {
			if s.Length <= 0 || s.Rate < 0 || i > 0 && s.Rate == file.Steps[i-1].Rate {
				t.Fatalf("step %d of %v", i, file.Steps)
			}
		}
	})
}
