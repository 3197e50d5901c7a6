package traces_test

import (
	"bytes"
	"encoding/base64"
	"io"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, content)
	_ = w.Close()
	return packed.String()
}

func zstdPacked(content string) string {
	w, _ := zstd.NewWriter(nil)
	return string(w.EncodeAll([]byte(content), nil))
}

func TestArchives(t *testing.T) {
	// The standard library cannot write bzip2: this is cleanTable.
	bzipped, _ := base64.StdEncoding.DecodeString("QlpoOTFBWSZTWe1tF9EAABnZlCAQAAV6ADs3zRAAIAgAIABUQgAAAGhU9qmnqDZIDZNTTQCEW53MqpnJSqQRS0FaBnEkh2az+RZT4plE7Iasi+LuSKcKEh2tovog")
	half := len(cleanTable) / 2
	for name, packed := range map[string]string{
		"gzip": gzipped(cleanTable), "zstd": zstdPacked(cleanTable), "bzip2": string(bzipped),
		"two members": gzipped(cleanTable[:half]) + gzipped(cleanTable[half:]), "twice": gzipped(zstdPacked(cleanTable)),
	} {
		t.Run(name, func(t *testing.T) {
			if got := read(t, packed, traces.Options{Strict: true}).Bytes(); got != 1200300 {
				t.Errorf("%d bytes", got)
			}
			_, err := tryRead(t, packed[:len(packed)-6], traces.Options{})
			wantRefusal(t, err, "cut off")
		})
	}
}

func TestSeveralFilesAreMergedByTime(t *testing.T) {
	newer := testenv.TempFile(t, "access.log", combined("60 a /v/s1.ts 200 10")+"junk\n"+combined("61 a /v/s2.ts 200 10"))
	older := testenv.TempFile(t, "access.log.1.gz", gzipped(combined("0 a /v/s0.ts 200 10")))
	trace, err := traces.Read([]string{older, testenv.TempFile(t, "empty.log", ""), newer}, traces.Options{})
	if err != nil {
		t.Fatal(err)
	}
	wantTranscript(t, trace, "0s a /v/s0.ts[0+10] /v/s1.ts[0+10] /v/s2.ts[0+10]")
	if s := trace.Skipped[0]; s.File != newer || s.Line != 2 || s.Lines != 1 {
		t.Errorf("skipped %+v", s)
	}
	_, err = traces.Read([]string{newer, newer}, traces.Options{})
	wantRefusal(t, err, "twice")
	_, err = traces.Read([]string{newer, testenv.TempFile(t, "a.csv", cleanTable)}, traces.Options{})
	wantRefusal(t, err, "a.csv:2", "dates")
}

func TestBadLinesAreCountedOrStop(t *testing.T) {
	table, log := "time,client,object,size,offset\n1,a,b,10,\n2,a,b,10,\n", combined("0 a /m.mp4 200 10\n1 a /m.mp4 200 10\n2 a /m.mp4 200 10")
	caddy := writerOf("caddy").write(sampleDownloads[:2]) + "\n"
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
		{log + strings.Replace(combined("3 a /m.mp4 200 10"), "Feb", "Fib", 1), "unreadable time"},
		{log + combined("3 a /m.mp4 200 ten"), "unreadable bytes"},
		{log + strings.TrimSuffix(combined("3 a /m.mp4 200 1234"), `34 "-" ""`+"\n"), "cut short"},
		{log + strings.Repeat("x", 2<<20) + "\n", "1 MiB"},
		{caddy + strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100) + "\n", "nested"},
	} {
		if trace := read(t, c.content, traces.Options{}); skipped(trace, c.reason) != 1 || trace.Skipped[0].Line != 4 || len(trace.Viewings) < 2 {
			t.Errorf("%.200q: skipped %v, want %q at line 4", c.content, trace.Skipped, c.reason)
		}
		_, err := tryRead(t, c.content, traces.Options{Strict: true})
		wantRefusal(t, err, ":4:", c.reason)
	}
}

func TestRefusals(t *testing.T) {
	log := combined("0 a /m.mp4 200 10")
	for _, c := range []struct {
		content string
		opts    traces.Options
		want    string
	}{
		{"", traces.Options{}, "empty"},
		{"time,client,object,size\n", traces.Options{}, "only a header"},
		{"Dear reader\nthis is prose\n", traces.Options{}, "--format"},
		{log + "junk\nmore junk\n", traces.Options{}, "mostly unreadable"},
		{log, traces.Options{Format: "squid"}, "mostly unreadable"},
		{log, traces.Options{Format: "w3c"}, "#Fields"},
		{log, traces.Options{Format: "xml"}, "ncsa"},
		{log, traces.Options{Format: "$remote_addr $status"}, "$time_local"},
		{log, traces.Options{Format: "$msec$request"}, "nothing separates"},
		{log, traces.Options{Include: "*.flv"}, "--include"},
		{log, traces.Options{Include: "["}, "glob"},
		{log, traces.Options{Bitrate: 4}, "4mbit"},
		{log, traces.Options{TimeUnit: "weeks"}, "--time-unit"},
		{log, traces.Options{TimeUnit: "ms"}, "does not apply"},
		{log, traces.Options{Timezone: "Mars/Olympus"}, "--timezone"},
		{log, traces.Options{Columns: map[string]string{"time": "1"}}, "does not apply"},
		{cleanTable, traces.Options{Columns: map[string]string{"colour": "size"}}, "not a field"},
		{cleanTable, traces.Options{Columns: map[string]string{"bytes": "sent"}}, "no such column"},
		{combined("0 a /m.mp4 404 10"), traces.Options{}, "error status"},
		{"[\n {\n  \"time\": 1\n }\n]\n", traces.Options{}, "jq"},
		{`{"when":1,"what":"a"}` + "\n", traces.Options{}, "--column"},
		{"PK\x03\x04 and so on", traces.Options{}, "zip"},
		{"\x7fELF\x02\x01\x01\x00 and some more bytes of a program", traces.Options{}, "binary"},
		{writerOf("oracleGeneral").write(sampleDownloads)[:60], traces.Options{}, "cut off in record 3"},
		{gzipped(gzipped(gzipped(gzipped(log)))), traces.Options{}, "3 times"},
		{"time,client,object,size,bitrate\n0,a,b,1e13,1\n", traces.Options{}, "19 years"},
	} {
		_, err := tryRead(t, c.content, c.opts)
		wantRefusal(t, err, c.want)
	}
	for path, want := range map[string]string{t.TempDir(): "folder", "no-such.log": "cannot open no-such.log"} {
		_, err := traces.Read([]string{path}, traces.Options{})
		wantRefusal(t, err, want)
	}
}

func TestBombsAreRefused(t *testing.T) {
	for filler, want := range map[string]string{"x": "64 MiB", strings.Repeat(" ", 4095) + "\n": "beyond the limit"} {
		mebibyte := zstdPacked(strings.Repeat(filler, int(units.MiB)/len(filler)))
		// A frame that zstd passes over keeps the ratio credible until a line has grown too long.
		padding := "\x50\x2a\x4d\x18\x00\x00\x08\x00" + strings.Repeat("\x00", 1<<19)
		_, err := tryRead(t, padding+strings.Repeat(mebibyte, 10_000), traces.Options{})
		wantRefusal(t, err, want)
	}
}

func TestASettingThatChangesNothingSaysSo(t *testing.T) {
	trace := read(t, "time,client,object,size,bitrate\n0,a,b,10,8000\n", traces.Options{Bitrate: units.Mbit, AssumeClients: 3})
	wantAssumption(t, trace, "--bitrate has no effect")
	wantAssumption(t, trace, "--assume-clients has no effect")
}
