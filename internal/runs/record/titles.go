package record

import (
	"time"

	"testbed/traces"
	"testbed/units"
)

// Title is a traces.Title that the run's viewings watch.
type Title struct {
	Name       string          `json:"name"`
	Renditions []Rendition     `json:"renditions"`
	Audio      []Rendition     `json:"audio,omitempty"`
	Durations  []time.Duration `json:"durations_ns,omitempty"`
	Live       bool            `json:"live,omitempty"`
	Began      time.Duration   `json:"began_ns,omitempty"`
}

// Rendition is a traces.Rendition. An object that is not in the record stands for none.
type Rendition struct {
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

func storeTitle(t *traces.Title) Title {
	store := func(r traces.Rendition) Rendition { return Rendition(r) }
	return Title{t.Name, convert(t.Renditions, store), convert(t.Audio, store), t.Durations, t.Live, t.Began}
}

// Load gives the title back.
func (t Title) Load() traces.Title {
	load := func(r Rendition) traces.Rendition { return traces.Rendition(r) }
	return traces.Title{
		Name: t.Name, Renditions: convert(t.Renditions, load), Audio: convert(t.Audio, load),
		Durations: t.Durations, Live: t.Live, Began: t.Began,
	}
}

// Has reports whether an object is in the record.
func (m *Record[R]) Has(object int) bool { return object >= 0 && object < len(m.Objects) }
