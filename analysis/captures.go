package analysis

import (
	"context"
	"io"
	"time"

	"testbed/analysis/internal/survey"
	"testbed/internal/fault"
	"testbed/internal/titles/captured"
	"testbed/internal/userfile"
	"testbed/traces"
	"testbed/units"
)

// CaptureOptions is what packets cannot tell, and the form of the answer.
type CaptureOptions struct {
	// Origins send what no cache had; with them there is a byte hit ratio. Players, if any, are the only hosts
	// that watch. Each is "10.0.0.1", "10.0.0.1:8080", "10.0.0.0/24" or ":8080", or several with commas between.
	Origins, Players []string
	// Bitrate, if not zero, is that of all media whose playing time no manifest tells.
	// StartupBuffer is the media that a player needs before it starts. Without a Bitrate it may be zero, for 2 s.
	Bitrate       units.Rate
	StartupBuffer time.Duration
	// KeyLogs are files of TLS secrets, as browsers and curl write them to SSLKEYLOGFILE.
	KeyLogs []string
	// Trace says how requests are joined into viewings, as it does for a log.
	// Its Ladder gives the nominal rates of segments that no manifest lists.
	Trace traces.Options
	// JSON asks for a document with every viewing, delivery and connection, in place of a screenful of text.
	JSON bool
	// Out, if not empty, is a new folder for a report.
	Out string
}

// AnalyzeCaptures writes the connections, HTTP deliveries and viewings that it finds in pcap or pcapng files, plain
// or compressed, as 'testbed analyze' does. Its memory grows with the requests for media, and not with the packets.
// The warnings, which are in the output too, say what the captures could not show.
func AnalyzeCaptures(ctx context.Context, out io.Writer, paths []string, o CaptureOptions) ([]string, error) {
	options, err := o.parse()
	if err != nil {
		return nil, err
	}
	var (
		shortlist survey.Shortlist
		document  survey.Document
		report    survey.Report
		output    survey.Output = &shortlist
	)
	defer document.Close()
	if o.JSON {
		output = &document
	}
	if o.Out != "" {
		output = survey.Both{output, &report}
	}
	options.Watch = func(log *captured.Log, summary *survey.Summary) error {
		return o.watch(ctx, paths, log, summary, output)
	}
	summary, err := survey.Run(ctx, paths, options, output)
	if err != nil {
		return nil, err
	}
	if o.JSON {
		err = document.Write(out, summary)
	} else {
		shortlist.Print(out, summary)
	}
	if err != nil || o.Out == "" {
		return summary.Warnings, err
	}
	dir, err := userfile.NewDir(o.Out)
	if err != nil {
		return summary.Warnings, err
	}
	defer dir.Close()
	return summary.Warnings, report.Page(paths, summary).Save(dir)
}

func (o CaptureOptions) parse() (survey.Options, error) {
	parsed := survey.Options{KeyLogs: o.KeyLogs, Pages: o.Trace.Include != "" && o.Trace.Include != "media"}
	if o.Bitrate < 0 {
		return parsed, fault.Inputf("--bitrate %v: give a rate above 0", o.Bitrate)
	}
	if o.StartupBuffer < 0 || o.Bitrate > 0 && o.StartupBuffer == 0 {
		return parsed, fault.Inputf("--startup-buffer %v: give a time above 0", o.StartupBuffer)
	}
	if o.Trace.Bitrate != 0 || o.Trace.KeyLog != "" {
		return parsed, fault.Inputf("give a capture's Bitrate and KeyLogs beside Trace, and not within it")
	}
	for _, list := range o.Origins {
		if err := parsed.Origins.Set(list); err != nil {
			return parsed, fault.Inputf("--origin: %w", err)
		}
	}
	for _, list := range o.Players {
		if err := parsed.Players.Set(list); err != nil {
			return parsed, fault.Inputf("--player: %w", err)
		}
	}
	if o.Out != "" {
		return parsed, userfile.CheckUnused(o.Out)
	}
	return parsed, nil
}
