package analysis

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"testbed/traces"
	"testbed/units"
)

// storedTitle is a traces.Title that the run's viewings watch.
type storedTitle struct {
	Name       string            `json:"name"`
	Renditions []storedRendition `json:"renditions"`
	Audio      []storedRendition `json:"audio,omitempty"`
	Durations  []time.Duration   `json:"durations_ns,omitempty"`
	Live       bool              `json:"live,omitempty"`
	Began      time.Duration     `json:"began_ns,omitempty"`
}

// storedRendition is a traces.Rendition. An object that is not in the record stands for none.
type storedRendition struct {
	Name    string        `json:"name,omitempty"`
	Bitrate units.Rate    `json:"bitrate"`
	Init    int           `json:"init"`
	Objects []int         `json:"objects"`
	Offsets []units.Bytes `json:"offsets,omitempty"`
}

func convert[From, To any](list []From, each func(From) To) (converted []To) {
	for _, item := range list {
		converted = append(converted, each(item))
	}
	return converted
}

func storeTitle(t *traces.Title) storedTitle {
	store := func(r traces.Rendition) storedRendition { return storedRendition(r) }
	return storedTitle{t.Name, convert(t.Renditions, store), convert(t.Audio, store), t.Durations, t.Live, t.Began}
}

func (t storedTitle) load() traces.Title {
	load := func(r storedRendition) traces.Rendition { return traces.Rendition(r) }
	return traces.Title{
		Name: t.Name, Renditions: convert(t.Renditions, load), Audio: convert(t.Audio, load),
		Durations: t.Durations, Live: t.Live, Began: t.Began,
	}
}

func (m *runRecord) checkTitles() error {
	for i, t := range m.Titles {
		sound := len(t.Renditions) > 0 && !slices.ContainsFunc(t.Durations, func(d time.Duration) bool { return d <= 0 })
		for _, r := range slices.Concat(t.Renditions, t.Audio) {
			sound = sound && m.fits(r, len(t.Durations))
		}
		if !sound {
			return fmt.Errorf("title %d has no rendition, or one that does not fit its segments", i+1)
		}
	}
	if slices.ContainsFunc(m.AskedBefore, func(p storedPart) bool { return !m.has(p.Object) }) {
		return errors.New("an object that was asked for before the run is missing")
	}
	return nil
}

func (m *runRecord) has(object int) bool { return object >= 0 && object < len(m.Objects) }

// fits reports whether a rendition has so many segments. An adaptive player may fetch any of them.
func (m *runRecord) fits(r storedRendition, segments int) bool {
	switch {
	case segments == 0:
		return true
	case m.Adaptive && slices.ContainsFunc(r.Objects, func(object int) bool { return !m.has(object) }):
		return false
	case len(r.Offsets) > 0:
		return len(r.Objects) == 1 && len(r.Offsets) == segments+1 && slices.IsSorted(r.Offsets)
	}
	return len(r.Objects) == segments
}
