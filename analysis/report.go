package analysis

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/report"
	"testbed/analysis/internal/times"
	"testbed/internal/page"
	"testbed/internal/runs/record"
	"testbed/internal/stored"
	"testbed/internal/userfile"
)

const scenarioFile = "scenario.yaml"

// captureFiles matches the captures in a run's folder.
const captureFiles = "captures/*"

// reportedRun is all that a report is made from.
type reportedRun struct {
	*Results
	// detail is nil if it is lost.
	detail   *detail.Detail
	scenario string
}

// saveReport stores the detail and the checksums of a run that has just ended, and writes its report.
// It returns even a panic as an error.
func (c *Collector) saveReport(dir *userfile.Dir, results *Results) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a bug in drawing the report: %v", cause)
		}
	}()
	d := c.recorder.detail()
	return errors.Join(d.Save(dir),
		stored.SaveChecksums(dir, ResultsFile, record.File, detail.File, scenarioFile, captureFiles),
		writeReport(dir, results, d))
}

// WriteReport writes the report of a run's folder from what is stored there. If the
// detail is missing it is taken from the captures, and failing that the report has the figures alone.
func WriteReport(path string) error {
	results, err := Read(path)
	if err != nil {
		return err
	}
	d, err := detail.Read(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	dir, err := userfile.OpenDir(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	if d == nil && !results.Simulated {
		// Captures that have since been removed or cut would give charts that belie the figures.
		again, c, _ := AnalyzeRun(context.Background(), path)
		if c != nil && again.BytesDelivered == results.BytesDelivered && again.OriginBytes == results.OriginBytes {
			d = c.recorder.detail()
			err = errors.Join(d.Save(dir), stored.SaveChecksums(dir, detail.File))
		}
	}
	return errors.Join(err, writeReport(dir, results, d))
}

func writeReport(dir *userfile.Dir, results *Results, d *detail.Detail) error {
	r := &reportedRun{results, d, readScenario(dir.Path())}
	p := page.Page{
		Title: fmt.Sprintf("Scheme %s on %s", r.Scheme, r.Topology), Subtitle: r.subtitle(),
		Sections: []page.Section{r.summary()},
	}
	if d != nil {
		p.Sections = append(p.Sections, r.charts()...)
	}
	if r.PlayerEvents != nil {
		p.Sections = slices.Insert(p.Sections, 1, r.player())
	}
	if d != nil && d.Audience != nil {
		p.Sections = append(p.Sections, report.Titles(d.Audience))
	}
	p.Sections = append(p.Sections, r.allFigures(), r.provenance())
	return p.Save(dir)
}

func (r *reportedRun) charts() []page.Section {
	split := r.ByteHitSplit
	charted := report.Run{
		Detail: r.detail, Simulated: r.Simulated, Ideal: r.ideal(), Windowed: r.Window != nil,
		StartupLatency: r.StartupLatency.plain(), ByteHitRatio: r.ByteHitRatio, ByteHitBound: r.ByteHitBound,
		LocalHits: split.Local, PeerHits: split.Peer, ProxyHits: split.Proxy,
		Stalls: r.Stalls, StallTime: r.StallTime.Duration(), LateByteRatio: r.LateByteRatio,
	}
	if r.PacketJitter != nil {
		charted.PacketJitter = new(r.PacketJitter.plain())
	}
	return charted.Sections()
}

func (d Distribution) plain() times.Distribution {
	type s = times.Seconds
	return times.Distribution{Mean: s(d.Mean), P50: s(d.P50), P95: s(d.P95), P99: s(d.P99), Max: s(d.Max)}
}

// readScenario takes only a plain file, since under sudo a link could put another's text into the report.
func readScenario(dir string) string {
	const longest = 1 << 18
	path := filepath.Join(dir, scenarioFile)
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && info.Size() <= longest {
		if text, err := os.ReadFile(path); err == nil {
			if sums, _ := stored.ReadChecksums(dir); !sums.Match(scenarioFile, text) {
				return "# " + scenarioFile + " has changed since the run, and is not shown."
			}
			return string(text)
		}
	}
	return "# " + scenarioFile + " is missing, or too long to show."
}
