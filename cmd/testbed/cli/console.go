package cli

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"testbed/emul"
	"testbed/internal/jsondoc"
	"testbed/internal/words"
	"testbed/netns/topo"
	"testbed/traces"
)

// console is where a command prints: results on out, and all else on notes, which is standard error under --json.
type console struct {
	out, notes io.Writer
	json       bool
	terminal   bool
	// drawn is when the progress bar was last drawn, or zero if it is not showing.
	drawn time.Time
}

func newConsole(cmd *cobra.Command, json bool) *console {
	c := &console{out: cmd.OutOrStdout(), notes: cmd.OutOrStdout(), json: json, terminal: term.IsTerminal(int(os.Stderr.Fd()))}
	if json {
		c.notes = cmd.ErrOrStderr()
	}
	return c
}

func (c *console) observer() emul.Observer {
	return emul.Observer{Read: c.describeInput, Note: c.note, Progress: func(ended, total int, now time.Duration) {
		c.progress(ended, total, fmt.Sprintf("viewings, trace time %v", now.Round(time.Second)))
	}}
}

func (c *console) describeInput(t *traces.Trace, network *topo.Topology) {
	fmt.Fprintf(c.notes, "%-12s%s of %s by %s, %v (%s)\n", "Trace",
		words.Count(len(t.Viewings), "viewing"), words.Count(len(t.Objects), "object"), words.Count(len(t.Clients), "client"), t.Bytes(), t.Format)
	noted := *t
	noted.Assumptions = slices.Concat(t.Assumptions, network.Notes)
	printTraceNotes(c.notes, &noted)
}

func (c *console) note(sentence string) {
	c.clearProgress()
	fmt.Fprintln(c.notes, sentence)
}

// progress draws a bar, on a terminal only.
func (c *console) progress(done, total int, what string) {
	const width = 24
	if !c.terminal || time.Since(c.drawn) < 100*time.Millisecond {
		return
	}
	c.drawn = time.Now()
	filled := width * done / max(total, 1)
	fmt.Fprintf(os.Stderr, "\r[%s%s] %d/%d %s\x1b[K", strings.Repeat("#", filled), strings.Repeat(".", width-filled), done, total, what)
}

func (c *console) clearProgress() {
	if !c.drawn.IsZero() {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
		c.drawn = time.Time{}
	}
}

// finish prints the outcome, as a JSON document or for people, and gives the exit status of its verdict.
func (c *console) finish(document any, valid bool, forPeople func()) error {
	c.clearProgress()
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
