package cli

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/jsondoc"
	"testbed/internal/progress"
	"testbed/internal/safetext"
	"testbed/internal/words"
	"testbed/netns/topo"
	"testbed/traces"
)

// console is where a command prints: results on out, and all else on notes, which is standard error under --json.
type console struct {
	out, notes io.Writer
	json       bool
}

// newConsole obeys the command's --json flag.
func newConsole(cmd *cobra.Command) *console {
	json, _ := cmd.Flags().GetBool("json")
	c := &console{out: progress.Writer(cmd.Context(), cmd.OutOrStdout()), json: json}
	c.notes = c.out
	if json {
		c.notes = progress.Writer(cmd.Context(), cmd.ErrOrStderr())
	}
	return c
}

func (c *console) observer() emul.Observer {
	return emul.Observer{Read: c.describeInput, Note: c.note, Simulated: c.showSimulated}
}

// showSimulated gives the answer that a live run is about to check.
func (c *console) showSimulated(r *analysis.Results) {
	what := "the whole trace"
	if r.Window != nil {
		what = "the window"
	}
	fmt.Fprintf(c.notes, "\nScheme %s on %s, %s, simulated\n", r.Scheme, safetext.Terminal(r.Topology), what)
	printFigures(c.notes, &r.Figures)
	fmt.Fprintln(c.notes)
}

func (c *console) describeInput(t *traces.Trace, network *topo.Topology) {
	fmt.Fprintf(c.notes, "%-12s%s of %s by %s, %v (%s)\n", "Trace",
		words.Count(len(t.Viewings), "viewing"), words.Count(len(t.Objects), "object"), words.Count(len(t.Clients), "client"), t.Bytes(), t.Format)
	noted := *t
	noted.Assumptions = slices.Concat(t.Assumptions, network.Notes)
	printTraceNotes(c.notes, &noted)
}

func (c *console) note(sentence string) { fmt.Fprintln(c.notes, safetext.Terminal(sentence)) }

// finish prints the outcome, as a JSON document or for people, and gives the exit status of its verdict.
func (c *console) finish(document any, valid bool, forPeople func()) error {
	if !c.json {
		forPeople()
	} else if err := jsondoc.Write(c.out, document); err != nil {
		return err
	}
	if !valid {
		return exitStatus(statusNotValid)
	}
	return nil
}
