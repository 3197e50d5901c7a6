package traces_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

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
