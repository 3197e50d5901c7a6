package traces_test

import (
	"bytes"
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
		{"[\n {\n  \"time\": 1\n }\n]\n", traces.Options{}, "--column object"},
		{`{"when":1,"what":"a"}` + "\n", traces.Options{}, "--column"},
		{gzipped(log)[:40], traces.Options{}, "cut off"},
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

func TestASettingThatChangesNothingSaysSo(t *testing.T) {
	trace := read(t, "time,client,object,size,bitrate\n0,a,b,10,8000\n", traces.Options{Bitrate: units.Mbit, AssumeClients: 3})
	wantAssumption(t, trace, "--bitrate has no effect")
	wantAssumption(t, trace, "--assume-clients has no effect")
}

func TestSignedURLsAreOneObject(t *testing.T) {
	log := combined(`
		0 a /m.mp4?Expires=1&Signature=SECRET1&id=1 200 10
		1 a /m.mp4?Expires=2&Signature=SECRET2&id=2 200 10
		2 a /exp=1~hmac=SECRET3/m.mp4 200 10
		3 a /m.mp4;jsessionid=SECRET4 200 10
		4 a /get.php?key=SECRET5&file=x.mp4 200 10
		5 a /get.php?file=y.mp4&key=SECRET6 200 10`)
	wantTranscript(t, read(t, log, traces.Options{}), `
		0s a /m.mp4[0+10]
		1s a /m.mp4[0+10]
		2s a /m.mp4[0+10]
		3s a /m.mp4[0+10]
		4s a /get.php?file=x.mp4[0+10]
		5s a /get.php?file=y.mp4[0+10]`)
	if trace := read(t, log, traces.Options{QueryKeys: []string{"id"}}); trace.Objects[1].Name != "/m.mp4?id=2" {
		t.Errorf("with --query-keys id: %v", trace.Objects)
	}
	_, err := tryRead(t, "time,client,object,size\n0,a,b,/m.mp4?token=SECRET\n", traces.Options{Strict: true})
	if wantRefusal(t, err, ":2"); strings.Contains(err.Error(), "SECRET") {
		t.Errorf("the token is in %q", err)
	}
}
