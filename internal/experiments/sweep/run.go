package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/progress"
	"testbed/internal/safetext"
	"testbed/internal/stored"
	"testbed/internal/userfile"
	"testbed/internal/words"
)

// Shard is every Of-th job, starting with the Index-th, which counts from 1. The zero value is all jobs.
type Shard struct{ Index, Of int }

// UnmarshalText reads "I/N".
func (s *Shard) UnmarshalText(text []byte) error {
	index, of, _ := strings.Cut(string(text), "/")
	var indexErr, ofErr error
	s.Index, indexErr = strconv.Atoi(index)
	s.Of, ofErr = strconv.Atoi(of)
	if indexErr != nil || ofErr != nil || s.Index < 1 || s.Index > s.Of {
		return fmt.Errorf("%q is not a shard: write I/N with I from 1 to N, such as 2/8", text)
	}
	return nil
}

func (s Shard) has(job int) bool { return s.Of == 0 || job%s.Of == s.Index-1 }

// Options says which jobs to run and how. The functions may be nil, and are called one at a time.
type Options struct {
	Shard Shard
	// Workers is how many simulations run at once. Zero means one for each core.
	Workers int
	// Note is a sentence about what is going to happen.
	Note func(string)
	// Ended is called as each job ends, in this process or in another that shares the folder.
	Ended func(Event)
	// Simulated is given each live run's answer as the simulator has it.
	Simulated func(At, *analysis.Results)
	// Began, if not zero, is the start of one budget for all the live runs. Otherwise each has its own.
	Began time.Time
}

// Event is the end of a job.
type Event struct {
	Cell     string
	Error    string
	NotValid bool
}

// Unfinished lists, of n shards, those that have a job to run, and counts the jobs that have finished.
func (f *Folder) Unfinished(n int) (shards []int, finished int) {
	for i, j := range f.plan.jobs {
		if f.read(j.id).finished() {
			finished++
		} else {
			shards = append(shards, i%n+1)
		}
	}
	slices.Sort(shards)
	return slices.Compact(shards), finished
}

type runner struct {
	*Folder
	Options
	mu sync.Mutex
	// resumed is how many were done at the start.
	resumed, done, total int
	stage                *progress.Stage
	// series has the live jobs that share a pace, by their paceKey.
	series map[string]*series
}

type series struct {
	emul.Series
	jobs []*job
	// latest is the job whose scenario the series last asked for, and so the one that it is simulating.
	latest *job
}

// Run runs the jobs that have not finished, those that failed before included.
// A job that fails is recorded, and the rest go on; an error means that the folder could not be written, or the context ended.
func (f *Folder) Run(ctx context.Context, options Options) error {
	r := &runner{Folder: f, Options: options, series: map[string]*series{}}
	var simulated, live []*job
	for i, j := range f.plan.jobs {
		if !r.Shard.has(i) {
			continue
		}
		switch r.total++; {
		case f.read(j.id).finished():
			r.done++
		case j.live():
			live = append(live, j)
		default:
			simulated = append(simulated, j)
		}
	}
	if r.done > 0 && r.Note != nil {
		r.Note(fmt.Sprintf("Resuming: %d of %d runs are done already.", r.done, r.total))
	}
	r.resumed, r.stage = r.done, progress.Begin(ctx, words.Count(r.total-r.done, "run"))
	defer r.stage.End()
	// Taking turns seed by seed spreads a drift of the host over all points alike.
	slices.SortStableFunc(live, func(a, b *job) int { return cmp.Compare(a.cell.Seed, b.cell.Seed) })
	if err := r.runAll(ctx, simulated, cmp.Or(r.Workers, runtime.GOMAXPROCS(0))); err != nil {
		return err
	}
	return r.runAll(ctx, live, 1)
}

// runAll passes over the jobs that other processes are at, and then waits for those, since their process may die.
func (r *runner) runAll(ctx context.Context, jobs []*job, workers int) error {
	for _, wait := range []bool{false, true} {
		var taken []*job
		group, running := errgroup.WithContext(ctx)
		group.SetLimit(workers)
		for _, j := range jobs {
			if running.Err() != nil {
				break
			}
			group.Go(func() error {
				ended, err := r.claim(running, j, wait)
				r.mu.Lock()
				defer r.mu.Unlock()
				if ended == nil {
					taken = append(taken, j)
					return err
				}
				r.done++
				r.stage.Set(int64(r.done-r.resumed), int64(r.total-r.resumed))
				if r.Ended != nil {
					r.Ended(Event{j.name(), ended.Error, ended.Results != nil && !ended.Results.Valid})
				}
				return err
			})
		}
		if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
			return err
		}
		jobs = taken
	}
	return nil
}

// claim runs a job unless it has been finished meanwhile. It returns nil if another process is at it.
func (r *runner) claim(ctx context.Context, j *job, wait bool) (*record, error) {
	dir, err := r.cells.Sub(j.id)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	lock, err := dir.TryLock(lockFile, false)
	if lock == nil && err == nil && wait {
		lock, err = waitForLock(ctx, dir, lockFile, false)
	}
	if lock == nil {
		return nil, err
	}
	defer lock.Close()
	if ended, err := r.readRecord(j.id); err != nil || ended.finished() {
		return ended, err
	}
	if r.plan.Live() {
		// A live run has this host's cores to itself, among the processes that share the folder.
		host, _ := os.Hostname()
		cores, err := waitForLock(ctx, r.cells, ".cores-"+FileName(host), !j.live())
		if err != nil {
			return nil, err
		}
		defer cores.Close()
	}
	ended := &record{FormatVersion: formatVersion, Cell: j.name(), From: j.from, Build: thisBuild()}
	switch err := r.execute(ctx, j, ended); {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EMFILE):
		return nil, err
	case err != nil:
		ended.Error, ended.Results, ended.Values = err.Error(), nil, nil
	}
	dir.RemoveDrafts()
	if err := stored.WriteSealed(dir, recordFile, ended); err != nil {
		return nil, err
	}
	return ended, nil
}

func (r *runner) execute(ctx context.Context, j *job, into *record) (err error) {
	defer catch(&err)
	if j.grid.Model != nil {
		if into.Values, err = j.grid.Model(ctx, j.cell); err != nil {
			return err
		}
		return into.Values.check()
	}
	s, err := r.plan.scenario(j)
	if err != nil {
		return err
	}
	if j.live() || j.grid.KeepRuns {
		into.Run = r.newRunFolder(j)
		s.Out = filepath.Join(r.Path(), into.Run)
	}
	running := progress.Within(ctx, safetext.Terminal(j.name()))
	if !j.live() {
		if r.total > mostShownRuns {
			running = progress.With(ctx, nil)
		}
		if into.Results, err = emul.Simulate(running, s, emul.Observer{}); err != nil {
			return err
		}
		return figuresOf(into.Results).check()
	}
	among := r.seriesOf(j)
	pace, err := r.pace(ctx, j, among)
	if err != nil {
		return err
	}
	into.Results, err = among.Replay(running, slices.Index(among.jobs, j), pace, s.Out, emul.Observer{Note: r.Note})
	return err
}

// mostShownRuns is how many simulations show their own progress. Of more, only the count is of interest.
const mostShownRuns = 8

func (v Values) check() error {
	if len(v) == 0 {
		return errors.New("there are no figures")
	}
	for name, value := range v {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return fmt.Errorf("the figure %s is %v", name, value)
		}
	}
	return nil
}

// newRunFolder leaves what an interrupted attempt captured where it is.
func (r *runner) newRunFolder(j *job) string {
	var values []string
	for _, axis := range j.grid.Axes {
		values = append(values, j.cell.At[axis.Name])
	}
	first := filepath.Join("runs", FileName(fmt.Sprintf("%s seed%d", FileName(strings.Join(values, " ")), j.cell.Seed))+"-"+j.id[:6])
	name := first
	for attempt := 2; exists(r.Path(), name); attempt++ {
		name = fmt.Sprintf("%s.%d", first, attempt)
	}
	return name
}

// seriesOf returns the live jobs that must have one pace with a job.
func (r *runner) seriesOf(of *job) *series {
	s := r.series[of.paceKey]
	if s == nil {
		jobs := slices.DeleteFunc(slices.Clone(r.plan.jobs), func(j *job) bool { return !j.live() || j.paceKey != of.paceKey })
		s = &series{Series: emul.Series{Runs: len(jobs), Began: r.Began}, jobs: jobs}
		s.Scenario = func(run int) (emul.Scenario, error) {
			s.latest = jobs[run]
			return r.plan.scenario(s.latest)
		}
		r.series[of.paceKey] = s
	}
	return s
}

// pace returns the speed and window of a live job. The first process to need them chooses for all.
func (r *runner) pace(ctx context.Context, of *job, among *series) (emul.Pace, error) {
	err := r.Exclusively(ctx, func(dir *userfile.Dir) error {
		if err := r.readHeader(); err != nil || r.header.Paces[of.paceKey].Speed > 0 {
			return err
		}
		observer := emul.Observer{Note: r.Note}
		if r.Simulated != nil {
			observer.Simulated = func(answer *analysis.Results) { r.Simulated(among.latest.used(), answer) }
		}
		chosen, err := among.Pace(ctx, observer)
		if err != nil {
			return err
		}
		if r.header.Paces == nil {
			r.header.Paces = map[string]storedPace{}
		}
		r.header.Paces[of.paceKey] = storedPace{chosen, float64(chosen.Speed)}
		return stored.WriteSealed(dir, headerFile, r.header)
	})
	stored := r.header.Paces[of.paceKey]
	stored.Pace.Speed = emul.Speed(stored.Speed)
	return stored.Pace, err
}

// Run plans, checks and runs grids in a folder, for callers that need no say in how.
func Run(ctx context.Context, path string, grids ...Grid) (*Results, error) {
	plan, err := NewPlan(ctx, grids...)
	if err == nil {
		err = plan.Check(ctx, nil)
	}
	if err != nil {
		return nil, err
	}
	folder, err := Open(ctx, path, "sweep", plan)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	err = folder.Run(ctx, Options{})
	return folder.Results(), err
}
