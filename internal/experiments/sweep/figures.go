package sweep

import (
	"maps"
	"slices"
	"strings"

	"testbed/analysis"
)

// SchemePrefix starts the names of the figures that a scheme reports of itself.
const SchemePrefix = "scheme_figures."

// Metric describes a figure. One of a scheme or a study is a plain number, labelled with its name.
func Metric(key string) (m analysis.Metric, standard bool) {
	for _, m := range analysis.Metrics() {
		if m.Key == key {
			return m, true
		}
	}
	label := strings.ReplaceAll(strings.TrimPrefix(key, SchemePrefix), "_", " ")
	return analysis.Metric{Key: key, Label: label, Unit: "ratio"}, false
}

func figuresOf(r *analysis.Results) Values {
	values := Values{}
	for _, metric := range analysis.Metrics() {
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
	for _, metric := range analysis.Metrics() {
		if _, has := present[metric.Key]; has {
			keys = append(keys, metric.Key)
			delete(present, metric.Key)
		}
	}
	return append(keys, slices.Sorted(maps.Keys(present))...)
}
