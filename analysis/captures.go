package analysis

import (
	"context"
	"io"
	"time"

	"testbed/analysis/internal/survey"
	"testbed/internal/fault"
	"testbed/units"
)

// CaptureOptions is what packets cannot tell, and the form of the answer.
type CaptureOptions struct {
	// Origins send what no cache had; with them there is a byte hit ratio. Players, if any, are the only hosts
	// that watch. Each is "10.0.0.1", "10.0.0.1:8080", "10.0.0.0/24" or ":8080", or several with commas between.
	Origins, Players []string
	// Bitrate, if not zero, is that of all media; with it there are startup latencies, late bytes and stalls.
	// StartupBuffer is then the media that a player needs before it starts.
	Bitrate       units.Rate
	StartupBuffer time.Duration
	// KeyLogs are files of TLS secrets, as browsers and curl write them to SSLKEYLOGFILE.
	KeyLogs []string
	// JSON asks for a document with every delivery and connection, in place of a screenful of text.
	JSON bool
}

// AnalyzeCaptures writes the connections, HTTP deliveries and viewings that it finds in pcap or pcapng files, plain
// or compressed, as 'testbed analyze' does. Its memory grows with what is open at once, not with the files' length.
// The warnings, which are in the output too, say what the captures could not show.
func AnalyzeCaptures(ctx context.Context, out io.Writer, paths []string, o CaptureOptions) ([]string, error) {
	options, err := o.parse()
	if err != nil {
		return nil, err
	}
	if !o.JSON {
		var shown survey.Shortlist
		summary, err := survey.Run(ctx, paths, options, &shown)
		if err != nil {
			return nil, err
		}
		shown.Print(out, summary)
		return summary.Warnings, nil
	}
	var document survey.Document
	defer document.Close()
	summary, err := survey.Run(ctx, paths, options, &document)
	if err != nil {
		return nil, err
	}
	return summary.Warnings, document.Write(out, summary)
}

func (o CaptureOptions) parse() (survey.Options, error) {
	parsed := survey.Options{Bitrate: o.Bitrate, StartupBuffer: o.StartupBuffer, KeyLogs: o.KeyLogs}
	if o.Bitrate < 0 {
		return parsed, fault.Inputf("--bitrate %v: give a rate above 0", o.Bitrate)
	}
	if o.Bitrate > 0 && o.StartupBuffer <= 0 {
		return parsed, fault.Inputf("--startup-buffer %v: give a time above 0", o.StartupBuffer)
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
	return parsed, nil
}
