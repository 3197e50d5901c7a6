package prop

import (
	"strconv"
	"strings"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// The metrics that the paper plots.
const hits, jitter, delayed, load = "byte_hit_ratio", "late_byte_ratio", "delayed_start_ratio", "paper_proxy_load"

func figures(workloads []string) (all []study.Figure) {
	for _, workload := range workloads {
		add := func(name, title, grid, x, metric, label string) {
			all = append(all, study.Figure{
				Name: strings.ToLower(workload) + "-" + name, Title: workload + ": " + title,
				Grid: grid, X: x, Metric: metric, YLabel: label, Where: sweep.At{"workload": workload},
			})
		}
		add("hits", "byte hit ratio (Figs. 5-7c)", "sizes", "peers", hits, "")
		add("jitter", "jitter bytes (Figs. 5-7a)", "sizes", "peers", jitter, "share of the bytes")
		add("delayed", "delayed starts (Figs. 5-7b)", "sizes", "peers", delayed, "")
		add("load", "proxy load (Fig. 8)", "sizes", "peers", load, "served and fetched, over twice the bytes viewed")
		add("proxy-policy", "popularity against LRU at a proxy alone (Fig. 9)", "proxy-policy", "proxy", hits, "")
		add("peer-policy", "utility against LRU at peers (Figs. 10-12)", "peer-policy", "peers", hits, "")
		add("factors", "the five adjustment factors (Fig. 13)", "factors", "peers", hits, "")
		all = append(all, study.Figure{
			Name:   strings.ToLower(workload) + "-replicas",
			Title:  workload + ": replicas against the model (Figs. 14-16)",
			XLabel: "rank by requests, as a share of all segments", YLabel: "replicas of a segment",
			More: replicaLines(workload),
		})
	}
	return append(all, study.Figure{
		Name: "overhead", Title: "Control messages with 100 kB segments and 376 peers",
		XLabel: "routing", YLabel: "share of the media bytes",
		More: []study.Curve{
			byRouting("messages", "control_overhead"), byRouting("with headers and ACKs", "overhead_with_headers"),
		},
	})
}

func byRouting(label, metric string) study.Curve {
	return study.Along(label, []string{"greedy", "with shortcuts"}, func(routing string) measure {
		return overhead(metric, strconv.FormatBool(routing != "greedy"))
	})
}

func overhead(metric, shortcuts string) measure {
	return study.Metric("overhead", metric, sweep.At{"set.shortcuts": shortcuts})
}

func census(workload, factor, figure string) measure {
	return study.Metric("factors", figure, sweep.At{"workload": workload, "peers": mostPeers, "set.factor": factor})
}

func replicaLines(workload string) []study.Curve {
	line := func(label, factor, figure string) study.Curve {
		y := func(rank string) measure { return census(workload, factor, figure+"."+rank) }
		return study.Along(label, study.Each(bands, band.name), y)
	}
	lines := []study.Curve{
		line("log", "log", "replicas"), line("linear", "linear", "replicas"), line("optimal (Eq. 7)", "log", "optimal"),
	}
	if workload == web {
		// Only there do segments follow Zipf's law.
		lines = append(lines, line("optimal (Eq. 10)", "log", "eq10"))
	}
	return lines
}
