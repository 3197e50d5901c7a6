package traces_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/internal/traces/demand"
	"testbed/traces"
	"testbed/units"
)

func TestDistinctBytesIsTheUnionOfRanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trace, played := &traces.Trace{Objects: make([]traces.Object, 3)}, map[[2]int]bool{}
		for range rapid.IntRange(0, 30).Draw(t, "parts") {
			object, offset, bytes := rapid.IntRange(0, 2).Draw(t, "object"), rapid.IntRange(0, 60).Draw(t, "offset"), rapid.IntRange(1, 15).Draw(t, "bytes")
			trace.Viewings = append(trace.Viewings, traces.Viewing{Parts: []traces.Part{{Object: object, Offset: units.Bytes(offset), Bytes: units.Bytes(bytes)}}})
			for i := range bytes {
				played[[2]int{object, offset + i}] = true
			}
		}
		if got := trace.DistinctBytes(); int(got) != len(played) {
			t.Fatalf("got %d, want %d", got, len(played))
		}
	})
}

func TestSummary(t *testing.T) {
	// b switches up as a ends, and c starts at that moment too.
	s := demand.Summarize(read(t, unindent(`
		time,client,object,size,bitrate,viewing
		10,a,x,10000,8000,1
		15,b,x,5000,8000,2
		15,b,y,30000,24000,2
		20,c,x,1000,8000,3`), traces.Options{}))
	if got, want := fmt.Sprint(s.Span, s.PeakViewings, s.PeakRate, s.PeakAt, s.Popularity), "20s 2 32 kbit/s 20s [{0 3} {1 1}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	// Two ranks viewed 3 to 1 are fitted exactly.
	if wantNear(t, "exponent", s.ZipfExponent, 1.585, 0.001); s.ZipfDistance > 0.001 {
		t.Errorf("distance %g", s.ZipfDistance)
	}
}

func TestWindow(t *testing.T) {
	trace := read(t, combined("0 a /x.mp4 200 10\n60 b /y.mp4 200 10\n90 c /x.mp4 200 5\n120 a /z.mp4 200 10"), traces.Options{})
	window := trace.Window(50*time.Second, 2*time.Minute)
	checkTrace(t, window)
	wantTranscript(t, window, "10s b /y.mp4[0+10]\n40s c /x.mp4[0+5]")
	if window.Epoch.Sub(trace.Epoch) != 50*time.Second || window.Objects[1].Size != 10 || trace.Viewings[1].Start != time.Minute {
		t.Errorf("window %+v of %+v", window, trace)
	}
}

func TestSampleKeepsWholeVideos(t *testing.T) {
	var script strings.Builder
	for video := range 400 {
		fmt.Fprintf(&script, "%d a /film%[1]d/s0.ts 200 10\n%[1]d a /film%[1]d/s1.ts 200 10\n%[1]d b /film%[1]d/s1.ts 200 10\n", video)
	}
	trace := read(t, combined(script.String()), traces.Options{})
	quarter, half := trace.Sample(0.25, 1), trace.Sample(0.5, 1)
	checkTrace(t, quarter)
	wantNear(t, "objects", float64(len(quarter.Objects)), 200, 0.25)
	if 3*quarter.DistinctBytes() != 2*quarter.Bytes() || len(quarter.Viewings) != len(quarter.Objects) {
		t.Errorf("a video lost viewings:\n%s", transcript(quarter))
	}
	if transcript(half.Sample(0.25, 1)) != transcript(quarter) || transcript(trace.Sample(0.25, 2)) == transcript(quarter) {
		t.Error("the seed alone must decide which videos stay")
	}
}

func TestAnonymize(t *testing.T) {
	trace := read(t, combined("0 ann /ann/birthday.MP4 200 10\n5 bob /x.private 200 9000000\n9 ann /ann/birthday.MP4 200 4"), traces.Options{})
	anonymous := trace.Anonymize()
	checkTrace(t, anonymous)
	wantTranscript(t, anonymous, "0s client1 object1.mp4[0+10]\n5s client2 object2[0+9000000]\n9s client1 object1.mp4[0+4]")
	if !anonymous.Epoch.IsZero() || trace.Clients[0] != "ann" {
		t.Errorf("epoch %v, and the original's clients are %q", anonymous.Epoch, trace.Clients)
	}
}
