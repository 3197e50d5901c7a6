package audience

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

func TestSummarize(t *testing.T) {
	const none = traces.NoObject
	whole := func(objects ...int) (parts []traces.Part) {
		for _, object := range objects {
			parts = append(parts, traces.Part{Object: object, Bytes: 1000, Bitrate: 4 * units.Kbit})
		}
		return parts
	}
	s := Summarize(&traces.Trace{
		Objects: slices.Repeat([]traces.Object{{Size: 1000}}, 6),
		Titles: []traces.Title{
			{Name: "file", Renditions: []traces.Rendition{{Bitrate: units.Kbit, Init: none, Objects: []int{5}}}},
			{Name: "film", Durations: slices.Repeat([]time.Duration{2 * time.Second}, 4), Renditions: []traces.Rendition{
				{Name: "low", Bitrate: 1, Init: none, Objects: []int{0, 1, none, none}},
				{Name: "high", Bitrate: 2, Init: none, Objects: []int{none, 2, 3, 4}},
			}},
		},
		Viewings: []traces.Viewing{{Parts: whole(5)}, {Title: 1, Parts: whole(0, 2, 3, 4)}, {Title: 1, Parts: whole(0, 1)}},
	})
	rungs := []Rung{{"low", 1, 0.5}, {"high", 2, 0.5}}
	want := Summary{
		ViewedOnce: 1, Segmented: 1, Rungs: rungs, Reach: []float64{1, 1, 1, 1, 1, 0.5, 0.5, 0.5, 0.5, 0.5}, MedianPlayed: 4,
		Titles: []Title{
			{Name: "film", Viewings: 2, Bytes: 6000, Length: 8, MeanReach: 0.75, Ladder: rungs},
			{Name: "file", Viewings: 1, Bytes: 1000, Length: 8, MeanReach: 1, Ladder: []Rung{{"", units.Kbit, 1}}},
		},
	}
	if !reflect.DeepEqual(s, want) {
		t.Errorf("got  %+v\nwant %+v", s, want)
	}
}
