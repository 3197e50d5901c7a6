//go:build linux

package main

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"testbed/analysis"
)

// evening writes a log of 600 viewings by 400 homes, far more than a host emulates.
func (d *workdir) evening() string {
	d.run("trace", "generate", "hls-day", "--viewings=600", "--clients=400", "--objects=60", "--duration=15m", "--prime-time=0%", "--out=evening.log")
	return "evening.log"
}

func TestABusyLogIsAnsweredFromAFewHomes(t *testing.T) {
	d := newWorkdir(t)
	r, out := d.replay(d.evening(), "--budget", "25s")
	if r.WholeTrace == nil || r.WholeTrace.Viewings != 600 || r.WholeTrace.Stalls != 0 || r.Viewings == 0 || !strings.Contains(r.Emulated, "stood in") {
		t.Fatalf("want a few viewings from packets, and all of them simulated: %+v", r)
	}
	if same := r.WindowSimulated; same.Viewings != r.Viewings || same.BytesDelivered != r.BytesDelivered || same.OriginBytes != r.OriginBytes {
		t.Errorf("from packets %+v\nsimulated %+v", r.Figures, *same)
	}
	stored := decode[analysis.Results](t, d.run("simulate", "--scenario", d.path(out, "scenario.yaml"), "--json", "--out", "again"))
	if stored.Viewings != r.Viewings || stored.StartupLatency != r.WindowSimulated.StartupLatency {
		t.Errorf("the stored scenario has other viewings: %+v", stored.Figures)
	}
}

func TestTheSimulatedAnswerOutlivesAnInterruptedStart(t *testing.T) {
	d := newWorkdir(t)
	// So many agents take seconds to start.
	p := d.start("replay", "sample", "--topology", "neighborhood:homes=250", "--full", "--out", "run")
	eventually(t, "an agent has started", func() bool {
		logs, _ := os.ReadDir(d.path("run", "logs"))
		return len(logs) > 0
	})
	began := time.Now()
	if err := p.Process.Signal(syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	p.expect(1)
	r, err := analysis.Read(d.path("run"))
	if err != nil || !r.Simulated || r.Valid || !r.Partial || r.Viewings != 60 || !strings.Contains(r.Warnings[0], "these figures are simulated") {
		t.Errorf("after %v the folder has %+v, %v", time.Since(began), r, err)
	}
	if !strings.Contains(p.stdout.String(), "the whole trace, simulated") {
		t.Errorf("the answer did not come first:\n%s", &p.stdout)
	}
}
