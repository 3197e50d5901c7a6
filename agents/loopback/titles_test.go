package loopback_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"testbed/emul"
	"testbed/traces"
	"testbed/units"
)

const (
	segmentLength = 4 * time.Second
	segments      = 25
)

// inSegments cuts the video into segments, and gives it a lower rung of half the bit rate.
// Each viewing plays the segments that low names on that rung, and the others on the top one.
func inSegments(s *emul.Scenario, low func(client, segment int) bool) {
	title := traces.Title{Name: "video"}
	s.Workload.Objects = nil
	for _, rate := range []units.Rate{bitrate / 2, bitrate} {
		r := traces.Rendition{Name: rate.String(), Bitrate: rate, Init: traces.NoObject}
		for i := range segments {
			r.Objects = append(r.Objects, len(s.Workload.Objects))
			s.Workload.Objects = append(s.Workload.Objects,
				traces.Object{Name: fmt.Sprint(r.Name, i), Size: rate.Bytes(segmentLength), Bitrate: rate})
		}
		title.Renditions = append(title.Renditions, r)
	}
	for range segments {
		title.Durations = append(title.Durations, segmentLength)
	}
	s.Workload.Titles = []traces.Title{title}
	for client := range s.Workload.Viewings {
		var parts []traces.Part
		for i := range segments {
			id := segments + i
			if low(client, i) {
				id = i
			}
			o := s.Workload.Objects[id]
			parts = append(parts, traces.Part{Object: id, Bytes: o.Size, Bitrate: o.Bitrate})
		}
		s.Workload.Viewings[client].Parts = parts
	}
	s.MaxBuffer, s.Set["block"] = 2*segmentLength, "4s"
	caches(0, 30*second)(s)
}

func TestLoopsFormOnRenditions(t *testing.T) {
	for name, c := range map[string]struct {
		low    func(client, segment int) bool
		origin float64
		want   figures
	}{
		"one rendition is one video": {func(_, _ int) bool { return false }, 100, figures{"loops": 1, "joins": 3}},
		"all start low, and climb":   {func(_, i int) bool { return i < 2 }, 4 + 92, figures{"loops": 2, "joins": 6}},
		// The second's low segment comes from the origin, and so does the one that it does not pass on.
		"a dip keeps its place": {func(client, i int) bool { return client == 1 && i == 10 },
			100 + 2 + 4, figures{"loops": 2, "joins": 4, "breaks": 0}},
		"a lasting switch is repaired": {func(client, i int) bool { return client == 1 && i >= 10 },
			100 + 30, figures{"complete_repairs": 1}},
	} {
		t.Run(name, func(t *testing.T) {
			s := arrivals(0, 1, 7)
			inSegments(&s, c.low)
			r, err := emul.Simulate(t.Context(), s, emul.Observer{})
			check(t, r, err, c.origin, 0, c.want)
			if r.Stalls > 0 {
				t.Errorf("%d stalls", r.Stalls)
			}
		})
	}
}

func TestTheProxyAloneServesALiveStream(t *testing.T) {
	s := arrivals(0, 1, 2)
	inSegments(&s, func(_, _ int) bool { return false })
	s.Workload.Titles[0].Live, s.Workload.Titles[0].Began = true, -11*time.Second
	s.ProxyCache.Bytes = 20 * second
	r, err := emul.Simulate(t.Context(), s, emul.Observer{})
	check(t, r, err, 100, 0, figures{"joins": 0})
	if !strings.Contains(strings.Join(r.Warnings, ""), "the proxy alone serves live streams") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}

func TestSlowUplinksAreWarnedOf(t *testing.T) {
	s := arrivals(0, 1, 2)
	for slow, want := range []string{"", "2 of 3 clients lack the uplink"} {
		uplink(slow, bitrate)(&s)
		r, err := emul.Simulate(t.Context(), s, emul.Observer{})
		check(t, r, err, 100, 0, figures{"unbuffered": float64(slow + 1)})
		if got := strings.Join(r.Warnings, ""); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("the warnings are %q, want %q", got, want)
		}
	}
}
