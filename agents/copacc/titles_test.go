package copacc_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

const (
	segmentTime = 4 * time.Second
	// A title plays for five minutes, and proxies with these caches hold half of a rendition at the top rung.
	segments, halfInGrains = 75, 5
)

// addTitle adds a title that is cut into segments, at some bit rates.
func (tr *trial) addTitle(ladder ...units.Rate) *traces.Title {
	w := tr.Workload
	title := traces.Title{Name: "title", Durations: slices.Repeat([]time.Duration{segmentTime}, segments)}
	for _, rate := range ladder {
		r := traces.Rendition{Name: rate.String(), Bitrate: rate, Init: traces.NoObject}
		for range segments {
			r.Objects = append(r.Objects, len(w.Objects))
			name := fmt.Sprint("segment", len(w.Objects))
			w.Objects = append(w.Objects, traces.Object{Name: name, Size: rate.Bytes(segmentTime), Bitrate: rate})
		}
		title.Renditions = append(title.Renditions, r)
	}
	w.Titles = append(w.Titles, title)
	return &w.Titles[0]
}

// watchTitle plays the title on its top rung, but for some positions on the lowest.
func (tr *trial) watchTitle(second time.Duration, client int, dips ...int) *traces.Viewing {
	w := tr.Workload
	v := traces.Viewing{Start: second * time.Second, Client: client - 1}
	ladder := w.Titles[0].Renditions
	for position := range segments {
		r := ladder[len(ladder)-1]
		if slices.Contains(dips, position) {
			r = ladder[0]
		}
		id := r.Objects[position]
		v.Parts = append(v.Parts, traces.Part{Object: id, Bytes: w.Objects[id].Size, Bitrate: r.Bitrate})
	}
	w.Viewings = append(w.Viewings, v)
	return &w.Viewings[len(w.Viewings)-1]
}

func TestABatchFormsOverSegments(t *testing.T) {
	tr := newTrial(t, 0, halfInGrains, 0, "multicast=true")
	tr.addTitle(bitrate)
	tr.watchTitle(5, 1)
	tr.watchTitle(600, 1)
	tr.watchTitle(700, 4)
	tr.expect(tr.measure(500), figures{"origin": 15, "batches": 1, "batched_viewings": 2})
}

// ladderTrial caches only the first half of the top rung.
func ladderTrial(t *testing.T) *trial {
	tr := newTrial(t, 0, halfInGrains, 0, "multicast=true", "catalogue=all", "rates=0+1")
	tr.addTitle(bitrate/4, bitrate)
	tr.watchTitle(5, 1)
	return tr
}

func TestMembersThatDipStayInTheirBatch(t *testing.T) {
	tr := ladderTrial(t)
	tr.watchTitle(600, 1, 0, 1, 20, 50)
	tr.watchTitle(660, 4, 0, 1, 45, 46, 70)
	r := tr.measure(500)
	// The suffix comes once, and each of the nine dips is a tenth of a grain.
	tr.expect(r, figures{"origin": 15.9, "batches": 1, "batched_viewings": 2})
	if r.Stalls > 0 {
		t.Errorf("there were %d stalls", r.Stalls)
	}
}

func TestAMemberThatSeeksAheadDoesNotWaitForItsBatch(t *testing.T) {
	tr := ladderTrial(t)
	tr.watchTitle(600, 1)
	seeker := tr.watchTitle(610, 4)
	seeker.Parts = slices.Delete(seeker.Parts, 25, 50)
	if r := tr.measure(500); r.Stalls > 0 || r.SchemeFigures["batches"] > 0 {
		t.Errorf("there were %d stalls; %v", r.Stalls, r.SchemeFigures)
	}
}

func TestABatchCostsAnAdaptivePlayerNoQuality(t *testing.T) {
	tr := ladderTrial(t)
	tr.ABR = "dynamic"
	tr.watchTitle(600, 1)
	tr.watchTitle(660, 4)
	batched := tr.measure(500)
	tr.Set["multicast"] = "false"
	alone := tr.measure(500)
	if batched.MeanBitrate < alone.MeanBitrate || alone.OriginBytes-batched.OriginBytes != 15*grain {
		t.Errorf("the origin sent %v at %v, and by unicast %v at %v",
			batched.OriginBytes, batched.MeanBitrate, alone.OriginBytes, alone.MeanBitrate)
	}
}

func TestADipDoesNotCountAsAViewing(t *testing.T) {
	tr := newTrial(t, 0, 10, 0, "review=1m")
	tr.addTitle(bitrate/4, bitrate)
	for i := range time.Duration(4) {
		tr.watchTitle(5+400*i, 1, 0, 10, 20, 30, 40)
	}
	// The lowest rung was asked for first and most often, but the top one fills the caches.
	tr.expect(tr.measure(1200), figures{"origin": 0.5})
}

func TestStreamsThatAreLiveAreRelayedWithAWarning(t *testing.T) {
	tr := newTrial(t, 0, 10, 10)
	title := tr.addTitle(bitrate)
	title.Live = true
	tr.watchTitle(20, 1)
	tr.watchTitle(21, 4)
	r := tr.measure(0)
	tr.expect(r, figures{"origin": 60, "cached_bytes.proxies": 0, "cached_bytes.clients": 0})
	if !strings.Contains(strings.Join(r.Warnings, " "), "live streams") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}
