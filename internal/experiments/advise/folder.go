package advise

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/jsondoc"
	"testbed/internal/userfile"
	"testbed/traces"
	"testbed/units"
)

const (
	adviceFile   = "advice.json"
	scenarioFile = "scenario.yaml"
	traceFile    = "trace.csv"
	checkFolder  = "check"

	defaultBudget = 2 * time.Minute
)

// recommended is the scenario with the recommended cache.
func (a *Advice) recommended() emul.Scenario {
	s, r := a.options.Scenario, &a.Recommendation
	s.FormatVersion, s.Network, s.Out = analysis.FormatVersion, "", ""
	s.Policy, s.ProxyCache, s.TotalCache = r.Policy, &units.Quota{Bytes: r.CacheBytes}, nil
	if r.CacheBytes == 0 {
		s.Policy, s.ProxyCache, s.TotalCache = "", nil, &units.Quota{}
	}
	if s.Scheme == external {
		s.Policy = ""
	}
	if a.options.Simulated {
		s = withoutLiveSettings(s)
		s.LiveHomes, s.SmallCopy = 0, false
	}
	return s
}

// absolute leaves alone what is no file, such as a preset.
func absolute(path string) string {
	if _, err := os.Stat(path); err != nil {
		return path
	}
	if whole, err := filepath.Abs(path); err == nil {
		return whole
	}
	return path
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func isPipe(path string) bool {
	info, err := os.Stat(path)
	return path == "-" || err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeCharDevice) != 0
}

// saveScenario writes a file that runs from any folder.
func (a *Advice) saveScenario(dir *userfile.Dir) error {
	s := a.recommended()
	s.Traces, s.Set = slices.Clone(s.Traces), maps.Clone(s.Set)
	for i, path := range s.Traces {
		if path != "sample" || !isFolder(path) {
			s.Traces[i] = absolute(path)
		}
	}
	s.Titles, s.Media, s.KeyLog = absolute(s.Titles), absolute(s.Media), absolute(s.KeyLog)
	if file, _, _ := strings.Cut(s.Topology, ":"); !isFolder(file) {
		s.Topology = absolute(file) + strings.TrimPrefix(s.Topology, file)
	}
	if path := s.Set["config"]; path != "" {
		s.Set["config"] = absolute(path)
	}
	if slices.ContainsFunc(a.options.Scenario.Traces, isPipe) {
		// A pipe cannot be read again.
		s.Traces, s.Options = []string{traceFile}, traces.Options{Titles: s.Titles}
		if err := dir.Write(traceFile, s.Workload.WriteCSV); err != nil {
			return err
		}
	}
	return dir.WriteNew(scenarioFile, func(w io.Writer) error {
		encoder := yaml.NewEncoder(w)
		encoder.SetIndent(2)
		return errors.Join(encoder.Encode(s), encoder.Close())
	})
}

// Save writes the advice into the scenario's Out, which must be new or empty.
func (a *Advice) Save() error {
	dir, err := userfile.NewDir(a.options.Scenario.Out)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := a.saveScenario(dir); err != nil {
		return err
	}
	for _, p := range programs {
		if lines, has := a.Configuration[p.name]; has {
			err = errors.Join(err, dir.Write(p.file, func(w io.Writer) error {
				_, err := io.WriteString(w, lines)
				return err
			}))
		}
	}
	return errors.Join(err, a.saveReport(dir))
}

func (a *Advice) saveReport(dir *userfile.Dir) error {
	return errors.Join(jsondoc.Save(dir, adviceFile, a), a.page().Save(dir))
}

// Replay checks saved advice from packets, in what is left of the budget, and saves it again with the Check.
func (a *Advice) Replay(ctx context.Context, observer emul.Observer) (err error) {
	s := a.recommended()
	s.Out = filepath.Join(a.options.Scenario.Out, checkFolder)
	if !s.Full && s.For == 0 {
		if s.Budget == 0 {
			s.Budget = defaultBudget
		}
		s.Budget = max(s.Budget-time.Since(a.began), s.Budget/4, time.Millisecond).Round(time.Millisecond)
	}
	if a.Check, err = emul.Replay(ctx, s, observer); err != nil {
		return err
	}
	dir, err := userfile.OpenDir(a.options.Scenario.Out)
	if err != nil {
		return err
	}
	defer dir.Close()
	return a.saveReport(dir)
}
