package sweep

import (
	"maps"
	"slices"
	"strings"

	"testbed/analysis"
	"testbed/internal/analysis/metrics"
)

// SchemePrefix starts the names of the figures that a scheme reports of itself.
const SchemePrefix = "scheme_figures."

// jitterPrefix starts the names of the figures that only a live run has.
const jitterPrefix = "packet_jitter_s."

// Metrics lists the figures of a run, in the order of a table's columns.
func Metrics(live bool) []metrics.Metric {
	type figures = *analysis.Figures
	all := append(slices.Clone(metrics.List),
		metrics.Metric{Key: "byte_hit_bound", Label: "hit ratio of an infinite cache", Kind: metrics.Ratio, Of: func(f figures) float64 { return f.ByteHitBound }},
		metrics.Metric{Key: "control_bytes", Label: "control bytes", Kind: metrics.Size, Of: func(f figures) float64 { return float64(f.ControlBytes) }},
	)
	if !live {
		return all
	}
	return append(all,
		metrics.Metric{Key: jitterPrefix + "mean", Label: "mean packet jitter", Kind: metrics.Time, Of: func(f figures) float64 { return float64(f.PacketJitter.Mean) }},
		metrics.Metric{Key: jitterPrefix + "p95", Label: "p95 packet jitter", Kind: metrics.Time, Of: func(f figures) float64 { return float64(f.PacketJitter.P95) }},
	)
}

// Metric describes a figure. One of a scheme or a study is a plain number, labelled with its name.
func Metric(key string) (m metrics.Metric, standard bool) {
	for _, m := range Metrics(true) {
		if m.Key == key {
			return m, true
		}
	}
	return metrics.Metric{Key: key, Label: strings.ReplaceAll(strings.TrimPrefix(key, SchemePrefix), "_", " "), Kind: metrics.Ratio}, false
}

func figuresOf(r *analysis.Results) Values {
	values := Values{}
	for _, metric := range Metrics(r.PacketJitter != nil) {
		values[metric.Key] = metric.Of(&r.Figures)
	}
	for name, value := range r.SchemeFigures {
		values[SchemePrefix+name] = value
	}
	return values
}

// Figures names what any of the table's rows has a value for.
func (t *Table) Figures() (keys []string) {
	present := Values{}
	for _, row := range t.Rows {
		maps.Copy(present, row.Values)
	}
	for _, metric := range Metrics(true) {
		if _, has := present[metric.Key]; has {
			keys = append(keys, metric.Key)
			delete(present, metric.Key)
		}
	}
	return append(keys, slices.Sorted(maps.Keys(present))...)
}
