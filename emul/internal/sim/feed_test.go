package sim

import (
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/internal/testenv"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// fed has more events than all the batches hold. Every other viewing fails, each for a cause of its own.
func fed(t *testing.T, cores int) *feed {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
	network := testenv.Must(topo.Load("neighborhood:homes=1", topo.Options{}))
	origin, home := network.WithRole(topo.Origin)[0], network.WithRole(topo.Client)[0]
	trace := &traces.Trace{Clients: []string{"a"}, Objects: []traces.Object{{Size: units.MB}}}
	for i := range batches * batchLength {
		part := traces.Part{Bytes: units.Bytes(1 + i), Bitrate: units.Mbit}
		trace.Viewings = append(trace.Viewings, traces.Viewing{Title: -1, Parts: []traces.Part{part}})
	}
	workload := &analysis.Workload{
		Topology: network, Trace: trace, NodeOf: []topo.NodeID{home}, StartupBuffer: time.Second,
	}
	f := &feed{collector: analysis.NewCollector(workload), viewings: len(trace.Viewings)}
	for i, v := range trace.Viewings {
		a := playout.Arrival{End: time.Duration(i) * time.Millisecond, Bytes: v.Bytes()}
		f.begin(i+1, 0)
		f.media(arrives|isCarried|isDelivered, origin, home, &agents.Request{Viewing: i + 1}, a)
		f.end(i+1, a.End, []analysis.Outcome{analysis.Complete, analysis.Failed}[i%2], a.End.String())
	}
	if err := f.drain(); err != nil {
		t.Fatal(err)
	}
	if got := f.collector.Figures(); got.OriginBytes != trace.Bytes() || got.FailedViewings != len(trace.Viewings)/2 {
		t.Errorf("%d cores: the origin sent %v, and %d failed", cores, got.OriginBytes, got.FailedViewings)
	}
	return f
}

func TestTheCollectorHearsTheSameOnAnyNumberOfCores(t *testing.T) {
	one, two := fed(t, 1).collector.Results(analysis.Run{}), fed(t, 2).collector.Results(analysis.Run{})
	if !reflect.DeepEqual(one, two) || !strings.HasSuffix(two.Warnings[0], ": 1ms") {
		t.Errorf("one core: %+v\ntwo: %+v", one, two)
	}
}

func TestTheCollectorsPanicIsAnError(t *testing.T) {
	f := fed(t, 2)
	for range 2 * batchLength {
		f.begin(f.viewings+1, 0)
	}
	if err := f.drain(); err == nil || !strings.Contains(err.Error(), "out of range") {
		t.Error(err)
	}
}
