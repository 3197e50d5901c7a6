package ratefile

import (
	"fmt"
	"strings"
	"testing"

	"testbed/internal/fault"
)

const falling = "1s@5 1s@3 1s@0.8"

// tables has steps in Mbit/s, and a part of the notes.
var tables = []struct{ text, settings, steps, note string }{
	{"0 5\n1 3\n2 0.8", "", falling, "Times are seconds, judging by rows 1 apart"},
	{"time,bandwidth\n0,5000000\n1,3000000\n2,800000", "", falling, "rates are bit/s, judging by"},
	{"0 50000\n1 30000", "", "1s@50 1s@30", "rates are kbit/s, judging by"},
	{"0 1000\n10 100", "", "10s@1000 10s@100", "rates are Mbit/s"},
	{"0 5\n1000 3\n2000 0.8", "", falling, "Times are milliseconds, judging by rows 1000 apart"},
	{"0 5\n300 3", "", "5m0s@5 5m0s@3", "Times are seconds"},
	{"0 5\n7200 3", "", "2h0m0s@5 2h0m0s@3", "Times are seconds"},
	{"1767268800000 5\n1767268800100 3", "", "100ms@5 100ms@3", "milliseconds, since 1970"},
	{"1767268800000000000 5\n1767268801000000000 3", "", "1s@5 1s@3", "nanoseconds, since 1970"},

	{"time_ms,rate_kbps\n0,5000\n5,3000", "", "5ms@5 5ms@3", "kbit/s, by the heading"},
	{"timeMs,bandwidthKbps\n0,5000\n5,3000", "", "5ms@5 5ms@3", ""},
	{"Time (ms) Bit rate (kbit/s)\n0 5000\n5 3000", "", "5ms@5 5ms@3", ""},
	{"# made by hand\n# time[ms] rate[kb/s]\n0 5000\n5 3000", "", "5ms@5 5ms@3", ""},
	{"time,rate\nms,KBPS\n0,5000\n5,3000", "", "5ms@5 5ms@3", ""},
	{"Line with 20 ms of delay\nt,bits_per_second\n0,5000\n5,3000", "", "5s@0.005 5s@0.003", ""},
	{"time,MB/s\n0,1\n5,2", "", "5s@8 5s@16", "MB/s, by the heading"},
	{"t,kBps\n0,1000\n5,2000", "", "5s@8 5s@16", ""},
	{"minute,Mbit/s\n0,1\n5,2", "", "5m0s@1 5m0s@2", ""},
	{"rate time\n1 0\n2 1", "", "1s@1 1s@2", `from column "rate"`},
	{",time,rate\n0,10,5\n1,12,3", "", "2s@5 2s@3", ""},
	{"time,rate\n0,\n1,5\n2,3", "", "1s@5 1s@3", "no rate: 1."},
	{"duration_ms,bandwidth_kbps\n500,5000\n250,3000", "", "500ms@5 250ms@3", "lengths in milliseconds"},

	{"0 5000\n100 3000", "time_unit=ms,rate_unit=kbit", "100ms@5 100ms@3", "as set"},
	{"time,bytes\n0,625000\n1,375000", "rate_unit=B/s", "1s@5 1s@3", ""},
	{"9 0 7 5\n9 1 7 3", "time_column=2,rate_column=4", "1s@5 1s@3", "from column 4"},
	{"0 9\n0.5 5\n2 3", "stamp=end", "500ms@5 1.5s@3", "each the end of its rate"},
	{"0 5\n10 5\n10 2\n20 2", "", "10s@5 20s@2", "only one holds"},
	{"0 5\n1 3\n2 5\n3 3\n4000 1", "", "1s@5 1s@3 1s@5 1h6m37s@3 1h6m37s@1", "One rate holds for 1h6m37s"},

	{ucc, "", "1s@5 500ms@3 500ms@0 2s@0.8 2s@0.009", "In 1 of 5 rows the phone was idle"},
	{ucc, "rate_column=ul_bitrate", "1s@0.1 500ms@0.09 500ms@0 2s@0.08 2s@0.001", "no rate: 1."},
	{"2026-01-01 23:59:59.5 5\n2026-01-02 00:00:00.5 3", "", "1s@5 1s@3", "Times are dates"},
	{"2026-03-29T00:59:59Z,5\n2026-03-29T02:00:00+01:00,3", "", "1s@5 1s@3", ""},
	{"1/2/2026 11:59:59 PM;5\n1/3/2026 12:00:00 AM;3", "", "1s@5 1s@3", ""},
	{"date,time,rate\n1/2/26,23:59:59,5\n2/2/26,00:00:00,3", "", "1s@5 1s@3", ""},
	{"12:00:00,5\n12:00:02,3\n12:00:01,1\n12:00:04,2", "", "2s@5 1s@3 1s@1 2s@2", "The clock steps back"},

	{"1767268800100 900 51.0 3.7 2500000 1000\n1767268800600 1400 51.0 3.7 625000 0500", "", "1s@20 500ms@10", "Ghent"},
	{"1767268800 70 59.8 10.7 125000 1000\n1767268800 70 NaN NaN 125000 0\n1767268802 2070 59.8 10.7 375000 2000",
		"", "1s@1 2s@2", "Norway"},
}

const ucc = `Timestamp,Speed,NetworkMode,RSRP,DL_bitrate,UL_bitrate,State
2026.01.31_23.59.58,40,5G,-90,5000,100,D
2026.01.31_23.59.59,40,5G,-,3000,90,D
2026.01.31_23.59.59,41,LTE,-95,0,0,I
2026.02.01_00.00.00,41,5G,-95,800,80,D
2026.02.01_00.00.01,41,5G,-95,-,-,D
2026.02.01_00.00.02,41,5G,-95,9,1,D
`

func TestTables(t *testing.T) {
	for _, c := range tables {
		f, err := Parse("f", "f", []byte(c.text), c.settings)
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
			continue
		}
		var steps []string
		for _, s := range f.Steps {
			steps = append(steps, fmt.Sprintf("%v@%v", s.Length, float64(s.Rate)/1e6))
		}
		if got := strings.Join(steps, " "); got != c.steps || !strings.Contains(strings.Join(f.Notes, " "), c.note) {
			t.Errorf("%q: got %s and %q; want %s and %q", c.text, got, f.Notes, c.steps, c.note)
		}
	}
}

func TestDoubtfulTablesNameTheSettingThatSettlesThem(t *testing.T) {
	for _, c := range []struct{ text, settings, want string }{
		{"0 5000\n1 3000", "", `"f:rate_unit=kbit" for 5 Mbit/s, or "f:rate_unit=mbit" for 5 Gbit/s`},
		{"0 500000\n1 300000", "", `"f:rate_unit=bit" for 500 kbit/s, or "f:rate_unit=kbit" for 500 Mbit/s`},
		{"0 5\n100 3", "", `"f:time_unit=ms"`},
		{"0 5000\n100 3000", "time_unit=ms", `"f:time_unit=ms,rate_unit=kbit"`},
		{"2000000000 5\n2001000000 3", "", "time_unit="},
		{"46023.5 5\n46023.50001157 3", "", "count of days"},
		{"time,Mbps\n0,5000000\n1,3000000", "", "f:1: in the heading's Mbit/s"},
		{"seconds,rate\n1767268800000,5\n1767268801000,3", "", "looks like milliseconds since 1970"},
		{"time,bytes\n0,5\n1,3", "", `"f:rate_unit=B/s"`},
		{"time;kbps\n0;14.316\n1;800", "", "f:2: the points in the rates may mark thousands"},
		{"time,rate_a,rate_b\n0,5,1\n1,3,1", "", "rate_column=COLUMN"},
		{"1767268800100 9 51.0 3.7 2500000 7\n1767268801100 8 51.0 3.7 625000 7", "", "rate_column=COLUMN"},
		{"0 5\n1 3", "rate_column=speed", "names no single column"},
		{"0 5\n1 3", "rate_unit=MB", "not a unit of rate"},
		{"0 5\n1 3", "unit=kbit", `unknown parameter "unit"`},
		{"1\n2\n", "time_unit=s", "a Mahimahi trace, whose columns and units are fixed"},
		{ucc, "time_unit=s", "remove time_unit"},
		{"0,5\n1,3,5", "", "f:2: \"1 3 5\" has 3 cells"},
		{"2026-01-01,5\n2026-01-02,3", "", `f:1: "2026-01-01" cannot be read as a date`},
		{"12:00:09,5\n12:00:01,3", "", "f:2: the time 12:00:01 is before"},
	} {
		if _, err := Parse("f", "f", []byte(c.text), c.settings); !fault.IsInput(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.text, err, c.want)
		}
	}
}
