// Package report writes a run's report.html and its charts.
package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"

	"testbed/analysis"
	"testbed/internal/analysis/detail"
	"testbed/internal/analysis/manifest"
	"testbed/internal/analysis/measure"
	"testbed/internal/analysis/metrics"
	"testbed/internal/page"
	"testbed/internal/stored"
	"testbed/internal/userfile"
	"testbed/internal/words"
)

const scenarioFile = "scenario.yaml"

// captureFiles matches the captures in a run's folder.
const captureFiles = "captures/*"

// run is all that a report is made from.
type run struct {
	*analysis.Results
	// detail is nil if it is lost.
	detail   *detail.Detail
	scenario string
}

// Create stores the detail and the checksums of a run that has just ended, and writes its report.
// Call it once the results are safe. It returns even a panic as an error.
func Create(dir *userfile.Dir, c *metrics.Collector, results *analysis.Results) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a bug in drawing the report: %v", cause)
		}
	}()
	d := c.Detail()
	if d != nil {
		err = d.Save(dir)
	}
	err = errors.Join(err, stored.SaveChecksums(dir, analysis.ResultsFile, manifest.File, detail.File, scenarioFile, captureFiles))
	return errors.Join(err, write(dir, results, d))
}

// Measure analyses a run's folder again. If captures have changed since the run, it is not whole, and the results are not valid.
func Measure(ctx context.Context, path string) (results *analysis.Results, c *metrics.Collector, whole bool, err error) {
	var changed []string
	var checking errgroup.Group
	checking.Go(func() (err error) {
		changed, err = stored.Changed(path, captureFiles)
		return err
	})
	results, c, err = measure.Run(ctx, path)
	if err = cmp.Or(err, checking.Wait()); err != nil || len(changed) == 0 {
		return results, c, err == nil, err
	}
	results.Valid = false
	results.Evidence = append(results.Evidence, analysis.Check{Name: "changed captures", Measured: float64(len(changed)), Unit: "files"})
	results.Warnings = slices.Insert(results.Warnings, 0, fmt.Sprintf("not valid: %s is missing or has changed since the run (%s in all): copy the captures again, or repeat the run",
		changed[0], words.Count(len(changed), "capture")))
	return results, c, false, nil
}

// Rewrite writes the report of a run's folder from what is stored there. If the
// detail is missing it is taken from the captures, and failing that the report has the figures alone.
func Rewrite(path string) error {
	results, err := analysis.Read(path)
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
		if again, c, whole, _ := Measure(context.Background(), path); whole && again.BytesDelivered == results.BytesDelivered && again.OriginBytes == results.OriginBytes {
			if d = c.Detail(); d != nil {
				err = errors.Join(d.Save(dir), stored.SaveChecksums(dir, detail.File))
			}
		}
	}
	return errors.Join(err, write(dir, results, d))
}

func write(dir *userfile.Dir, results *analysis.Results, d *detail.Detail) error {
	r := &run{results, d, readScenario(dir.Path())}
	p := page.Page{Title: fmt.Sprintf("Scheme %s on %s", r.Scheme, r.Topology), Subtitle: r.subtitle(), Sections: []page.Section{r.summary()}}
	if d != nil {
		p.Sections = append(p.Sections, r.network(), r.startup(), r.sources(), r.stalls(), r.jitter(), r.links(), r.worst())
	}
	p.Sections = append(p.Sections, r.allFigures(), r.provenance())
	return p.Save(dir)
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
