package cli

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/spf13/cobra"

	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/jsondoc"
	"testbed/internal/progress"
	"testbed/internal/userfile"
	"testbed/traces"
)

func newTraceCommand() *cobra.Command {
	cmd := commandGroup(&cobra.Command{
		Use:   "trace",
		Short: "Inspect, convert and generate workloads",
	})
	cmd.AddCommand(newTraceInfoCommand(), newTraceConvertCommand(), newTraceGenerateCommand())
	return cmd
}

func needsLogs(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fault.Inputf("name a log, - for standard input, or 'sample' for the built-in one")
	}
	return nil
}

// readLogs reads as a run does, so "sample" is the built-in log here too.
func readLogs(ctx context.Context, paths []string, opts traces.Options) (*traces.Trace, error) {
	return emul.Scenario{Traces: paths, Options: opts}.ReadTrace(ctx)
}

// traceOutput is where convert and generate write.
type traceOutput struct {
	path   string
	asJSON bool
}

func (o *traceOutput) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&o.path, "out", "o", "", "new `FILE` to write, compressed if it ends in .gz or .zst (default: standard output)")
	cmd.Flags().BoolVar(&o.asJSON, "json", false, "with --out, print what 'trace info --json' says of the result")
	cmd.Flags().SortFlags = false
}

func (o *traceOutput) toStdout() bool { return o.path == "" || o.path == "-" }

// check comes before the work, which can be long.
func (o *traceOutput) check() error {
	switch extension := strings.ToLower(filepath.Ext(o.path)); {
	case o.asJSON && o.toStdout():
		return fault.Inputf("--json needs --out FILE, since the trace would go to standard output too")
	case extension == ".bz2" || extension == ".xz" || extension == ".zip":
		return fault.Inputf("cannot write %s files: end the name in .csv, .csv.gz or .csv.zst", extension)
	}
	return nil
}

func (o *traceOutput) namesLog() bool {
	name := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(o.path), ".gz"), ".zst")
	return filepath.Ext(name) == ".log"
}

func (o *traceOutput) write(cmd *cobra.Command, t *traces.Trace) error {
	if o.toStdout() {
		return t.WriteCSV(interruptible{cmd.Context(), cmd.OutOrStdout()})
	}
	return o.writeFile(cmd, func(w io.Writer) (*traces.Trace, error) { return t, t.WriteCSV(w) })
}

// writeFile makes the file with fill, and describes the trace that it holds.
func (o *traceOutput) writeFile(cmd *cobra.Command, fill func(io.Writer) (*traces.Trace, error)) error {
	var t *traces.Trace
	stage := progress.Begin(cmd.Context(), "writing")
	err := userfile.WriteNew(o.path, func(file io.Writer) error {
		return o.compress(file, func(w io.Writer) (err error) {
			t, err = fill(interruptible{cmd.Context(), w})
			return err
		})
	})
	stage.End()
	if err != nil {
		return err
	}
	if o.asJSON {
		return jsondoc.Write(cmd.OutOrStdout(), describeTrace(t))
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s: viewings %d, clients %d, titles %d, objects %d, %v to replay.\n",
		o.path, len(t.Viewings), len(t.Clients), len(t.Titles), len(t.Objects), t.Bytes())
	return nil
}

func (o *traceOutput) compress(file io.Writer, fill func(io.Writer) error) (err error) {
	var packer io.WriteCloser
	switch strings.ToLower(filepath.Ext(o.path)) {
	case ".gz":
		packer = gzip.NewWriter(file)
	case ".zst":
		packer, err = zstd.NewWriter(file)
	default:
		return fill(file)
	}
	if err != nil {
		return err
	}
	if err := fill(packer); err != nil {
		return err
	}
	return packer.Close()
}

// interruptible is a writer that fails once its context is done.
type interruptible struct {
	ctx context.Context
	out io.Writer
}

func (w interruptible) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.out.Write(p)
}
