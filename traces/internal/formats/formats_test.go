package formats

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
)

const (
	cleanTable = "time,client,object,size\n1.5,tv,café,1200000\n20,pc,b,300\n"
	combined   = `a - - [01/May/2020:12:00:00 +0000] "GET /m.mp4 HTTP/1.1" 200 1234 "-" "-"` + "\n"
)

type parsedFile struct {
	format  string
	records []record.Record
	notes   record.Notes
}

func parse(t *testing.T, content string, s Settings) (*parsedFile, error) {
	t.Helper()
	f := testenv.Must(input.Open(t.Context(), testenv.TempFile(t, "log", content), func(int64) {}))
	defer f.Close()
	p := &parsedFile{}
	var kept batch
	var err error
	p.format, err = Read(f, s, &p.notes, func(rec *record.Record) error {
		p.records = append(p.records, *rec)
		kept.keep(&p.records[len(p.records)-1])
		return nil
	})
	return p, err
}

// String has "start client object size" for each record.
func (p *parsedFile) String() string {
	var all []string
	for _, r := range p.records {
		all = append(all, fmt.Sprintf("%v %s %s %d", r.Start, r.Client, r.Target, r.Size))
	}
	return strings.Join(all, ", ")
}

// wantSkip expects one line to be skipped, and others to be read.
func wantSkip(t *testing.T, content string, s Settings, reason string, line int) {
	t.Helper()
	got, err := parse(t, content, s)
	skips := got.notes.Skips()
	if err != nil || len(got.records) == 0 || len(skips) != 1 ||
		!strings.Contains(skips[0].Reason, reason) || skips[0].Lines != 1 || skips[0].First != line {
		t.Errorf("%.200q: skipped %v, %v; want %q at line %d", content, skips, err, reason, line)
	}
}

// Each dialect logs the same request: 1234 bytes to client a, from 12:00:00 until two seconds later.
func TestDialects(t *testing.T) {
	const w3c, sent = "#Fields: date time cs-uri-stem c-ip ", "\n2020-05-01 12:00:0"
	logs := map[string]string{
		"ncsa":       `a - - [01/May/2020:12:00:02 +0000] "GET /m.mp4 HTTP/1.1" 200 1234 "-" "-" 2.000`,
		"w3c":        w3c + "sc-bytes time-taken" + sent + "2 /m.mp4 a 1234 2",
		"wowza":      w3c + "sc-stream-bytes x-duration x-event x-severity" + sent + "0 /m.mp4 a 1234 2 stop INFO",
		"fms":        w3c + "sc-stream-bytes x-duration x-event" + sent + "0 /m.mp4 a 1234 2 stop",
		"wms":        w3c + "sc-bytes x-duration c-starttime" + sent + "2 /m.mp4 a 1234 2 0",
		"cloudfront": w3c + "sc-bytes time-taken x-edge-location" + sent + "2 /m.mp4 a 1234 2.000 LHR",
		"iis":        "#Software: Microsoft HTTP API\n" + w3c + "sc-bytes time-taken" + sent + "2 /m.mp4 a 1234 2000",
		"akamai":     "#Fields: date time cs-uri cs-ip sc-bytes time-taken" + sent + "2 /m.mp4 a 1234 2",
		"squid":      "1588334402.000 2000 a TCP_MISS/200 1234 GET /m.mp4 - HIER_DIRECT/192.0.2.1 video/mp4",
		"json":       `{"msec":1588334402,"remote_addr":"a","uri":"/m.mp4","status":200,"bytes":1234,"request_time":2}`,
		"traefik": `{"StartUTC":"2020-05-01T12:00:00Z","ClientHost":"a","RequestPath":"/m.mp4",` +
			`"DownstreamStatus":200,"DownstreamContentSize":1234,"Duration":2000000000}`,
		"caddy": `{"ts":1588334402,"request":{"remote_ip":"a","uri":"/m.mp4"},"status":200,"size":1234,"duration":2}`,
		"csv":   "time,client,url,status,bytes,duration\n1588334400,a,/m.mp4,200,1234,2",
	}
	sampled := map[string]bool{}
	for _, s := range vendorSamples(t) {
		sampled[s.format] = true
	}
	for _, d := range dialects() {
		if logs[d.name] == "" {
			if d.name != "time-id-size" && d.name != oracleGeneral && !sampled[d.name] {
				t.Errorf("%s has no sample", d.name)
			}
			continue
		}
		for _, forced := range []string{"", d.name} {
			got, err := parse(t, logs[d.name]+"\n", Settings{Format: forced, Strict: true})
			if err != nil || got.format != d.name || len(got.records) != 1 {
				t.Fatalf("%s is read as %q: %v, %v", d.name, got.format, got, err)
			}
			r := got.records[0]
			request := fmt.Sprintf("%d %v %s %s %d", r.Start/time.Second, r.Took, r.Client, r.Target, r.Bytes)
			if want := "1588334400 2s a /m.mp4 1234"; request != want {
				t.Errorf("%s: got %s, want %s", d.name, request, want)
			}
		}
	}
}

func TestAForcedServerNeedsNoSoftwareLineButItsOwnFields(t *testing.T) {
	const log = "#Fields: date time cs-uri-stem c-ip time-taken\n2020-05-01 12:00:02 /m.mp4 a 2000\n"
	got, err := parse(t, log, Settings{Format: "IIS"})
	if err != nil || got.format != "iis" || got.records[0].Took != 2*time.Second {
		t.Errorf("got %+v, %v", got.records, err)
	}
	if _, err := parse(t, log, Settings{Format: "wowza"}); err == nil || !strings.Contains(err.Error(), "not of wowza") {
		t.Errorf("got %v", err)
	}
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	for name, content := range map[string]string{
		"clean":           cleanTable,
		"no last newline": strings.TrimSpace(cleanTable),
		"tabs":            strings.ReplaceAll(cleanTable, ",", "\t"),
		"spaces":          strings.ReplaceAll(cleanTable, ",", "   "),
		"title":           "Video views by time, March\n,,,\n\n" + cleanTable + ",,,\n",
		"comments":        "# time,client,object,size\n1.5,tv,café,1200000\n# a note\n20,pc,b,300\n",
		"header again":    strings.Replace(cleanTable, "20,", "time,client,object,size\n20,", 1),
		"decimal commas":  "sep=;\nTime;Client;Object;Size\n1,5;tv;café;1.200.000\n20;pc;b;300\n",
		"quoted and padded": "\"TIME\", \"Client ID\" ,video_id,File Size\n" +
			"\"1.5\", tv ,\"café\",\"1,200,000\"\n20,pc,b,300.0\n",
		"units in names":    "time (ms),user,video,size_kb\n1500,tv,café,1200\n20000,pc,b,0.3\n",
		"units in cells":    "time,client,object,size\n00:00:01.5,tv,café,1.2MB\n20s,pc,b,3E+2\n",
		"cell over lines":   "time,client,object,size,note\n1.5,tv,café,1200000,\"one\n\"\"two\"\"\"\n20,pc,b,300,\n",
		"optional cells":    "time,client,object,size,bitrate,offset,bytes\n1.5,tv,café,1200000,,,\n20,pc,b,300\n",
		"status of its own": "time,client,object,size,status\n1.5,tv,café,1200000,completed\n20,pc,b,300,left\n",
		"a JSON object each": `{"time":1.5,"client":"tv","object":"caf\u00e9","size":1200000}` + "\n" +
			`{"size":300,"time":20,"client":"pc","object":"b"}`,
	} {
		t.Run(name, func(t *testing.T) {
			got, err := parse(t, content, Settings{Strict: true})
			if want := "1.5s tv café 1200000, 20s pc b 300"; got.String() != want || err != nil {
				t.Errorf("got %q, %v", got, err)
			}
		})
	}
}

func TestDateSpellings(t *testing.T) {
	want := time.Date(2024, 3, 25, 14, 5, 9, 0, time.UTC)
	for _, date := range []string{
		"2024-03-25T14:05:09Z", "2024-03-25 15:05:09+01:00", "2024/3/25 14:05:09",
		"25/03/2024 14:05:09", "3/25/24 2:05:09 PM",
		"25.03.2024 14.05.09", "25-MAR-2024 14:05:09", "25/Mar/2024:10:05:09 -0400", "March 25th, 2024 at 2:05:09 pm",
		"Mon, 25 Mar 2024 14:05:09 GMT", "Mon Mar 25 07:05:09 PDT 2024", "20240325T140509Z", "20240325140509",
		"1711375509", "1711375509000", "1711375509000000000",
	} {
		wantStart(t, "time;client;object;size\n"+date+";a;b;1\n", want)
	}
	wantStart(t, "date,time,client,object,size\n25 Mar 2024,14:05:09,a,b,1\n", want)
}

func wantStart(t *testing.T, content string, want time.Time) {
	t.Helper()
	got, err := parse(t, content, Settings{Strict: true})
	if err != nil || !got.records[0].Dated || got.records[0].Start != time.Duration(want.UnixNano()) {
		t.Errorf("%q is read as %v, %v", content, got, err)
	}
}

func TestBadLinesAreCountedOrStop(t *testing.T) {
	const table = "time,client,object,size,offset\n1,a,b,10,\n2,a,b,10,\n"
	log := strings.Repeat(combined, 3)
	object := strings.Repeat(`{"time":1,"object":"a","size":2}`+"\n", 3)
	for _, c := range []struct{ content, reason string }{
		{table + "x,a,b,10,\n", "unreadable time"},
		{table + "#DIV/0!,a,b,10,\n", "unreadable time"},
		{table + "-1,a,b,10,\n", "unreadable time"},
		{table + "2024-01-01,a,b,10,\n", "unreadable time"},
		{table + "3,a,b,-10,\n", "unreadable size"},
		{table + "3,a,b,1e30,\n", "unreadable size"},
		{table + "3,a,b,,\n", "no size"},
		{table + "3,a,,10,\n", "no object"},
		{table + "3,a,b,10,10\n", "beyond the size"},
		{table + "3,5,a,b,10,0\n", "malformed"},
		{table + "3,a,\"b,10,\n4,a,b,10,\n", "malformed"},
		{table + "3,a,b,1", "cut short"},
		{log + strings.Replace(combined, "May", "Mai", 1), "unreadable time"},
		{log + strings.Replace(combined, "1234", "ten", 1), "unreadable bytes"},
		{log + strings.TrimSuffix(combined, `34 "-" "-"`+"\n"), "cut short"},
		{log + strings.Repeat("x", 2<<20) + "\n", "1 MiB"},
		{object + strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100) + "\n", "nested"},
	} {
		wantSkip(t, c.content, Settings{}, c.reason, 4)
		_, err := parse(t, c.content, Settings{Strict: true})
		if err == nil || !strings.Contains(err.Error(), ":4:") || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%.200q: strictly, got %v, want %q at line 4", c.content, err, c.reason)
		}
	}
}

func TestLinesThatAreNotReplayableAreNotBad(t *testing.T) {
	const stamp = " [01/May/2020:12:00:00 +0000] "
	for log, reason := range map[string]string{
		`a - -` + stamp + `"\x16\x03\x01" 400 157 "-" "-"`:                                    "not an HTTP request",
		`a - -` + stamp + `"-" 408 - "-" "-"`:                                                 "not an HTTP request",
		`a - -` + stamp + `"HEAD /m.mp4 HTTP/1.1" 200 0 "-" "-"`:                              "not a GET",
		`a - -` + stamp + `"CONNECT example.org:443 HTTP/1.1" 200 9000`:                       "CONNECT",
		`a` + stamp + `PLAY "live" "cam" "" - 400 90000 "" "LNX 9,0,124,2" (1m 2s)`:           "nginx-rtmp",
		`[2001:db8::1]:80 - -` + stamp + `"GET /a file with spaces.mp4 HTTP/1.1" 200 - "" ""`: "no bytes",
	} {
		wantSkip(t, combined+log+"\n", Settings{Strict: true}, reason, 2)
	}
}
