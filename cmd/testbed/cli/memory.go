package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"testbed/units"
)

// paceCollections lets only as much garbage gather as keeps the collections cheap. Go allows as much as is live, but
// most of a large trace holds no pointer, so that would double the memory to save no work. GOGC overrides it.
func paceCollections() {
	if os.Getenv("GOGC") != "" {
		return
	}
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}, {Name: "/gc/heap/allocs:bytes"},
	}
	size := func(i int) units.Bytes { return units.Bytes(samples[i].Value.Uint64()) }
	var allocated units.Bytes
	var afterCollection func(last time.Time)
	// The next collection finds the new object unused.
	awaitCollection := func() { runtime.AddCleanup(new(*int), afterCollection, time.Now()) }
	afterCollection = func(last time.Time) {
		metrics.Read(samples)
		debug.SetGCPercent(garbagePercent(size(0), size(1), size(2)-allocated, time.Since(last)))
		allocated = size(2)
		awaitCollection()
	}
	awaitCollection()
}

// garbagePercent is GOGC for a live heap, given the part of it that is scanned and the pace of allocation.
func garbagePercent(live, scanned, allocated units.Bytes, during time.Duration) int {
	const (
		leastGarbage = 32 * units.MiB
		// Collections may scan this much a second, which takes about a tenth of a core.
		scanBudget = 100 * units.MiB
	)
	scans := min(float64(allocated)/max(during.Seconds(), 1e-3)/float64(scanBudget), 1)
	garbage := max(units.Bytes(scans*float64(scanned)), leastGarbage)
	return int(min(max(100*garbage/max(live, 1), 10), 100))
}
