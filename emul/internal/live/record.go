package live

import (
	"testbed/analysis"
	"testbed/internal/runs/record"
	"testbed/internal/titles/audience"
)

// Record is what a live run tells the analysis besides its packets.
type Record = record.Record[analysis.Run]

// NewRecord describes a run that has yet to start. ownPlayer says that a program plays whose requests are not known.
func NewRecord(run analysis.Run, w *analysis.Workload, ownPlayer bool) *Record {
	m := &Record{
		FormatVersion: analysis.FormatVersion, Run: run, OwnPlayer: ownPlayer,
		StartupBuffer: w.StartupBuffer, MeasureFrom: w.MeasureFrom, NewBytes: w.NewBytes, LocalAgents: w.LocalAgents,
		Adaptive: w.Adaptive, TotalCache: w.TotalCache,
	}
	if w.Logged != nil {
		m.Audience = audience.Brief(w.Logged)
	}
	m.Describe(w.Topology, w.Trace, w.NodeOf, w.AskedBefore)
	return m
}
