package study

import (
	"testbed/internal/experiments/sweep"
)

// The names of a Confirmation's two grids.
const (
	LiveGrid      = "live"
	SimulatedGrid = "simulated"
)

// Confirmation is a study's headline comparison, at a size that a host carries in about a minute.
type Confirmation struct {
	// Scaled says how it falls short of the paper's setting, and Notes are as a Design's.
	Scaled string
	Notes  []string
	// Grid is a few cells, which are both replayed and simulated. It needs no Name, and no model of a Network.
	// Each is replayed whole, or in its scenario's window (From, For), and never cut to fit a Budget.
	// What comes before From is simulated, and so warms the caches at no cost. A Speed goes to the live runs alone.
	Grid sweep.Grid
	// Figure is the one that is shown for each run.
	Figure string
	// Claim makes the claim from the figures of the grid that it is given the name of.
	Claim func(grid string) Claim
}

func (c Confirmation) design() Design {
	live := c.grid(LiveGrid, func(s *sweep.Setup) {
		// A window of the emulator's choosing would not be what the simulator ran.
		s.Full = s.From == 0 && s.For == 0
		s.Budget = 0
	})
	live.Live = true
	simulated := c.grid(SimulatedGrid, func(s *sweep.Setup) {
		s.Speed, s.LinkEmulator, s.Budget, s.Full = 0, "", 0, false
	})
	return Design{
		Scaled: c.Scaled, Notes: c.Notes, Grids: []sweep.Grid{live, simulated},
		Claims: []Claim{c.Claim(LiveGrid)}, live: &c,
	}
}

func (c Confirmation) grid(name string, finish func(*sweep.Setup)) sweep.Grid {
	g := c.Grid
	g.Name, g.Live = name, false
	g.Build = func(cell sweep.Cell, s *sweep.Setup) (err error) {
		if c.Grid.Build != nil {
			err = c.Grid.Build(cell, s)
		}
		finish(s)
		return err
	}
	return g
}

func (c Confirmation) judge(results *sweep.Results) Finding {
	finding := c.Claim(LiveGrid).Judge(results)
	simulated := c.Claim(SimulatedGrid).Judge(results)
	finding.Simulated = &simulated
	if results.Count(sweep.NotValid) > 0 && finding.Estimate != nil {
		finding.Verdict, finding.Holds = Inconclusive, false
		finding.Remarks = []string{"A run was not valid, so its packets decide nothing."}
	}
	return finding
}

// LiveRun is a cell of a Confirmation, with one of its figures from each engine. That of a failed run is nil.
type LiveRun struct {
	Cell      string       `json:"cell"`
	Status    sweep.Status `json:"status"`
	Valid     bool         `json:"valid"`
	Folder    string       `json:"folder"`
	Figure    string       `json:"figure"`
	Live      *float64     `json:"live"`
	Simulated *float64     `json:"simulated"`
}

// LiveRuns is empty unless the design is that of a Confirmation.
func (d Design) LiveRuns(results *sweep.Results) (runs []LiveRun) {
	if d.live == nil {
		return nil
	}
	figure := func(row sweep.Row) *float64 {
		if value, has := row.Values[d.live.Figure]; has {
			return &value
		}
		return nil
	}
	unnamed := sweep.Grid{Axes: d.live.Grid.Axes}
	simulated := results.Table(SimulatedGrid).Rows
	for i, row := range results.Table(LiveGrid).Rows {
		runs = append(runs, LiveRun{
			Cell: unnamed.CellName(row.Cell), Status: row.Status, Valid: row.Status == sweep.Done, Folder: row.Folder,
			Figure: d.live.Figure, Live: figure(row), Simulated: figure(simulated[i]),
		})
	}
	return runs
}
