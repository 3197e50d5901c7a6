package conformance

import (
	"fmt"
	"math/rand/v2"
	"time"

	"testbed/analysis"
	"testbed/traces"
	"testbed/units"
)

const (
	positions       = 8
	segmentDuration = 2 * time.Second
	soundRate       = 48 * units.Kbit
)

var rungs = []units.Rate{bitrate / 4, bitrate / 2, bitrate}

// addTitle adds a ladder with init segments and a sound track.
func addTitle(t *traces.Trace, name string) *traces.Title {
	add := func(object string, size units.Bytes, rate units.Rate) int {
		t.Objects = append(t.Objects, traces.Object{Name: name + "/" + object, Size: size, Bitrate: rate})
		return len(t.Objects) - 1
	}
	encode := func(rate units.Rate) traces.Rendition {
		r := traces.Rendition{Name: fmt.Sprint(int64(rate)), Bitrate: rate}
		r.Init = add(r.Name+"/init.mp4", 811, rate)
		for position := range positions {
			size := rate.Bytes(segmentDuration) + units.Bytes(position*101)
			r.Objects = append(r.Objects, add(fmt.Sprintf("%s/%d.m4s", r.Name, position), size, rate))
		}
		return r
	}
	title := traces.Title{Name: name, Audio: []traces.Rendition{encode(soundRate)}}
	for _, rate := range rungs {
		title.Renditions = append(title.Renditions, encode(rate))
	}
	for range positions {
		title.Durations = append(title.Durations, segmentDuration)
	}
	t.Titles = append(t.Titles, title)
	return &t.Titles[len(t.Titles)-1]
}

// watch adds a viewing of some positions, on rungs at random.
func watch(t *traces.Trace, v traces.Viewing, random *rand.Rand, course ...int) {
	title := &t.Titles[v.Title]
	fetch := func(object int, rate units.Rate) {
		v.Parts = append(v.Parts, traces.Part{Object: object, Bytes: t.Objects[object].Size, Bitrate: rate + soundRate})
	}
	var r *traces.Rendition
	for _, position := range course {
		if r == nil || random.IntN(3) == 0 {
			r = &title.Renditions[random.IntN(len(rungs))]
			fetch(r.Init, r.Bitrate)
		}
		fetch(title.Audio[0].Objects[position], r.Bitrate)
		fetch(r.Objects[position], r.Bitrate)
	}
	t.Viewings = append(t.Viewings, v)
}

func emptyService() *traces.Trace {
	return &traces.Trace{Format: "generated", Clients: catalogue().Clients}
}

// service has viewings of two titles that switch rungs, stop early, begin in the middle, or seek.
func service() *traces.Trace {
	t, random := emptyService(), rand.New(rand.NewPCG(3, 4))
	addTitle(t, "first")
	addTitle(t, "second")
	courses := [][]int{{0, 1, 2, 3, 4, 5, 6, 7}, {0, 1, 2}, {4, 5, 6, 7}, {0, 1, 5, 6}}
	for i := range 12 {
		v := traces.Viewing{Start: settle + time.Duration(i/2)*3*time.Second, Client: i % clients, Title: i % 3 / 2}
		watch(t, v, random, courses[i%len(courses)]...)
	}
	return t
}

func segmented() trial {
	workload := service()
	return trial{"plays titles in segments", scenario(workload, 3*objectSize, 2*objectSize), deliversAll(workload)}
}

func adaptive() trial {
	workload := service()
	s := scenario(workload, 3*objectSize, 2*objectSize)
	s.ABR = "dynamic"
	return trial{"serves adaptive players", s, func(r *analysis.Results) error {
		if r.Viewings != len(workload.Viewings) || r.AbandonedViewings > 0 || r.Availability < 1 {
			return fmt.Errorf("%d of %d viewings ended, %d of them abandoned", r.Viewings, len(workload.Viewings), r.AbandonedViewings)
		}
		if r.ByteHitRatio > r.ByteHitBound+1e-9 {
			return fmt.Errorf("the byte hit ratio is %.4f, above an infinite cache's %.4f", r.ByteHitRatio, r.ByteHitBound)
		}
		return nil
	}}
}

// liveStream has a crowd that joins at the edge. The origin refuses a segment that is asked for too early.
func liveStream() trial {
	workload, random := emptyService(), rand.New(rand.NewPCG(5, 6))
	title := addTitle(workload, "channel")
	title.Live, title.Began = true, settle-2*segmentDuration
	for client := range clients {
		v := traces.Viewing{Start: settle + time.Duration(client/3)*time.Second, Client: client}
		watch(workload, v, random, 0, 1, 2, 3, 4, 5, 6, 7)
	}
	return trial{"serves a live stream", scenario(workload, 3*objectSize, 2*objectSize), func(r *analysis.Results) error {
		if r.LiveDelay == nil || r.LiveDelay.P50.Duration() < segmentDuration {
			return fmt.Errorf("the viewers were %+v behind the stream, which would be ahead of its segments", r.LiveDelay)
		}
		return deliversAll(workload)(r)
	}}
}
