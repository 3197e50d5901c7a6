package analysis

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"testbed/internal/fault"
	"testbed/internal/page"
	"testbed/internal/testenv"
)

// playOne feeds a viewing that starts after a second, and one that fails.
func playOne(c *Collector) *Results {
	c.Begin(1, 0)
	c.Arrive(1, 0, 0, Arrival{End: 2 * time.Second, Bytes: 4 * aSecond})
	c.Deliver(Delivery{To: 1, Viewing: 1, Bytes: 4 * aSecond, Ended: 2 * time.Second})
	c.End(1, 2*time.Second, Complete, "")
	c.End(2, time.Second, Failed, "no route")
	return c.Results(Run{Scheme: "mine"})
}

func TestASavedSimulationIsARunsFolder(t *testing.T) {
	c, dir := recording(2, 4*aSecond), filepath.Join(t.TempDir(), "new")
	results := playOne(c)
	testenv.Must(0, c.Save(dir, results))
	got := testenv.Must(Read(dir))
	if !reflect.DeepEqual(got, results) || !strings.Contains(got.Warnings[0], "viewing 2 on tv: no route") {
		t.Errorf("read %+v, saved %+v", got, results)
	}
	if _, _, err := AnalyzeRun(t.Context(), dir); !fault.IsInput(err) || !strings.Contains(err.Error(), "simulation") {
		t.Errorf("its record should say that it is a simulation: %v", err)
	}
}

func TestResultsAreSafeThoughTheReportFails(t *testing.T) {
	c, dir := recording(2, 4*aSecond), t.TempDir()
	testenv.Must(0, os.WriteFile(filepath.Join(dir, page.ChartsFolder), nil, 0o600))
	if err := c.Save(dir, playOne(c)); !errors.Is(err, ErrReport) || testenv.Must(Read(dir)).Viewings != 2 {
		t.Errorf("got %v", err)
	}
}

func TestABriefCollectorHasTheFiguresAlone(t *testing.T) {
	full := recording(2, 4*aSecond)
	short := NewBriefCollector(full.w)
	want, got := playOne(full), playOne(short)
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if latency, known := full.Startup(1); latency != time.Second || !known {
		t.Errorf("the first viewing started in %v, %v", latency, known)
	}
	if _, known := short.Startup(1); known || short.Save(t.TempDir(), got) == nil {
		t.Error("a brief collector should neither know a viewing nor save")
	}
}
