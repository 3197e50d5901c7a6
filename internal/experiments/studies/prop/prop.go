// Package prop is the study of Guo, Chen and Zhang's PROP. docs/schemes/prop.md discusses its results.
package prop

import (
	"fmt"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/units"
)

// Study is what 'testbed reproduce prop' runs.
var Study = study.Study{
	Name: "prop", Title: "PROP: a proxy assisted by its clients",
	Paper: "Guo, Chen and Zhang, Design and Evaluation of a Scalable and Reliable P2P Assisted Proxy " +
		"for On-Demand Streaming Media Delivery, IEEE TKDE, 2006",
	TraceUse: "the REAL workload, whose log is not public",
	Design:   design, Live: live,
}

const (
	// offline is q of the paper's model. The paper says only that peers are online at random.
	offline units.Share = 0.5
	// The scheme's defaults.
	checkPeriod, usualSpell = 10 * time.Minute, 30 * time.Minute
	// framesACall is a request, its reply, and the ACK of that.
	framesACall = 3

	// noProxy on the proxy's axis runs p2p, and noPeers on that of the peers leaves the proxy alone.
	noProxy, noPeers = "none", "0%"
	// The comparisons of peers' policies have usualProxy, and the replicas are counted at mostPeers.
	usualProxy, mostPeers = "5%", "300%"
)

var (
	proxySizes = []string{"1%", usualProxy, "10%"}
	peerSizes  = []string{"50%", "100%", mostPeers}
	// factors is in the paper's order, from worst to best.
	factors = []string{"simple", "square", "linear", "sqrt", "log"}
)

func proxyAxis(sizes ...string) sweep.Axis { return study.Axis("proxy", "proxy cache", sizes...) }
func peersAxis(sizes ...string) sweep.Axis { return study.Axis("peers", "all peers' caches", sizes...) }

func set(name string, values ...string) sweep.Axis {
	return sweep.Axis{Name: "set." + name, Label: name, Values: values}
}

func design(r study.Request) (study.Design, error) {
	w, err := newWorkloads(r)
	if err != nil {
		return study.Design{}, err
	}
	return w.design(r), nil
}

// papersSetting is that of section 4.1. A player holds two segments: the one that it plays, and the next.
func papersSetting(network string) sweep.Setup {
	return sweep.Setup{Scenario: emul.Scenario{
		Scheme: "prop", Network: network, MaxBuffer: 30 * time.Second,
		Set: map[string]string{"offline": offline.String(), "origin_rate": "0.5-2", "census": "true"},
	}}
}

func (w *workloads) design(r study.Request) study.Design {
	grid := func(name string, workloads []string, axes ...sweep.Axis) sweep.Grid {
		return sweep.Grid{
			Name: name, Seeds: sweep.Seeds(study.BySize(r, 2, 3, 3)), Build: w.build, Derive: derive,
			Axes: append([]sweep.Axis{{Name: "workload", Values: workloads, Own: true}}, axes...),
			Base: papersSetting("ideal"),
		}
	}
	everySize := peersAxis(append([]string{noPeers}, peerSizes...)...)
	peerPolicies := set("peer_policy", "lru", "utility")
	overhead := grid("overhead", []string{crowd}, proxyAxis(usualProxy), peersAxis("100%"),
		set("shortcuts", "false", "true"))
	overhead.Seeds = sweep.Seeds(study.BySize(r, 1, 2, 3))
	grids := []sweep.Grid{
		grid("sizes", w.names, proxyAxis(append([]string{noProxy}, proxySizes...)...), everySize),
		grid("proxy-policy", w.names, proxyAxis(proxySizes...), peersAxis(noPeers),
			set("proxy_policy", "lru", "popularity")),
		grid("peer-policy", w.names, proxyAxis(usualProxy), peersAxis(peerSizes...), peerPolicies),
		grid("factors", w.names, proxyAxis(usualProxy), peersAxis(peerSizes[1:]...), set("factor", factors...)),
		overhead,
	}
	if w.log != nil {
		grids = append(grids,
			grid("no-proxy", []string{userLog}, proxyAxis(noProxy), peersAxis(peerSizes...), peerPolicies))
	}
	return study.Design{
		Scaled: w.scaled, Grids: grids, Figures: figures(w.names), Claims: claims(w.names),
		Notes: []string{
			"Cache sizes are shares of the distinct bytes viewed. " +
				"A peer's part of all peers' caches is in proportion to what it views.",
			fmt.Sprintf("The paper does not say how often peers are online. Here each is out of the overlay for %v of "+
				"the time, keeps its cache, and publishes it again when it returns.", offline),
			"As in the paper the intranet sets no limits, and each viewing's misses come from the origin " +
				"at 0.5 to 2 times its bit rate. Jitter is the share of bytes that reach a player after their deadline.",
			fmt.Sprintf("A figure that the paper gives as \"up to\" is our greatest over the cache sizes. "+
				"It holds within %s of the paper's, and exceeds beyond that.", study.Percent(tolerance)),
			"Replicas, hops and the number of control calls are the scheme's own counts. All else is from deliveries.",
		},
	}
}

// derive adds the paper's own metrics.
func derive(c sweep.Cell, r *analysis.Results) sweep.Values {
	headers := r.SchemeFigures["control_calls"] * framesACall * float64(topo.FrameHeader)
	values := sweep.Values{
		"overhead_with_headers": (float64(r.ControlBytes) + headers) / float64(r.BytesDelivered),
		"hops_a_message":        r.SchemeFigures["routing_hops"] / max(r.SchemeFigures["routed_messages"], 1),
		"paper_proxy_load":      0,
	}
	if c.At["proxy"] != noProxy {
		values["paper_proxy_load"] = (r.ProxyLoad + r.OriginLoad) / 2
	}
	addReplicas(values, readCensus(r.SchemeFigures))
	return values
}
