// Package report draws the charts of a run's report.html.
package report

import (
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/internal/page"
)

// Run is a run's detail, and the figures that the captions quote.
type Run struct {
	Detail *detail.Detail
	// Ideal is set if transfers took no time, and Windowed if only a stretch of the trace was measured.
	Simulated, Ideal, Windowed bool

	ByteHitRatio, ByteHitBound     float64
	LocalHits, PeerHits, ProxyHits float64
	StartupLatency                 times.Distribution
	// PacketJitter is nil if no packet crossed a link.
	PacketJitter  *times.Distribution
	LateByteRatio float64
	Stalls        int
	StallTime     time.Duration
}

// Sections has the charts, in the order of the page.
func (r *Run) Sections() []page.Section {
	sections := []page.Section{r.network(), r.startup(), r.sources(), r.stalls()}
	if len(r.Detail.QoE) > 0 {
		sections = append(sections, r.picture())
	}
	return append(sections, r.jitter(), r.links(), r.worst())
}
