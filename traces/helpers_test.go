package traces_test

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"testbed/internal/fault"
	"testbed/traces"
)

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// tryRead goes through a file with no telling name, so that only the content can show the format.
func tryRead(t failer, content string, opts traces.Options) (*traces.Trace, error) {
	t.Helper()
	f, err := os.CreateTemp("", "log")
	if err == nil {
		defer os.Remove(f.Name())
		defer f.Close()
		_, err = f.WriteString(content)
	}
	if err != nil {
		t.Fatalf("%v", err)
	}
	return traces.Read([]string{f.Name()}, opts)
}

func read(t failer, content string, opts traces.Options) *traces.Trace {
	t.Helper()
	trace, err := tryRead(t, content, opts)
	if err != nil {
		t.Fatalf("%v", err)
	}
	checkTrace(t, trace)
	return trace
}

func wantRefusal(t *testing.T, err error, words ...string) {
	t.Helper()
	if !fault.IsInput(err) {
		t.Fatalf("got %v, want an input error", err)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not mention %q", err, word)
		}
	}
}

// checkTrace holds a trace to what its types promise, and to surviving conversion.
func checkTrace(t failer, trace *traces.Trace) {
	t.Helper()
	clients, objects := 0, 0
	for i, v := range trace.Viewings {
		if v.Start < 0 || i > 0 && v.Start < trace.Viewings[i-1].Start || len(v.Parts) == 0 || v.Client > clients {
			t.Fatalf("viewing %d is out of order or empty: %+v", i, v)
		}
		clients = max(clients, v.Client+1)
		for _, p := range v.Parts {
			o := trace.Objects[p.Object]
			if p.Offset < 0 || p.Bytes <= 0 || p.Offset+p.Bytes > o.Size || p.Bitrate <= 0 || p.Object > objects || p.Object == objects && o.Bitrate != p.Bitrate {
				t.Fatalf("viewing %d plays %+v of %+v", i, p, o)
			}
			objects = max(objects, p.Object+1)
		}
	}
	if clients != len(trace.Clients) || objects != len(trace.Objects) {
		t.Fatalf("%d of %d clients and %d of %d objects are used", clients, len(trace.Clients), objects, len(trace.Objects))
	}
	checkTitles(t, trace)
	var csv bytes.Buffer
	if err := trace.WriteCSV(&csv); err != nil {
		t.Fatalf("%v", err)
	}
	if strings.ContainsFunc(csv.String(), func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
		t.Fatalf("control characters in %q", &csv)
	}
	back, err := tryRead(t, csv.String(), traces.Options{Strict: true})
	if err != nil {
		t.Fatalf("reading back %.2000q: %v", &csv, err)
	}
	checkTitles(t, back)
	if len(trace.Titles) > 0 && shownTitles(back) != shownTitles(trace) {
		t.Fatalf("wrote the titles\n%.2000s\nand read back\n%.2000s", shownTitles(trace), shownTitles(back))
	}
	if !reflect.DeepEqual(back.Viewings, trace.Viewings) || !slices.Equal(back.Clients, trace.Clients) ||
		!slices.Equal(back.Objects, trace.Objects) || !back.Epoch.Equal(trace.Epoch) {
		t.Fatalf("wrote\n%.2000s\n%.2000q\nand read back\n%.2000q", &csv, transcript(trace), transcript(back))
	}
}

// transcript has a line for each viewing: "start client object[offset+bytes]...".
func transcript(trace *traces.Trace) string {
	var lines []string
	for _, v := range trace.Viewings {
		line := fmt.Sprintf("%v %s", v.Start, trace.Clients[v.Client])
		for _, p := range v.Parts {
			line += fmt.Sprintf(" %s[%d+%d]", trace.Objects[p.Object].Name, p.Offset, p.Bytes)
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

// unindent lets a fixture or a transcript be indented with the code.
func unindent(text string) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimLeft(line, "\t")
	}
	return strings.Join(lines, "\n") + "\n"
}

func wantTranscript(t *testing.T, trace *traces.Trace, want string) {
	t.Helper()
	if got := transcript(trace) + "\n"; got != unindent(want) {
		t.Errorf("got\n%swant\n%s", got, unindent(want))
	}
}

func skipped(trace *traces.Trace, word string) (lines int) {
	for _, s := range trace.Skipped {
		if strings.Contains(s.Reason, word) {
			lines += s.Lines
		}
	}
	return lines
}

func wantAssumption(t *testing.T, trace *traces.Trace, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(trace.Assumptions, "\n"), words) {
		t.Errorf("no assumption mentions %q: %q", words, trace.Assumptions)
	}
}

// combined writes a log from lines of "second client[/agent] path status bytes [first-last/size]".
func combined(script string) string {
	var log strings.Builder
	for line := range strings.Lines(unindent(script)) {
		f := strings.Fields(line)
		second, _ := strconv.Atoi(f[0])
		client, agent, _ := strings.Cut(f[1], "/")
		date := sampleDownloads[0].start.Add(time.Duration(second) * time.Second).Format(ncsaTime)
		fmt.Fprintf(&log, `%s - - [%s] "GET %s HTTP/1.1" %s %s "-" "%s"`, client, date, f[2], f[3], f[4], agent)
		if len(f) > 5 {
			fmt.Fprintf(&log, ` "bytes %s"`, f[5])
		}
		log.WriteByte('\n')
	}
	return log.String()
}
