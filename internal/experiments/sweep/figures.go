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

// Metric describes a figure. One of a scheme or a study is a plain number, labelled with its name.
func Metric(key string) (m metrics.Metric, standard bool) {
	if m, known := metrics.Find(key); known {
		return m, true
	}
	return metrics.Metric{Key: key, Label: strings.ReplaceAll(strings.TrimPrefix(key, SchemePrefix), "_", " "), Kind: metrics.Ratio}, false
}

func figuresOf(r *analysis.Results) Values {
	values := Values{}
	for _, metric := range metrics.List {
		if value, has := metric.Of(&r.Figures); has {
			values[metric.Key] = value
		}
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
	for _, metric := range metrics.List {
		if _, has := present[metric.Key]; has {
			keys = append(keys, metric.Key)
			delete(present, metric.Key)
		}
	}
	return append(keys, slices.Sorted(maps.Keys(present))...)
}
