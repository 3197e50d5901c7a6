package traces_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"testbed/traces"
	"testbed/traces/internal/names"
	"testbed/units"
)

const hole = traces.NoObject

// sizesOf lists the sizes of a track's segments, with 0 for a hole.
func sizesOf(trace *traces.Trace, r traces.Rendition) (sizes []units.Bytes) {
	for i := 1; i < len(r.Offsets); i++ {
		sizes = append(sizes, r.Offsets[i]-r.Offsets[i-1])
	}
	if r.Offsets != nil {
		return sizes
	}
	for _, object := range r.Objects {
		size := units.Bytes(0)
		if object != hole {
			size = trace.Objects[object].Size
		}
		sizes = append(sizes, size)
	}
	return sizes
}

// wantTracks compares a title with lines of "name rate [sizes]".
func wantTracks(t *testing.T, trace *traces.Trace, title int, want string) {
	t.Helper()
	got := fmt.Sprintln(trace.Titles[title].Name, trace.Titles[title].Durations)
	for _, r := range slices.Concat(trace.Titles[title].Renditions, trace.Titles[title].Audio) {
		got += fmt.Sprintf("%s %d %d\n", r.Name, r.Bitrate, sizesOf(trace, r))
	}
	if got != unindent(want) {
		t.Errorf("got\n%swant\n%s", got, unindent(want))
	}
}

func track(name string, rate units.Rate, objects ...int) traces.Rendition {
	return traces.Rendition{Name: name, Bitrate: rate, Init: hole, Objects: objects}
}

func objectsOf(sizes ...units.Bytes) (objects []traces.Object) {
	for i, size := range sizes {
		objects = append(objects, traces.Object{Name: fmt.Sprintf("%d.ts", i), Size: size, Bitrate: 8000})
	}
	return objects
}

func TestCompleteSizesHolesFromTheirNeighbours(t *testing.T) {
	holed := func() *traces.Trace {
		return &traces.Trace{
			Objects: objectsOf(3000, 2000, 12000, 200, 999),
			Titles: []traces.Title{{
				Name:      "film",
				Durations: []time.Duration{2 * time.Second, 2 * time.Second, time.Second},
				Renditions: []traces.Rendition{
					track("a", 8000, 0, 1, hole), track("a", 16000, hole, hole, hole), track("", 32000, hole, 2, hole),
				},
				Audio: []traces.Rendition{track("en", 800, hole, 3, hole)},
			}, {Name: "plain", Renditions: []traces.Rendition{track("", 8000, 4)}}},
		}
	}
	trace := holed()
	complete, estimated := trace.Complete()
	wantTracks(t, complete, 0, `
		film [2s 2s 1s]
		a 8000 [3000 2000 1000]
		a 16000 [6000 5000 2000]
		 32000 [12000 12000 4000]
		en 800 [200 200 100]`)
	named := map[string]bool{}
	for _, o := range complete.Objects {
		named[o.Name] = names.IsSegment(o.Name) && o.Bitrate > 0
	}
	if estimated != 8 || len(named) != 13 || !named["film/32k/estimated-seg2.ts"] {
		t.Errorf("estimated %d, and the objects are %v", estimated, named)
	}
	if !reflect.DeepEqual(trace, holed()) || !reflect.DeepEqual(complete.Titles[1], trace.Titles[1]) {
		t.Error("the trace that was given, or its plain file, has changed")
	}
	again, estimated := complete.Complete()
	if estimated != 0 || !reflect.DeepEqual(again, complete) {
		t.Errorf("a complete trace gained %d segments", estimated)
	}
}

func TestCompleteCutsTracksThatAreOneFileEach(t *testing.T) {
	trace := &traces.Trace{
		Objects: objectsOf(9000, 500, 40000, 20000, 5000, 1000),
		Titles: []traces.Title{
			{Name: "declared", Renditions: []traces.Rendition{
				track("thrifty", 8000, 0), track("unfinished", 16000, 1), track("whole", 32000, 2),
			}},
			{
				Name:       "assumed",
				Renditions: []traces.Rendition{track("large", 20000, 3), track("small", 20000, 4)},
				Audio:      []traces.Rendition{track("sound", 20000, 5)},
			},
		},
	}
	complete, _ := trace.Complete()
	wantTracks(t, complete, 0, `
		declared [4s 4s 2s]
		thrifty 8000 [3600 3600 1800]
		unfinished 16000 [8000 8000 4000]
		whole 32000 [16000 16000 8000]`)
	wantTracks(t, complete, 1, `
		assumed [4s 4s]
		small 5000 [2500 2500]
		large 20000 [10000 10000]
		sound 1000 [500 500]`)
	wantAssumption(t, complete, "2 titles have one file for each track")
	wantAssumption(t, complete, "lowers the rate of 2 files")
	wantAssumption(t, complete, "lengthened at its bit rate: 1 file")
	if complete.Objects[1].Size != 20000 || trace.Objects[1].Size != 500 ||
		trace.Titles[1].Renditions[0].Name != "large" {
		t.Errorf("objects were %v, and are %v", trace.Objects, complete.Objects)
	}
}
