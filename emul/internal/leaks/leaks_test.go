//go:build linux

// Package leaks_test holds what a program may call many times to leaving no goroutine and no open file, however the call ends.
package leaks_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"go.uber.org/goleak"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/internal/experiments/sweep"
	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// The agents of a live run are this program, so they must know the scheme before they begin.
func TestMain(m *testing.M) {
	agents.Register(agents.Scheme{Name: "faulty", Roles: []topo.Role{topo.Proxy, topo.Client}, Setup: func(params *flag.FlagSet) agents.Factory {
		fault := params.String("fault", "", "start, serve or handler")
		liveOnly := params.Bool("live-only", false, "spare the simulation that comes before a live run")
		return func(n agents.Node) (agents.Agent, error) {
			fault := *fault
			if *liveOnly && os.Args[0] != "testbed-agent" {
				fault = ""
			}
			if fault == "start" && n.Topology().Nodes[n.ID()].Name == "home2" {
				return nil, errors.New("will not start")
			}
			n.Handle("oops", func(topo.NodeID, []byte) ([]byte, error) { panic("oops") })
			n.Go(func() { n.NewSignal().Wait(0) })
			return faulty{n, fault}, nil
		}
	}})
	conformance.Main(m)
}

type faulty struct {
	agents.Node
	fault string
}

func (f faulty) Serve(req agents.Request, w agents.Response) error {
	switch f.fault {
	case "serve":
		panic("oops")
	case "handler":
		_, _ = f.Call(f.Topology().WithRole(topo.Proxy)[0], "oops", nil)
	}
	return w.Forward(f.Fetch(f.Origin(), req))
}

func openFiles() (files []string) {
	for _, fd := range testenv.Must(filepath.Glob("/proc/self/fd/*")) {
		// The runtime opens its poller when it first needs it, and keeps it.
		if target, err := os.Readlink(fd); err == nil && !strings.Contains(target, "[event") && !strings.HasPrefix(target, "/sys/") {
			files = append(files, target)
		}
	}
	return files
}

// leavesNothing runs a call, which must fail with the given words unless they are "".
func leavesNothing(t *testing.T, name, failure string, call func(ctx context.Context, cancel func()) error) {
	t.Run(name, func(t *testing.T) {
		// The collector would close what was forgotten.
		defer debug.SetGCPercent(debug.SetGCPercent(-1))
		running, open := goleak.IgnoreCurrent(), openFiles()
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if err := call(ctx, cancel); (err == nil) != (failure == "") || err != nil && !strings.Contains(err.Error(), failure) {
			t.Errorf("got %v, want %q", err, failure)
		}
		// On a busy host, a goroutine that was told to end may take a while.
		for deadline := time.Now().Add(10 * time.Second); goleak.Find(running) != nil && time.Now().Before(deadline); {
			time.Sleep(10 * time.Millisecond)
		}
		goleak.VerifyNone(t, running)
		if left := slices.DeleteFunc(openFiles(), func(file string) bool { return slices.Contains(open, file) }); len(left) > 0 {
			t.Errorf("these are still open: %v", left)
		}
	})
}

func TestReadingALog(t *testing.T) {
	var rows bytes.Buffer
	for i := range 20000 {
		fmt.Fprintf(&rows, "%d,c%d,v%d.mp4,1000\n", i, i%7, i%100)
	}
	const head = "time,client,object,size\n"
	packed := string(testenv.Must(zstd.NewWriter(nil)).EncodeAll([]byte(head+rows.String()), nil))
	for name, c := range map[string]struct{ text, failure string }{
		"plain": {head + rows.String(), ""}, "packed": {packed, ""}, "cut off": {packed[:len(packed)-20], "cut off"},
		"bad lines": {head + strings.Repeat("x,y\n", 20000), "log"},
	} {
		leavesNothing(t, name, c.failure, func(context.Context, func()) error {
			_, err := traces.Read([]string{testenv.TempFile(t, "log", c.text)}, traces.Options{})
			return err
		})
	}
}

// scenario has clients that come and go, and so every kind of ending for a task.
func scenario(t *testing.T, scheme, fault string) emul.Scenario {
	rows := "time,client,object,size,bitrate\n"
	for i := range 6 {
		rows += fmt.Sprintf("%d,home%d,v%d,200000,400000\n", i*2, i%3+1, i%2)
	}
	s := emul.Scenario{
		Traces: []string{testenv.TempFile(t, "log.csv", rows)}, Scheme: scheme, Out: filepath.Join(t.TempDir(), "run"),
		ClientCache: new(testenv.Must(units.ParseQuota("1MB"))), ClientUptime: 10 * time.Second, ClientDowntime: time.Second, CrashShare: 0.5, Patience: 3 * time.Second,
	}
	if fault != "" {
		s.Set, s.ClientUptime, s.ClientDowntime, s.CrashShare = map[string]string{"fault": fault}, 0, 0, 0
	}
	return s
}

func TestSimulating(t *testing.T) {
	simulate := func(s emul.Scenario) func(context.Context, func()) error {
		return func(ctx context.Context, _ func()) error {
			_, err := emul.Simulate(ctx, s, emul.Observer{})
			return err
		}
	}
	for _, scheme := range []string{"prop", "copacc", "domical"} {
		leavesNothing(t, scheme, "", simulate(scenario(t, scheme, "")))
	}
	leavesNothing(t, "a failed start", "will not start", simulate(scenario(t, "faulty", "start")))
	leavesNothing(t, "a panic", "panicked", simulate(scenario(t, "faulty", "serve")))
	leavesNothing(t, "cancelled", "canceled", func(ctx context.Context, cancel func()) error {
		s := scenario(t, "prop", "")
		// This takes far longer than it is given.
		s.Traces = []string{testenv.TempFile(t, "log.csv", "time,client,object,size\n"+strings.Repeat("0,a,v,100000000000\n", 1000))}
		s.ClientUptime, s.ClientDowntime, s.CrashShare, s.Patience = 0, 0, 0, time.Hour
		_, err := emul.Simulate(ctx, s, emul.Observer{Progress: func(int, int, time.Duration) { cancel() }})
		return err
	})
}

func TestReplayingAndAnalysing(t *testing.T) {
	conformance.NeedLive(t)
	replay := func(s emul.Scenario, observe func(cancel func()) emul.Observer) func(context.Context, func()) error {
		return func(ctx context.Context, cancel func()) error {
			if s.Speed = cmp.Or(s.Speed, 10); s.Set != nil {
				s.Set["live-only"] = "true"
			}
			r, err := emul.Replay(ctx, s, observe(cancel))
			// Of the checks, only those of timing may fail by chance.
			spoils := func(c analysis.Check) bool {
				return !c.Passed && slices.Contains([]string{"times", "processes", "agents"}, c.Unit)
			}
			if err == nil && slices.ContainsFunc(r.Evidence, spoils) {
				return errors.New(r.Warnings[0])
			}
			return err
		}
	}
	quietly := func(func()) emul.Observer { return emul.Observer{} }
	whole := scenario(t, "copacc", "")
	leavesNothing(t, "with multicast", "", replay(whole, quietly))
	for _, scheme := range []string{"prop", "domical", "loopback"} {
		s := scenario(t, scheme, "")
		s.LinkEmulator, s.Compress = "delay-line", true
		leavesNothing(t, scheme, "", replay(s, quietly))
	}
	leavesNothing(t, "a failed start", "ended as it started", replay(scenario(t, "faulty", "start"), quietly))
	leavesNothing(t, "agents that die", "died", replay(scenario(t, "faulty", "serve"), quietly))
	leavesNothing(t, "a handler that panics", `panicked in the handler of "oops"`, replay(scenario(t, "faulty", "handler"), quietly))
	blocked := scenario(t, "prop", "")
	leavesNothing(t, "a folder that is taken meanwhile", "not empty", replay(blocked, func(func()) emul.Observer {
		return emul.Observer{Read: func(*traces.Trace, *topo.Topology) {
			testenv.Must(0, os.MkdirAll(filepath.Join(blocked.Out, "mine"), 0o755))
		}}
	}))
	slow := scenario(t, "prop", "")
	slow.Speed, slow.Full = 0.01, true
	leavesNothing(t, "cancelled", "interrupted", replay(slow, func(cancel func()) emul.Observer {
		return emul.Observer{Progress: func(int, int, time.Duration) { cancel() }}
	}))

	capture := filepath.Join(whole.Out, "captures", "origin.pcapng")
	surveyOf := func(paths ...string) func(context.Context, func()) error {
		return func(context.Context, func()) error {
			_, err := analysis.AnalyzeCaptures(t.Context(), io.Discard, paths, analysis.CaptureOptions{JSON: true})
			return err
		}
	}
	measure := func(context.Context, func()) error {
		_, _, err := analysis.AnalyzeRun(t.Context(), whole.Out)
		return err
	}
	leavesNothing(t, "a survey", "", surveyOf(capture))
	leavesNothing(t, "a survey of no capture", "neither pcap", surveyOf(capture, whole.Traces[0]))
	leavesNothing(t, "a report", "", func(context.Context, func()) error { return analysis.WriteReport(whole.Out) })
	testenv.Must(0, os.Truncate(capture, 1001))
	leavesNothing(t, "a damaged capture", "", measure)
	testenv.Must(0, os.Truncate(filepath.Join(whole.Out, "manifest.json"), 10))
	leavesNothing(t, "a damaged manifest", "damaged", measure)
}

func TestSweeping(t *testing.T) {
	grid := sweep.Grid{Base: sweep.Setup{Scenario: emul.Scenario{Traces: []string{"sample"}}}, Seeds: sweep.Seeds(3), Axes: []sweep.Axis{{Name: "scheme", Values: []string{"none", "proxy"}}}}
	run := func(ctx context.Context, g sweep.Grid) error {
		results, err := sweep.Run(ctx, t.TempDir(), g)
		if err == nil && results.Count(sweep.Failed) > 0 {
			return errors.New("cells failed")
		}
		return err
	}
	leavesNothing(t, "to its end", "", func(ctx context.Context, _ func()) error { return run(ctx, grid) })
	leavesNothing(t, "cells that panic", "cells failed", func(ctx context.Context, _ func()) error {
		return run(ctx, sweep.Grid{Seeds: sweep.Seeds(9), Model: func(context.Context, sweep.Cell) (sweep.Values, error) { panic("oops") }})
	})
	leavesNothing(t, "cancelled", "canceled", func(ctx context.Context, cancel func()) error {
		return run(ctx, sweep.Grid{Seeds: sweep.Seeds(9), Model: func(ctx context.Context, _ sweep.Cell) (sweep.Values, error) {
			cancel()
			return nil, ctx.Err()
		}})
	})
}
