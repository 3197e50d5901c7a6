package live

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/agentd"
	"testbed/emul/internal/plan"
	"testbed/internal/codec"
)

func (c *controller) handleReport(r agentd.Report) {
	if r.Process != 0 {
		c.processEnded(r.Process, r.Exit)
		return
	}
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
		c.record.Run.RealCaches = append(c.record.Run.RealCaches, *r.RealCache)
		slices.SortFunc(c.record.Run.RealCaches, func(a, b analysis.RealCache) int { return cmp.Compare(a.Node, b.Node) })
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
		c.record.Troubles = append(c.record.Troubles, "the agent of "+a.name+" "+r.Trouble)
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

// exited takes the end of a node. One that was alone takes its process with it.
func (c *controller) exited(a *agent, how string) {
	if a.alone() {
		a.process.end()
	}
	if a.exitExpected && !a.hung && how == agentd.EndedWell {
		cause := plan.CauseLeft
		if c.interrupted {
			cause = "the run was cut short"
		}
		c.retire(a, analysis.Abandoned, cause)
		return
	}
	c.died(a, how, a.name)
}

// processEnded takes the end of a process, which is the death of the nodes that still ran in it.
func (c *controller) processEnded(number int, how string) {
	p := c.processes[number]
	p.end()
	_ = p.commands.Close()
	delete(c.processes, number)
	lost := p.running()
	if len(lost) == 0 {
		return
	}
	// The process's own output is in its first node's log.
	blamed, log := lost[0], p.group.members[0]
	if hung := p.group.hung(); hung != nil {
		blamed, log = hung, hung
	}
	others := slices.DeleteFunc(lost, func(a *agent) bool { return a == blamed })
	c.died(blamed, how, log.name, others...)
}

// died reports the death of an agent, and of any others that it took with it.
func (c *controller) died(a *agent, how, log string, others ...*agent) {
	how = "died (" + how + ")"
	if a.hung {
		how = "hung, and was killed"
	}
	death := fmt.Sprintf("the agent of %s %s at %v of trace time; see %s/%s.log",
		a.name, how, c.network.Now().Round(time.Millisecond), LogsFolder, log)
	if len(others) > 0 {
		death += fmt.Sprintf("; its process also ran %s (--nodes-per-process 1 keeps nodes apart)", listOf(others))
	}
	c.record.Deaths = append(c.record.Deaths, cmp.Or(a.fatal, death))
	for _, lost := range append(others, a) {
		fmt.Fprintln(lost.log, cmp.Or(a.fatal, death))
		c.retire(lost, analysis.Failed, "its client's agent died")
	}
}

// listOf names the first few agents.
func listOf(agents []*agent) string {
	const most = 3
	var names []string
	for _, a := range agents[:min(len(agents), most)] {
		names = append(names, a.name)
	}
	if len(agents) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(agents)-most)
	}
	return strings.Join(names, ", ")
}

// retire ends the viewings of a node that has ended.
func (c *controller) retire(a *agent, outcome analysis.Outcome, cause string) {
	a.running = false
	if a.life > 1 {
		// Counters of one life cannot be held against the packets of several.
		c.record.SetCounters(a.id, nil)
	}
	for viewing := range c.playing {
		if c.plan.Node(viewing) == a.id {
			c.end(viewing, c.network.Now(), outcome, cause)
		}
	}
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
