package agentd

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"testbed/analysis"
	"testbed/units"
)

const (
	// A store is looked at as often as takes one part in lookShare of the time, within these bounds.
	lookShare                 = 50
	shortestLook, longestLook = 10 * time.Millisecond, 2 * time.Second
)

// gauge follows what an external cache holds. Its mean is over wall time, which leaves out the idle stretches.
type gauge struct {
	mu         sync.Mutex
	began, at  time.Time
	mean, peak units.Bytes
}

func (g *gauge) add(held units.Bytes) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	if g.began.IsZero() {
		g.began, g.mean = now, held
	} else {
		weight := float64(now.Sub(g.at)) / float64(max(now.Sub(g.began), 1))
		g.mean += units.Bytes(weight * float64(held-g.mean))
	}
	g.at, g.peak = now, max(g.peak, held)
}

// watchStore measures the store until the cache is stopped, and has it trimmed when it is over its size.
func (c *externalCache) watchStore(size units.Bytes) {
	pause := longestLook
	for !c.stopping.Load() {
		began := time.Now()
		held := c.held()
		// One slow look is more likely a busy host than a grown store.
		pause = max(min(lookShare*time.Since(began), pause+pause/4, longestLook), shortestLook)
		c.gauge.add(held)
		if held > size && c.Trimmer != "" {
			endProcess(c.Trimmer)
		}
		time.Sleep(pause)
	}
}

// account takes a last look at the store.
func (c *externalCache) account(node string, size units.Bytes) *analysis.RealCache {
	c.gauge.add(c.held())
	c.gauge.mu.Lock()
	defer c.gauge.mu.Unlock()
	return &analysis.RealCache{Node: node, Size: size, MeanHeld: c.gauge.mean, PeakHeld: c.gauge.peak, Warmed: c.warmed}
}

// held adds up the store's files. Varnish's working folder among them means a store in memory, which it counts itself.
func (c *externalCache) held() (total units.Bytes) {
	_ = filepath.WalkDir(filepath.Join(cacheDir, c.Store), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return nil //nolint:nilerr // Files come and go during the walk.
		}
		if entry.Name() == "_.vsm_mgt" {
			total = heldByVarnish(filepath.Dir(path))
			return fs.SkipAll
		}
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() {
			// A file may be sparse.
			total += units.Bytes(min(info.Size(), 512*info.Sys().(*syscall.Stat_t).Blocks))
		}
		return nil
	})
	return total
}

// heldByVarnish leaves out the transient storage, which has what is only passing through.
func heldByVarnish(workDir string) (total units.Bytes) {
	cmd := shellCommand(`exec varnishstat -n "$0" -t 1 -1 -X '*.Transient.*' -I 'SM?.*.g_bytes'`)
	cmd.Args = append(cmd.Args, workDir)
	pipe, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		return 0
	}
	output, _ := io.ReadAll(pipe)
	// This frees the descriptors. It fails if reap came first.
	_ = cmd.Wait()
	for line := range strings.Lines(string(output)) {
		if fields := strings.Fields(line); len(fields) > 1 {
			count, _ := strconv.ParseInt(fields[1], 10, 64)
			total += units.Bytes(count)
		}
	}
	return total
}

// endProcess asks the cache's process of that title to end. mountOwnProc saw to it that /proc shows no others.
func endProcess(title string) {
	processes, _ := os.ReadDir("/proc")
	for _, process := range processes {
		pid, err := strconv.Atoi(process.Name())
		if err != nil {
			continue
		}
		if command, _ := os.ReadFile("/proc/" + process.Name() + "/cmdline"); bytes.HasPrefix(command, []byte(title)) {
			_ = syscall.Kill(pid, syscall.SIGTERM)
		}
	}
}
