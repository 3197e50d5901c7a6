package assemble

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces/internal/record"
	"testbed/units"
)

// parseScript makes records of lines of "second client[/agent] path status bytes [first-last/size]".
func parseScript(script string) (records []record.Record) {
	for line := range strings.Lines(strings.TrimSpace(script)) {
		f := strings.Fields(line)
		client, agent, _ := strings.Cut(f[1], "/")
		r := record.Record{
			Kind: record.Response, Start: time.Duration(testenv.Must(strconv.Atoi(f[0]))) * time.Second,
			Client: []byte(client), Agent: []byte(agent), Target: []byte(f[2]),
			Bytes: units.Bytes(testenv.Must(strconv.Atoi(f[4]))),
		}
		if f[3] == "206" {
			r.Kind, r.Offset = record.Range, record.Unknown
		}
		if len(f) > 5 {
			testenv.Must(fmt.Sscanf(f[5], "%d-%d/%d", &r.Offset, new(int), &r.Size))
		}
		records = append(records, r)
	}
	return records
}

type assembled struct {
	*Log
	viewings []Viewing
}

func assemble(t *testing.T, script string, s Settings) assembled {
	t.Helper()
	return assembleRecords(t, parseScript(script), s)
}

// assembleRecords also holds every part to lying within its object.
func assembleRecords(t *testing.T, records []record.Record, s Settings) assembled {
	t.Helper()
	a := assembled{Log: testenv.Must(New(s, &record.Notes{}))}
	for i, r := range records {
		r.Line = i + 1
		if err := a.Add(&r); err != nil {
			t.Fatal(err)
		}
	}
	if err := a.Finish(t.Context(), func(int, int) {}); err != nil {
		t.Fatal(err)
	}
	for v := range a.Viewings() {
		v.Parts = slices.Clone(v.Parts)
		a.viewings = append(a.viewings, v)
	}
	for _, v := range a.viewings {
		for _, p := range v.Parts {
			name, size := a.Object(p.Object)
			if p.Offset < 0 || p.Bytes <= 0 || p.Offset+p.Bytes > size || p.Bitrate <= 0 {
				t.Fatalf("%+v is played of %s, which has %d bytes", p, name, size)
			}
		}
	}
	return a
}

// String has a line for each viewing: "start client object[offset+bytes]...".
func (a assembled) String() string {
	var lines []string
	for _, v := range a.viewings {
		line := fmt.Sprintf("%v %s", v.Start, a.Client(v.Client))
		for _, p := range v.Parts {
			name, _ := a.Object(p.Object)
			line += fmt.Sprintf(" %s[%d+%d]", name, p.Offset, p.Bytes)
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

func (a assembled) want(t *testing.T, transcript string) {
	t.Helper()
	if want := strings.ReplaceAll(strings.TrimSpace(transcript), "\t", ""); a.String() != want {
		t.Errorf("got\n%s\nwant\n%s", a, want)
	}
}

func length(v Viewing) (total time.Duration) {
	for _, p := range v.Parts {
		total += p.Bitrate.Time(p.Bytes)
	}
	return total
}
