package copacc

import (
	"testbed/internal/chart"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

const (
	costLabel = "Cost, of that with no cache"
	// planned is the cost function's value for the allocation that the coordinator made.
	planned = "scheme_figures.planned_cost"
)

func (e *experiments) figures() []study.Figure {
	cost := func(name, title, grid, x string) study.Figure {
		return study.Figure{Name: name, Title: title, Grid: grid, X: x, Metric: "cost", YLabel: costLabel, YUnit: chart.Share}
	}
	model := cost("cost-function", "Simulated cost and the cost function", "sizes", "total")
	model.Where = sweep.At{"proxies": together}
	model.More = study.Family("%s, cost function", []string{unicast, multicast}, e.totals, plannedCost)
	origin := cost("origin", "The origin's part of the cost (Figure 6)", "sizes", "total")
	origin.Metric, origin.Where = "origin_cost", sweep.At{"proxies": together}
	return []study.Figure{
		cost("sizes", "Cost against cache size (Figure 5)", "sizes", "total"), model, origin,
		cost("loopback", "COPACC and Loopback, with one viewing a client", "rivals", "total"),
		cost("proxy-share", "Cost against the proxies' share (Figure 7)", "share", "share"),
		cost("client-space", "Cost against clients' caches, with 10% at proxies (Figure 8)", "clients", "space"),
		cost("failures", "Cost when clients fail, with caches of 40% (Figure 9)", "failures", "failure"),
		cost("scale", "Cost as the system grows (Figure 10)", "scale", "proxies"),
		{Name: "overhead", Title: "Control overhead (Figure 11)", Grid: "overhead", X: "proxies", Metric: "control_overhead"},
		cost("topologies", "Cost on other networks (Figure 12)", "topologies", "proxies"),
		cost("adsl-cost", "Cost on asymmetric lines", "adsl", "rate"),
		{Name: "adsl-late", Title: "Late bytes on asymmetric lines", Grid: "adsl", X: "rate", Metric: "late_byte_ratio"},
	}
}

func plannedCost(delivery, total string) measure {
	return study.Metric("sizes", planned, sized(delivery, together, total))
}

func sized(delivery, proxies, total string) sweep.At {
	return sweep.At{"delivery": delivery, "proxies": proxies, "total": total}
}
