package cli

import (
	"encoding/json"
	"os"
	"reflect"
	"strings"
	"testing"

	"testbed/internal/fault"
)

const traceTestLog = `a - - [01/May/2020:12:00:00 +0000] "GET /x.mp4?token=SECRET HTTP/1.1" 200 1000000
b - - [01/May/2020:12:00:02 +0000] "GET /x.mp4 HTTP/1.1" 200 500000
b - - [01/May/2020:12:00:03 +0000] "GET /index.html HTTP/1.1" 200 900
c - - [01/May/2020:13:00:00 +0000] "GET /` + "\x1b[2J" + `.mp4 HTTP/1.1" 200 500000
`

func inFolderWithLog(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("access.log", []byte(traceTestLog), 0o600); err != nil {
		t.Fatal(err)
	}
}

func tryTrace(arguments string) (stdout string, err error) {
	var out strings.Builder
	root := newRoot()
	root.SetArgs(strings.Fields("trace " + arguments))
	root.SetOut(&out)
	root.SetErr(&strings.Builder{})
	err = root.Execute()
	return out.String(), err
}

func runTrace(t *testing.T, arguments string) string {
	t.Helper()
	out, err := tryTrace(arguments)
	if err != nil {
		t.Fatalf("trace %s: %v", arguments, err)
	}
	return out
}

func traceJSON(t *testing.T, arguments string) (document map[string]any) {
	t.Helper()
	if err := json.Unmarshal([]byte(runTrace(t, arguments+" --json")), &document); err != nil {
		t.Fatal(err)
	}
	return document
}

func TestTraceInfo(t *testing.T) {
	inFolderWithLog(t)
	document := traceJSON(t, "info access.log")
	for key, want := range map[string]any{
		"format": "ncsa", "viewings": 3.0, "clients": 3.0, "objects": 2.0, "bytes": 2e6, "infinite_cache_byte_hit_ratio": 0.25,
		"skipped": map[string]any{"not media (--include all replays it)": 1.0},
	} {
		if !reflect.DeepEqual(document[key], want) {
			t.Errorf("%s = %v, want %v", key, document[key], want)
		}
	}
	text := runTrace(t, "info access.log")
	for _, want := range []string{"1h0m2s", "25.0%", "4 Mbit/s at 2s", `/\x1b[2J.mp4`, "access.log:3", "--bitrate"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	if strings.Contains(text, "SECRET") || strings.Contains(text, "\x1b") {
		t.Errorf("a token or an escape is printed: %q", text)
	}
}

func TestTraceInfoReadsStandardInput(t *testing.T) {
	inFolderWithLog(t)
	log, err := os.Open("access.log")
	if err != nil {
		t.Fatal(err)
	}
	defer func(original *os.File) { os.Stdin = original; log.Close() }(os.Stdin)
	os.Stdin = log
	if got := traceJSON(t, "info - --include all")["viewings"]; got != 4.0 {
		t.Errorf("%v viewings", got)
	}
}

func TestTraceConvert(t *testing.T) {
	inFolderWithLog(t)
	const want = "time,client,object,size,bitrate,offset,bytes,viewing\n1,client1,object1.mp4,1000000,4000000,0,500000,1\n"
	for _, from := range []string{"1s", "2020-05-01T13:00:01+01:00"} {
		if got := runTrace(t, "convert access.log --bitrate 4mbit --anonymize --for 10m --from "+from); got != want {
			t.Errorf("--from %s gives\n%s", from, got)
		}
	}
	for _, name := range []string{"t.csv", "t.csv.gz", "t.csv.zst"} {
		written := traceJSON(t, "convert access.log --out "+name)
		if runTrace(t, "convert "+name) != runTrace(t, "convert access.log") || written["bytes"] != 2e6 {
			t.Errorf("%s does not read back as the log", name)
		}
	}
}

func TestTraceGenerate(t *testing.T) {
	t.Chdir(t.TempDir())
	for arguments, viewings := range map[string]float64{
		"generate -o a.csv": 1000,
		"generate --duration 6m --preset copacc -o b.csv":              1200,
		"generate domical --viewings 60 --seed 7 -o c.csv":             60,
		"generate --flash 1m,10s,5 --flash 2m,1s,6,1 --zipf 0 -o d.gz": 1011,
	} {
		if got := traceJSON(t, arguments)["viewings"]; got != viewings {
			t.Errorf("%s: %v viewings, want %v", arguments, got, viewings)
		}
	}
	const row = "0,client1,video1.mp4,1000000,800000,0,250000,1\n"
	if got := runTrace(t, "generate --viewings 1 --objects 1 --clients 1 --rounds --length 10s --bitrate 800kbit --partial 100% --partial-length 25%"); !strings.HasSuffix(got, row) {
		t.Errorf("got\n%s", got)
	}
}

func TestTraceGenerateWritesAServicesLog(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, format := range map[string]string{"day.log": "ncsa", "day.log.gz": "ncsa", "day.csv": "csv"} {
		written, back := traceJSON(t, "generate hls-day --viewings 100 -o "+name), traceJSON(t, "info "+name)
		for _, key := range []string{"viewings", "clients", "objects", "bytes"} {
			if written[key] != back[key] {
				t.Errorf("%s: %s %v were written and %v read", name, key, written[key], back[key])
			}
		}
		if back["format"] != format || back["span_s"].(float64) < 20*3600 || back["clients"].(float64) > 25 {
			t.Errorf("%s is not a day of 25 clients as %s: %v", name, format, back)
		}
	}
	runTrace(t, "generate --viewings 5 -o files.log")
	if format := traceJSON(t, "info files.log")["format"]; format != "csv" {
		t.Errorf("whole files are written as %v", format)
	}
}

func TestTraceRefusals(t *testing.T) {
	inFolderWithLog(t)
	for arguments, want := range map[string]string{
		"info":                                "name a log",
		"convert access.log --out access.log": "never overwritten",
		"convert access.log --json":           "--out",
		"convert access.log --out t.xz":       ".csv.gz",
		"convert access.log --seed 3":         "--sample",
		"convert access.log --sample 200%":    "100%",
		"convert access.log --from 2h":        "no viewing",
		"convert access.log --from noon":      "90m",
		"generate prop":                       "prop-web",
		"generate copacc --preset domical":    "twice",
		"generate --partial-length 10%":       "--partial",
		"generate --duration -1h":             "--duration",
	} {
		if out, err := tryTrace(arguments); !fault.IsInput(err) || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("trace %s printed %q and failed with %v; want an input error about %s", arguments, out, err, want)
		}
	}
	for _, arguments := range []string{"inof", "info access.log --bitrate 0", "convert access.log --sample 10", "generate --flash 1m"} {
		if _, err := tryTrace(arguments); err == nil {
			t.Errorf("trace %s is accepted", arguments)
		}
	}
}
