package prop_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

const segmentTime = 4 * time.Second

// packaged has 300 viewings of 15 titles at a bit rate, as whole files or in segments. Most viewings stop early.
func packaged(rate units.Rate, segmented bool) *example {
	const peers, titles, length = 20, 15, 60
	piece := rate.Bytes(segmentTime)
	e := newExample(peers, 0, length*piece, length*piece/2)
	e.Network = "ideal"
	trace := e.Workload
	for title := range titles {
		rendition := traces.Rendition{Bitrate: rate, Init: traces.NoObject}
		t := traces.Title{Name: fmt.Sprint("title", title)}
		pieces, size := 1, length*piece
		if segmented {
			pieces, size = length, piece
			t.Durations = slices.Repeat([]time.Duration{segmentTime}, length)
		}
		for i := range pieces {
			rendition.Objects = append(rendition.Objects, len(trace.Objects))
			object := traces.Object{Name: fmt.Sprint(t.Name, "/", i), Size: size, Bitrate: rate}
			trace.Objects = append(trace.Objects, object)
		}
		t.Renditions = []traces.Rendition{rendition}
		trace.Titles = append(trace.Titles, t)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 300 {
		v := traces.Viewing{Start: time.Duration(i) * time.Minute, Client: random.IntN(peers)}
		v.Title = random.IntN(1 + random.IntN(titles))
		left := units.Bytes(1+random.IntN(1+random.IntN(length))) * piece
		for _, object := range trace.Titles[v.Title].Renditions[0].Objects {
			if bytes := min(left, trace.Objects[object].Size); bytes > 0 {
				v.Parts = append(v.Parts, traces.Part{Object: object, Bytes: bytes, Bitrate: rate})
				left -= bytes
			}
		}
		trace.Viewings = append(trace.Viewings, v)
	}
	return e
}

func TestCuttingFilesIntoSegmentsChangesLittle(t *testing.T) {
	for _, scheme := range []string{"prop", "p2p"} {
		for _, rate := range []units.Rate{600 * units.Kbit, 2 * units.Mbit} {
			files, segments := packaged(rate, false), packaged(rate, true)
			files.Scheme, segments.Scheme = scheme, scheme
			whole, cut := files.simulate(t), segments.simulate(t)
			if math.Abs(cut.ByteHitRatio-whole.ByteHitRatio) > 0.05 ||
				cut.DelayedStartRatio > whole.DelayedStartRatio+0.02 {
				t.Errorf("%s at %v: the hit ratio goes from %.3f to %.3f, and delayed starts from %.3f to %.3f",
					scheme, rate, whole.ByteHitRatio, cut.ByteHitRatio, whole.DelayedStartRatio, cut.DelayedStartRatio)
			}
		}
	}
}

func TestOnlyTheOpeningSegmentIsCutIntoBlocks(t *testing.T) {
	e := packaged(2*units.Mbit, true)
	e.Workload.Viewings = e.Workload.Viewings[:1]
	played := float64(len(e.Workload.Viewings[0].Parts))
	// A segment is two blocks.
	for recut, want := range map[string]float64{"false": played + 1, "true": 2 * played} {
		e.Set["recut"] = recut
		if got := e.simulate(t).SchemeFigures["indexed_segments"]; got != want || played < 2 {
			t.Errorf("recut=%s: %v segments have %v indices; want %v", recut, played, got, want)
		}
	}
}

func TestOnlyTheProxyMergesViewersAtTheLiveEdge(t *testing.T) {
	const viewers, segments, piece = 3, 10, 500 * units.KB
	for scheme, fetches := range map[string]units.Bytes{"prop": 1, "p2p": viewers} {
		e := packaged(units.Mbit, true)
		e.Scheme, e.Network = scheme, ""
		title := &e.Workload.Titles[0]
		title.Live, title.Began = true, time.Minute
		var parts []traces.Part
		for _, object := range title.Renditions[0].Objects[:segments] {
			parts = append(parts, traces.Part{Object: object, Bytes: piece, Bitrate: units.Mbit})
		}
		e.Workload.Viewings = nil
		for client := range viewers {
			viewing := traces.Viewing{Start: title.Began + segmentTime, Client: client, Parts: parts}
			e.Workload.Viewings = append(e.Workload.Viewings, viewing)
		}
		if r := e.simulate(t); r.OriginBytes != fetches*segments*piece {
			t.Errorf("%s: the origin sent %v; want each segment %d times", scheme, r.OriginBytes, fetches)
		}
	}
}
