// Package copacc is the study of Ip, Liu and Lui's COPACC. docs/schemes/copacc.md discusses its results.
package copacc

import (
	"fmt"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// Study is what 'testbed reproduce copacc' runs.
var Study = study.Study{
	Name: "copacc", Title: "COPACC: cooperative caching by proxies and their clients",
	Paper: "Ip, Liu and Lui, COPACC: An Architecture of Cooperative Proxy-Client " +
		"Caching System for On-Demand Media Streaming, IEEE TPDS, 2007",
	MapUse: "a real backbone; the paper's is Rocketfuel's 1239/latencies.intra:merge=city",
	Design: design, Live: live,
}

// assumed tells the reader of setting.assume.
const assumed = "As the paper assumes, the coordinator knows every video beforehand (catalogue=all) and its true " +
	"rate of viewing (rates), and chooses prefixes by the rates at all proxies together (pooled=true)."

func design(r study.Request) (study.Design, error) {
	e := newExperiments(r)
	if r.Map != "" {
		if _, err := e.backbone(imported, 2, 1); err != nil {
			return study.Design{}, err
		}
	}
	d := study.Design{
		Grids: []sweep.Grid{
			e.sizes(), e.unpooled(), e.rivals(), e.proxyShare(), e.clientSpace(), e.failures(),
			e.scale(), e.topologies(), e.overhead(), e.adsl(),
		},
		Figures: e.figures(), Claims: e.claims(),
		Notes: []string{
			"Cost is counted from deliveries, not by the scheme: the origin is ten links from each proxy, " +
				"proxies are three apart, and a proxy's clients share one link to it. " +
				"It is a share of the cost with no cache.",
			assumed + " Only the runs for control overhead have the scheme's defaults, and learn as they go.",
			"The network sets no limits, except on ADSL. Each video is released at a random time in the warm-up, " +
				"with a viewing that fills the caches.",
			"The paper's 200 viewings a minute mean 24,000 at once, so here each of 200 clients plays many. " +
				"A batch's members buffer up to a prefix each, which is not counted as cache, nor is it in the paper.",
			"COPACC and Loopback are compared on one trace and network, in which each client watches one video " +
				"at a time on a line of its own. Loopback's buffers are the clients' space divided among the viewings.",
			"On transit-stub and imported networks a link costs 1, " +
				"where the paper's cost the inverse of a bandwidth that it does not give.",
		},
	}
	if r.Size != study.Full {
		d.Scaled = fmt.Sprintf("%d videos and %.0f viewings a minute in place of 100 and 200, which keeps the size "+
			"of batches; %.0f minutes are measured, where --full has 480. "+
			"The larger systems have %d videos (the paper: 1000) and up to %s proxies (20).",
			e.paper.videos, e.paper.perMinute, e.paper.measured.Minutes(), e.large.videos, last(e.proxyCounts))
	}
	if r.Map == "" {
		d.Notes = append(d.Notes, "No imported network is among the topologies: name one with --map.")
	}
	return d, nil
}

func last(values []string) string { return values[len(values)-1] }
