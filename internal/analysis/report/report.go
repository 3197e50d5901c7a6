// Package report writes a run's report.html and its charts.
package report

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"testbed/analysis"
	"testbed/internal/analysis/detail"
	"testbed/internal/analysis/measure"
	"testbed/internal/analysis/metrics"
	"testbed/internal/analysis/page"
	"testbed/internal/userfile"
)

const scenarioFile = "scenario.yaml"

// run is all that a report is made from.
type run struct {
	*analysis.Results
	// detail is nil if it is lost.
	detail   *detail.Detail
	scenario string
}

// Create stores the detail of a run that has just ended, and writes its report.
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
	return errors.Join(err, write(dir, results, d))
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
		if again, c, err := measure.Run(path); err == nil && again.BytesDelivered == results.BytesDelivered && again.OriginBytes == results.OriginBytes {
			return Create(dir, c, results)
		}
	}
	return write(dir, results, d)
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
			return string(text)
		}
	}
	return "# " + scenarioFile + " is missing, or too long to show."
}
