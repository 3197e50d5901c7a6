package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"testbed/cmd/testbed/internal/doctor"
	"testbed/internal/fault"
	"testbed/netns"
	"testbed/netns/topo"
)

func newDoctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [TOPOLOGY]",
		Short: "Say what this host can emulate, and measure a topology's links",
		Long: `Doctor tries what a run needs of the kernel, and measures how much traffic and how short
a delay this host emulates faithfully. Given a topology, it builds it and measures each link;
the exit status is then 3 if one is not as asked.`,
		Example: "  testbed doctor\n  testbed doctor uk-home",
		Args:    cobra.MaximumNArgs(1),
	}
	options := addNetworkFlags(cmd.Flags())
	cmd.Flags().Bool("json", false, "print the findings as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) == 0 && (cmd.Flags().Changed("link-emulator") || cmd.Flags().Changed("seed")) {
			return fault.Inputf("--link-emulator and --seed say how to build a topology: name one")
		}
		if err := netns.Elevate(); err != nil {
			return err
		}
		var t *topo.Topology
		if len(args) == 1 {
			t, err = topo.Load(args[0], topo.Options{Seed: options.Seed})
			if err != nil {
				return err
			}
		}
		c := newConsole(cmd)
		report, err := doctor.Examine()
		if err == nil && t != nil && report.Usable {
			err = interruptibly(cmd, func(ctx context.Context) (err error) {
				report.Links, err = doctor.Links(ctx, t, *options)
				return err
			})
		}
		if err != nil {
			return err
		}
		faithful := !slices.ContainsFunc(report.Links, func(d *doctor.Direction) bool { return !d.Faithful })
		err = c.finish(report, faithful, func() { printDoctor(c.out, report) })
		if err == nil && !report.Usable {
			return errors.New("this host lacks something that live runs need; 'testbed simulate' needs none of it")
		}
		return err
	}
	return cmd
}

func printDoctor(w io.Writer, r *doctor.Report) {
	privileges := "as root"
	if r.UserNamespace {
		privileges = "in a user namespace"
	}
	fmt.Fprintf(w, "%s; running %s\n\n", r.Host, privileges)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range r.Features {
		offered := "yes"
		if !f.Offered {
			offered = "no: " + f.Detail
		}
		fmt.Fprintf(table, "  %s\t%s\n", f.Name, offered)
	}
	fmt.Fprintf(table, "  congestion control\t%s\n", strings.Join(r.CongestionControls, ", "))
	if r.Usable {
		fmt.Fprintf(table, "  faithful traffic\tup to %v over all links together (at most %v)\n",
			r.Traffic, r.Capacity)
		fmt.Fprintf(table, "  faithful delay\tfrom %s (the host adds %s)\n",
			showTime(r.ShortestDelay), showTime(r.Lateness))
		fmt.Fprintln(table, "\nA run at --speed N needs N times its traffic, and delays N times shorter.")
	}
	_ = table.Flush()
	if len(r.Links) == 0 {
		return
	}
	fmt.Fprintln(table, "\n  link\trate asked\tmeasured\tdelay asked\tmeasured\tloss asked\tmeasured\tby\t")
	for _, d := range r.Links {
		name, rates, verdict := d.From+" > "+d.To, "unshaped\t", "ok"
		if d.Alike > 0 {
			name += fmt.Sprintf(" (and %d alike)", d.Alike)
		}
		if d.Asked.Rate > 0 {
			rates = fmt.Sprintf("%v\t%v", d.Asked.Rate, d.Measured.Rate)
		}
		if !d.Faithful {
			verdict = "NOT AS ASKED"
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%.2f%%\t%.2f%%\t%s\t%s\n",
			name, rates, showTime(d.Asked.Delay), showTime(d.Measured.Delay),
			100*d.Asked.Loss, 100*d.Measured.Loss, d.Emulator, verdict)
	}
	_ = table.Flush()
}
