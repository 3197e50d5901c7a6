package live

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/agentd"
	"testbed/emul/internal/plan"
	"testbed/internal/codec"
)

func (c *controller) handleReport(r agentd.Report) {
	a := c.agents[r.Node]
	if r.Life != a.life || !a.running {
		return
	}
	switch {
	case r.Status != nil:
		if r.Status.Obeyed > a.status.Obeyed || !a.ready {
			a.watchdog = watchdog{}
		}
		a.status, a.ready = *r.Status, true
	case r.Starting:
		a.watchdog = watchdog{}
	case r.RealCache != nil:
		c.record.AddRealCache(*r.RealCache)
	case r.Ending != nil:
		outcome := analysis.Complete
		if r.Ending.Failure != "" {
			outcome = analysis.Failed
		}
		c.end(r.Ending.Viewing, r.Ending.At, outcome, r.Ending.Failure)
		c.record.SetPlayer(r.Ending.Viewing, r.Ending.FirstPort, r.Ending.Fetched)
	case r.About != nil && a.life == 1:
		c.record.SetCounters(*r.About, r.Counters)
	case r.Trouble != "":
		c.record.AddTrouble("the agent of " + a.name + " " + r.Trouble)
	case r.Fatal != "":
		a.fatal = r.Fatal
	case r.Counters != nil && a.life == 1:
		c.record.SetCounters(a.id, r.Counters)
	case r.Figures != nil:
		c.record.SetFigures(a.id, r.Figures)
	case r.Exit != "":
		c.exited(a, r.Exit)
	}
}

func (c *controller) exited(a *agent, how string) {
	a.running = false
	if a.life > 1 {
		// Counters of one life cannot be held against the packets of several.
		c.record.SetCounters(a.id, nil)
	}
	if a.exitExpected && !a.hung && (how == "" || how == "exit status 0") {
		cause := plan.CauseLeft
		if c.interrupted {
			cause = "the run was cut short"
		}
		c.endAllOn(a, analysis.Abandoned, cause)
		return
	}
	how = "died (" + how + ")"
	if a.hung {
		how = "hung, and was killed"
	}
	death := fmt.Sprintf("the agent of %s %s at %v of trace time; see %s/%s.log",
		a.name, how, c.network.Now().Round(time.Millisecond), LogsFolder, a.name)
	c.record.AddDeath(cmp.Or(a.fatal, death))
	c.endAllOn(a, analysis.Failed, "its client's agent died")
}

// readReports passes on the agents' reports until the pipe closes.
func readReports(pipe *os.File, reports chan<- agentd.Report) {
	defer close(reports)
	for decoder := codec.NewDecoder(pipe); ; {
		var r agentd.Report
		if err := decoder.Decode(&r); err != nil {
			return
		}
		reports <- r
	}
}
