package ladder

import (
	"math"
	"slices"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

// sample has twelve segments of 2 s. The rung of 1 Mbit/s is objects 0 to 11, and the sound 12 to 23.
// The rung of 3 Mbit/s is the one file 24, with 50 bytes before its first segment. Every segment has 100 bytes.
func sample() *Index {
	t := &traces.Trace{Objects: slices.Repeat([]traces.Object{{Size: 100}}, 26)}
	low := traces.Rendition{Bitrate: units.Mbit, Init: traces.NoObject}
	sound, high := low, traces.Rendition{Bitrate: 3 * units.Mbit, Init: traces.NoObject, Objects: []int{24}}
	high.Offsets = []units.Bytes{50}
	for i := range 12 {
		low.Objects, sound.Objects = append(low.Objects, i), append(sound.Objects, 12+i)
		high.Offsets = append(high.Offsets, units.Bytes(150+100*i))
	}
	t.Titles = []traces.Title{{
		Renditions: []traces.Rendition{low, high}, Audio: []traces.Rendition{sound},
		Durations: slices.Repeat([]time.Duration{2 * time.Second}, 12),
	}}
	return NewIndex(t)
}

func whole(objects ...int) (parts []traces.Part) {
	for _, object := range objects {
		parts = append(parts, traces.Part{Object: object, Bytes: 100, Bitrate: 400})
	}
	return parts
}

func ofFile(offset, size units.Bytes) traces.Part {
	return traces.Part{Object: 24, Offset: offset, Bytes: size, Bitrate: 400}
}

func TestCourse(t *testing.T) {
	for name, c := range map[string]struct {
		parts []traces.Part
		want  Course
	}{
		"a switch and a seek":    {append(whole(0, 1), ofFile(250, 200), whole(9)[0]), Course{[]int32{0, 1, 2, 3, 9}, NoAudio}},
		"sound is no position":   {whole(12, 0, 13, 1), Course{[]int32{0, 1}, 0}},
		"a seek back":            {whole(0, 1, 2, 1, 2), Course{[]int32{0, 1, 2, 1, 2}, NoAudio}},
		"a replaced segment":     {append(whole(0, 1, 2), ofFile(150, 300)), Course{[]int32{0, 1, 2, 3}, NoAudio}},
		"a file from its header": {[]traces.Part{ofFile(0, 151)}, Course{[]int32{0, 1}, NoAudio}},
	} {
		got, ok := sample().Course(traces.Viewing{Parts: c.parts})
		if !ok || !slices.Equal(got.Positions, c.want.Positions) || got.Audio != c.want.Audio {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
	for _, v := range []traces.Viewing{{Parts: whole(12)}, {Parts: whole(25)}, {Title: NoTitle, Parts: whole(0)}} {
		if got, ok := sample().Course(v); ok {
			t.Errorf("%+v has no picture in segments, but adapts over %v", v, got)
		}
	}
}

func TestQuality(t *testing.T) {
	// Rungs 1, 3, 3 and then half a segment of 1. The last part has not arrived.
	parts := slices.Concat(whole(12, 0), []traces.Part{ofFile(150, 200)}, whole(3, 4))
	q, _ := sample().Quality(0, parts, 450)
	qoe, _ := q.QoE(time.Second)
	const want = (3 + 3 + 0.5 - 2 - 2 - 4.3) / 2.5
	if q.Played != 7*time.Second || q.Switches != 2 || q.MeanBitrate() != 15*units.Mbit/7 || math.Abs(qoe-want) > 1e-9 {
		t.Errorf("got %+v with a mean of %v and a QoE of %v, want a QoE of %v", q, q.MeanBitrate(), qoe, want)
	}
	// A plain file has its own rate, and a score for each 4 s after the first.
	q, _ = sample().Quality(NoTitle, []traces.Part{{Object: 25, Bytes: 3 * units.MB, Bitrate: 2 * units.Mbit}}, 3*units.MB)
	if qoe, _ := q.QoE(0); q.Scored != 2 || qoe != 2 || q.MeanBitrate() != 2*units.Mbit {
		t.Errorf("a file gives %+v", q)
	}
}
