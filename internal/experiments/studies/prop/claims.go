package prop

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// tolerance is how far from a printed figure ours may be, as a share of it.
const tolerance = 0.2

type (
	measure = study.Measure
	// versus makes one number of ours and the baseline's.
	versus = func(ours, baseline measure) measure
)

var saving, points, times, gain versus = measure.SavingOn, measure.Minus, measure.Over, measure.GainOn

// contrast is the cells of a grid at some sizes, each against the cell that differs from it in one axis.
type contrast struct {
	grid           string
	at             sweep.At
	sizes          []sweep.Axis
	axis, baseline string
}

func (c contrast) over(pick func(...measure) measure, metric string, compare versus) measure {
	return pick(study.Each(sweep.Points(c.sizes), func(at sweep.At) measure {
		maps.Copy(at, c.at)
		return compare(study.Metric(c.grid, metric, at), study.Metric(c.grid, metric, at.With(c.axis, c.baseline)))
	})...)
}

// upTo checks a figure that the paper gives as the greatest over its cache sizes.
func (c contrast) upTo(text string, paper float64, metric string, compare versus, cause string) study.Claim {
	return study.Claim{
		Text: text, Paper: "up to " + study.Percent(paper), Format: study.Percent, Cause: cause,
		Ours: c.over(study.Greatest, metric, compare), Rule: study.UpTo(paper, paper*tolerance),
	}
}

// always checks that the byte hit ratio is higher at every size.
func (c contrast) always(text, cause string) study.Claim {
	return study.Claim{
		Text: text + " at every size (least lead in byte hit ratio)", Paper: "yes", Format: study.Percent, Cause: cause,
		Ours: c.over(study.Least, hits, points), Rule: study.Above(0),
	}
}

func overProxyAlone(workload string) contrast {
	sizes := []sweep.Axis{proxyAxis(proxySizes...), peersAxis(peerSizes...)}
	return contrast{"sizes", sweep.At{"workload": workload}, sizes, "peers", noPeers}
}

func overP2P(workload string, proxies ...string) contrast {
	sizes := []sweep.Axis{proxyAxis(proxies...), peersAxis(peerSizes...)}
	return contrast{"sizes", sweep.At{"workload": workload}, sizes, "proxy", noProxy}
}

func overLRU(grid, workload, policy string) contrast {
	axis, sizes := "set.peer_policy", peersAxis(peerSizes...)
	if policy == "popularity" {
		axis, sizes = "set.proxy_policy", proxyAxis(proxySizes...)
	}
	return contrast{grid, sweep.At{"workload": workload, axis: policy}, []sweep.Axis{sizes}, axis, "lru"}
}

// headline is the comparison for which the paper gives "up to 2.4 times" on REAL, and "similar trends" on WEB and PART.
func headline(lead measure) study.Claim {
	return study.Claim{
		Text: "PROP's byte hit ratio is above both a proxy alone's and p2p's (least lead)", Headline: true,
		Paper: "yes; on REAL by up to 2.4 times", Ours: lead, Rule: study.Above(0), Format: study.Percent,
	}
}

func claims(workloads []string) []study.Claim {
	var leads []measure
	for _, w := range []string{web, part} {
		for _, c := range []contrast{overProxyAlone(w), overP2P(w, proxySizes...)} {
			leads = append(leads, c.over(study.Least, hits, points))
		}
	}
	all := []study.Claim{headline(study.Least(leads...))}
	for _, w := range workloads {
		all = append(all,
			overProxyAlone(w).always(w+": PROP beats a proxy alone", ""),
			overP2P(w, proxySizes...).always(w+": PROP beats p2p", causeUtility),
			overLRU("proxy-policy", w, "popularity").always(w+": popularity beats LRU at the proxy", causeConvoy),
			overLRU("peer-policy", w, "utility").always(w+": utility beats LRU at peers", causeUtility),
			ranking(w),
			study.Claim{
				Text:  w + ": replicas are close to the optimal distribution (share of them misplaced)",
				Paper: "close", Cause: causeReplicas,
				Ours: census(w, "log", "misplaced"), Rule: study.Below(0.1), Format: study.Percent,
			})
	}
	return slices.Concat(all, syntheticClaims(), overheadClaims(), realClaims(slices.Contains(workloads, userLog)))
}

func overheadClaims() []study.Claim {
	const withHeaders, bare = "overhead_with_headers", "control_overhead"
	greedy, shortened := overhead(withHeaders, "false"), overhead(withHeaders, "true")
	return study.InPercent([]study.Claim{{
		Text: "Routing overhead with 100 kB segments, headers included", Paper: "under 1%",
		Ours: greedy, Rule: study.Below(0.01), Cause: causeOverhead,
		Detail: func(r *sweep.Results) string {
			return fmt.Sprintf("That is greedy routing, at %.1f hops a message, and %s without headers.",
				overhead("hops_a_message", "false").Mean(r), study.Percent(overhead(bare, "false").Mean(r)))
		},
	}, {
		Text: "Our shortcuts cut that overhead by a share", Own: true,
		Ours: shortened.SavingOn(greedy), Rule: study.Above(0),
		Detail: study.Percentages("It is then %s, and %s without headers.", shortened, overhead(bare, "true")),
	}})
}

func ranking(workload string) study.Claim {
	hitsOf := func(factor string) measure {
		return study.Metric("factors", hits, sweep.At{"workload": workload, "set.factor": factor})
	}
	var steps []measure
	for i, factor := range factors[1:] {
		steps = append(steps, hitsOf(factor).Minus(hitsOf(factors[i])))
	}
	return study.Claim{
		Text:  workload + ": the factors rank as in the paper (least step in byte hit ratio)",
		Paper: strings.Join(factors, " < "),
		Rule:  study.Above(0), Format: study.Percent, Cause: causeSimple, Ours: study.Least(steps...),
		Detail: func(r *sweep.Results) string {
			byHits := func(a, b string) int { return cmp.Compare(hitsOf(a).Mean(r), hitsOf(b).Mean(r)) }
			ours := slices.SortedFunc(slices.Values(factors), byHits)
			for i, factor := range ours {
				ours[i] += " " + study.Percent(hitsOf(factor).Mean(r))
			}
			return "Ours: " + strings.Join(ours, " < ") + "."
		},
	}
}

func syntheticClaims() (all []study.Claim) {
	for _, paper := range []struct {
		workload                          string
		popularity, jitter, delayed, hits float64
	}{{web, 0.265, 0.57, 0.61, 0.24}, {part, 0.23, 0.41, 0.56, 0.19}} {
		w := paper.workload
		utility := overLRU("peer-policy", w, "utility")
		all = append(all,
			overLRU("proxy-policy", w, "popularity").upTo(w+": popularity adds to LRU's byte hit ratio",
				paper.popularity, hits, points, causePopularity),
			utility.upTo(w+": utility cuts LRU's jitter", paper.jitter, jitter, saving, causeUtility),
			utility.upTo(w+": utility cuts LRU's delayed starts", paper.delayed, delayed, saving, causeUtility),
			utility.upTo(w+": utility raises LRU's byte hit ratio by a share", paper.hits, hits, gain, causeUtility))
	}
	overSimple := contrast{
		"factors", sweep.At{"workload": web, "set.factor": "log"}, []sweep.Axis{peersAxis(peerSizes[1:]...)},
		"set.factor", "simple",
	}
	top := bands[0].name()
	all = append(all, overSimple.upTo("WEB: log adds to simple's byte hit ratio", 0.184, hits, points, causeSimple))
	return append(all, study.Claim{
		Text:  "WEB: linear gives the most popular segments more replicas than is optimal (ratio)",
		Paper: "many more", Rule: study.Above(1), Cause: causeReplicas,
		Ours: census(web, "linear", "replicas."+top).Over(census(web, "linear", "optimal."+top)),
	})
}

// realClaims are those of the REAL workload, which only a user's log can stand in for.
func realClaims(hasLog bool) []study.Claim {
	alone, p2p, utility := overProxyAlone(userLog), overP2P(userLog, "1%"), overLRU("no-proxy", userLog, "utility")
	ratio := alone.upTo("PROP's byte hit ratio over a proxy alone's", 2.4, hits, times, causeLocality)
	ratio.Paper, ratio.Format = "up to 2.4 times", study.Number
	all := []study.Claim{
		ratio,
		alone.upTo("PROP cuts a proxy alone's jitter", 0.87, jitter, saving, causeLocality),
		alone.upTo("PROP cuts a proxy alone's delayed starts", 0.82, delayed, saving, causeLocality),
		alone.upTo("PROP cuts a proxy alone's load", 0.72, load, saving, causeLocality),
		p2p.upTo("a proxy of 1% cuts p2p's jitter", 0.93, jitter, saving, causeLocality),
		p2p.upTo("a proxy of 1% cuts p2p's delayed starts", 0.88, delayed, saving, causeLocality),
		utility.upTo("with no proxy, utility cuts LRU's jitter", 0.36, jitter, saving, causeLocality),
		utility.upTo("with no proxy, utility cuts LRU's delayed starts", 0.42, delayed, saving, causeLocality),
		utility.upTo("with no proxy, utility raises LRU's byte hit ratio by a share", 0.59, hits, gain, causeLocality),
	}
	return study.Each(all, func(c study.Claim) study.Claim {
		if hasLog {
			c.Text = "The log for REAL: " + c.Text
			return c
		}
		return study.Claim{
			Text: "REAL: " + c.Text, Paper: c.Paper, Untestable: "The log is not public. --trace tries this on yours.",
		}
	})
}
