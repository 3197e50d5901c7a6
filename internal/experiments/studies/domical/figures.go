package domical

import (
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

const cacheLabel = "Total cache, as a share of the repository"

// figures shows latencies where the paper shows gains, since a gain has no value where no stream waits.
func (l layout) figures() []study.Figure {
	figures := []study.Figure{{
		Name: "availability", Title: "Availability against alpha (the paper's figure 1b)",
		Grid: "stock", X: "alpha", Metric: availability, YLabel: "Share of the clips that are in the home",
	}, {
		Name: "links", Title: "Startup latency with the asymmetry taken out, at 0.25x the link rates",
		Grid: "links", X: "links", Metric: latency,
	}, {
		Name: "paths", Title: "The same at the full rates, if a stream takes all of its path (reserve=path)",
		Grid: "paths", X: "links", Metric: latency,
	}}
	var byHome []study.Figure
	add := func(name, title, grid, x string, homes ...string) {
		for _, home := range homes {
			byHome = append(byHome, study.Figure{
				Name: name + "-" + home, Title: title + ", at " + home + " the link rates",
				Grid: grid, X: x, Metric: latency, Where: sweep.At{"home": home},
			})
		}
	}
	add("latency", "Startup latency against alpha (figure 1a)", "alpha", "alpha", fullRates, quarterRates)
	add("skew", "Startup latency with skew 0.25 (figure 2a)", "skew", "cache", fullRates, quarterRates)
	add("cache", "Startup latency against cache size (figures 2b and 3)", "household", "cache",
		fullRates, halfRates, quarterRates)
	return append(byHome, figures...)
}
