package analysis

import (
	"errors"
	"io/fs"
	"path/filepath"
	"sort"
	"time"

	"testbed/internal/fault"
	"testbed/internal/runs/record"
	"testbed/internal/stored"
	"testbed/traces"
)

// runRecord is a run's record, as it is read.
type runRecord struct{ record.Record[Run] }

// readRecord opens the record in a run's folder, and checks that it hangs together.
func readRecord(dir string) (*runRecord, error) {
	var m runRecord
	format := stored.Format{Newest: FormatVersion, Remedy: "copy it again, or repeat the run"}
	err := format.Read(filepath.Join(dir, record.File), &m, &m.FormatVersion, m.check)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Inputf("%s has no %s: it is not a run's folder, "+
			"or the run was killed before it ended and must be repeated", dir, record.File)
	}
	return &m, err
}

// workload is the inverse of NewRecord, as far as metrics need.
func (m *runRecord) workload() *Workload {
	w := &Workload{
		Topology: m.topology(), Trace: &traces.Trace{Titles: convert(m.Titles, record.Title.Load)},
		Adaptive: m.Adaptive, AskedBefore: convert(m.AskedBefore, record.Part.Load), TotalCache: m.TotalCache,
		StartupBuffer: m.StartupBuffer, MeasureFrom: m.MeasureFrom, NewBytes: m.NewBytes, LocalAgents: m.LocalAgents,
	}
	if m.OwnPlayer && !m.Adaptive {
		// Its one stream of bytes has no place in a title's segments.
		for i := range w.Trace.Titles {
			w.Trace.Titles[i].Durations = nil
		}
	}
	for _, c := range m.Clients {
		w.Trace.Clients, w.NodeOf = append(w.Trace.Clients, c.Name), append(w.NodeOf, c.Node)
	}
	for _, o := range m.Objects {
		w.Trace.Objects = append(w.Trace.Objects, traces.Object{Name: o.Name, Size: o.Size})
	}
	for _, v := range m.Viewings {
		viewing := traces.Viewing{Start: v.Start, Client: v.Client, Title: v.Title - 1, Parts: convert(v.Parts, record.Part.Load)}
		w.Trace.Viewings = append(w.Trace.Viewings, viewing)
	}
	return w
}

// traceTime converts a packet's time stamp.
func (m *runRecord) traceTime(wall int64) time.Duration {
	mark := m.Clock[sort.Search(len(m.Clock)-1, func(i int) bool { return m.Clock[i+1].Wall > wall })]
	return mark.Trace + m.dilate(time.Duration(wall-mark.Wall))
}

// dilate converts a stretch of wall time to trace time.
func (m *runRecord) dilate(d time.Duration) time.Duration {
	return time.Duration(float64(d) * m.Run.Speed)
}

func convert[From, To any](list []From, each func(From) To) (converted []To) {
	for _, item := range list {
		converted = append(converted, each(item))
	}
	return converted
}
