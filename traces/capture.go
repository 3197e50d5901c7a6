package traces

import (
	"context"
	"fmt"
	"slices"
	"time"

	"testbed/internal/titles/captured"
	"testbed/internal/traffic"
	"testbed/internal/unpack"
	"testbed/internal/words"
	"testbed/traces/internal/assemble"
	"testbed/traces/internal/library"
	"testbed/traces/internal/record"
	"testbed/units"
)

const captureFormat = "pcap"

// capture is the packet captures among the logs, merged into one.
type capture struct {
	*captured.Log
	// library holds the manifests that players fetched.
	library *library.Library
	// byNumber holds the index of each exchange's request, and base is what makes a place of its number.
	byNumber []int32
	base     int
}

// readCaptures follows the packets of files that have been opened.
func (o Options) readCaptures(
	ctx context.Context, paths []string, opened map[string]*unpack.File, log *captured.Log, notes *record.Notes,
) error {
	options := traffic.Options{Opened: opened}
	if o.KeyLog != "" {
		options.KeyLogs = []string{o.KeyLog}
	}
	summary, err := traffic.Read(ctx, paths, options, log)
	if err != nil {
		return err
	}
	for _, warning := range summary.Warnings {
		notes.Assume(true, "In the capture: %s.", warning)
	}
	return nil
}

// openCapture reads the manifests in a capture.
func openCapture(ctx context.Context, log *captured.Log) (*capture, error) {
	fetched := library.NewCapture()
	err := log.EachBody(func(b captured.Body) error {
		r := &log.Requests[b.Request]
		file := fileOf(r)
		if !r.Manifest {
			fetched.AddPiece(file, r.Offset, b.Content)
			return nil
		}
		fetched.AddManifest(r.Party.Value().Host, r.Target, b.Content, b.Err)
		if asked := library.CapturedFile(b.AskedHost, b.AskedTarget); asked != file {
			fetched.AddRedirect(asked, file)
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	c := &capture{Log: log}
	if c.hasManifests() {
		for i := range log.Requests {
			fetched.AddFile(fileOf(&log.Requests[i]), log.Requests[i].Size)
		}
	}
	c.library, err = fetched.Open(ctx)
	return c, err
}

func fileOf(r *captured.Request) string { return library.CapturedFile(r.Party.Value().Host, r.Target) }

func (c *capture) hasManifests() bool {
	return slices.ContainsFunc(c.Requests, func(r captured.Request) bool { return r.Manifest })
}

// feed hands the requests on as lines, each numbered as its exchange is.
func (c *capture) feed(name string, notes *record.Notes, add func(*record.Record) error) error {
	notes.BeginFile(name)
	c.base = notes.Place(0)
	for _, s := range c.Skipped {
		for range s.Count {
			notes.Skip(s.Reason, notes.Place(s.First))
		}
	}
	var rec record.Record
	refreshes := c.earlyRefreshes()
	for i, r := range c.Requests {
		if refreshes[i] {
			notes.Skip("refresh of a live manifest", notes.Place(int(r.Number)))
			continue
		}
		c.byNumber = extend(c.byNumber, int(r.Number)+1)
		c.byNumber[r.Number] = int32(i)
		party := r.Party.Value()
		rec = record.Record{
			Kind: record.Response, Line: notes.Place(int(r.Number)),
			Start: time.Duration(r.Began), Dated: true, Took: time.Duration(r.Ended - r.Began),
			Client: party.Client.AppendTo(rec.Client[:0]), Agent: append(rec.Agent[:0], party.Agent...),
			Host: append(rec.Host[:0], party.Host...), Target: append(rec.Target[:0], r.Target...),
			ContentType: append(rec.ContentType[:0], party.Type...), CMCD: append(rec.CMCD[:0], r.CMCD...),
			Bytes: bounded(r.Bytes), Offset: bounded(r.Offset), Size: bounded(r.Size),
		}
		if r.Ranged {
			rec.Kind = record.Range
		}
		if err := add(&rec); err != nil {
			return err
		}
	}
	return nil
}

func bounded(n units.Bytes) units.Bytes { return min(max(n, 0), record.MaxSize) }

// noMedia explains why the captures give no viewing.
func (c *capture) noMedia(o Options) error {
	encrypted := words.CountAs(c.Encrypted, "connection is", "connections are")
	switch {
	case c.Encrypted > 0 && o.KeyLog == "":
		return fmt.Errorf("%w in the clear, and %s encrypted: give --keylog FILE, "+
			"which players write if SSLKEYLOGFILE names it", captured.ErrNoMedia, encrypted)
	case c.Encrypted > 0:
		return fmt.Errorf("%w, and %s still encrypted with this --keylog: 'testbed analyze' says why",
			captured.ErrNoMedia, encrypted)
	}
	reasons := ""
	for _, s := range c.Skipped {
		reasons += fmt.Sprintf("%s (%d); ", s.Reason, s.Count)
	}
	return fmt.Errorf("%w: %s'testbed analyze' lists what the capture has", captured.ErrNoMedia, reasons)
}

// note marks the requests of the viewing that the log has just yielded.
func (c *capture) note(log *assemble.Log, v assemble.Viewing) {
	var viewing captured.Viewing
	for line := range log.Requests(v) {
		r := &c.Requests[c.byNumber[line.Place-c.base]]
		r.Viewing, r.Object = int32(len(c.Viewings)), int32(line.Object)
		viewing.Timed = viewing.Timed || line.Timed
	}
	c.Viewings = append(c.Viewings, viewing)
}

// conclude gives the requests the finished trace's numbers for their objects.
func (c *capture) conclude(log *assemble.Log, t *Trace, listed map[int]bool) {
	numbers := make(map[string]int32, len(t.Objects))
	for i, o := range t.Objects {
		numbers[o.Name] = int32(i)
	}
	for i := range c.Requests {
		if r := &c.Requests[i]; r.Viewing >= 0 {
			name, _ := log.Object(int(r.Object))
			r.Object = numbers[name]
		}
	}
	for viewing := range listed {
		c.Viewings[viewing].Timed, c.Viewings[viewing].Listed = true, true
	}
	if len(c.library.Titles) > 0 {
		c.findOpenings(t)
	}
}

func objectNames(t *Trace) []string {
	all := make([]string, len(t.Objects))
	for i, o := range t.Objects {
		all[i] = o.Name
	}
	return all
}
