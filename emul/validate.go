package emul

import (
	"cmp"
	"context"
	"math"
	"path/filepath"
	"slices"

	"testbed/analysis"
	"testbed/internal/jsondoc"
	"testbed/internal/userfile"
)

// Validation is one scenario on both engines.
type Validation struct {
	FormatVersion int `json:"format_version"`
	// Valid is the live run's verdict. It does not say that the engines agree.
	Valid     bool              `json:"valid"`
	Live      *analysis.Results `json:"live"`
	Simulated *analysis.Results `json:"simulated"`
	// Metrics has each figure that both engines give, by its key in results.json.
	Metrics []Difference `json:"metrics"`
	// Viewings has the startup latencies that differ most.
	Viewings []ViewingDifference `json:"viewings"`
}

// Difference is one figure from both engines.
type Difference struct {
	Name      string  `json:"name"`
	Live      float64 `json:"live"`
	Simulated float64 `json:"simulated"`
	// Difference is Simulated less Live.
	Difference float64 `json:"difference"`
}

// ViewingDifference is the startup latency of one viewing, which is numbered as in viewings.csv.
type ViewingDifference struct {
	Viewing int    `json:"viewing"`
	Node    string `json:"node"`
	Object  string `json:"object"`
	Difference
}

const mostViewingDifferences = 10

// Validate runs a scenario live and simulated, over the same viewings. s.Out
// gets a folder for each run, and validation.json.
func Validate(ctx context.Context, s Scenario, observer Observer) (*Validation, error) {
	if err := s.checkSimulable(); err != nil {
		return nil, err
	}
	a, err := replayAlone(ctx, s, filepath.Join(s.Out, "live"), observer)
	// The captures of an interrupted run are kept, but there is nothing to compare them with.
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	v := &Validation{FormatVersion: analysis.FormatVersion, Live: a.results}
	a.Speed, a.LinkEmulator, a.Budget, a.Full = 0, "", 0, false
	var fromModel *analysis.Collector
	v.Simulated, fromModel, err = a.simulateInto(ctx, a.reference, filepath.Join(s.Out, "simulated"))
	if err != nil {
		return nil, err
	}
	v.Valid, v.Viewings = v.Live.Valid, a.mostDifferent(fromModel)
	for _, metric := range analysis.Metrics() {
		live, _ := metric.Of(&v.Live.Figures)
		if simulated, has := metric.Of(&v.Simulated.Figures); has {
			v.Metrics = append(v.Metrics, difference(metric.Key, live, simulated))
		}
	}
	dir, err := userfile.OpenDir(s.Out)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return v, jsondoc.Save(dir, "validation.json", v)
}

func difference(name string, live, simulated float64) Difference {
	return Difference{name, live, simulated, simulated - live}
}

func (a *attempt) mostDifferent(simulated *analysis.Collector) []ViewingDifference {
	live := a.live
	all := []ViewingDifference{}
	// The simulation may have unmeasured viewings between those of the live run.
	same := -1
	for i := range live.Trace.Viewings {
		if !live.Measured(i + 1) {
			continue
		}
		for same++; !a.reference.Measured(same + 1); {
			same++
		}
		measured, started := a.collector.Startup(i + 1)
		if modelled, also := simulated.Startup(same + 1); started && also {
			all = append(all, ViewingDifference{
				i + 1, live.Topology.Nodes[live.Node(i+1)].Name, live.Trace.Objects[live.Trace.Viewings[i].Parts[0].Object].Name,
				difference("startup_latency_s", measured.Seconds(), modelled.Seconds()),
			})
		}
	}
	slices.SortStableFunc(all, func(a, b ViewingDifference) int {
		return cmp.Compare(math.Abs(b.Difference.Difference), math.Abs(a.Difference.Difference))
	})
	return all[:min(len(all), mostViewingDifferences)]
}
