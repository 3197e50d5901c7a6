package metrics

import (
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/analysis"
	"testbed/units"
)

// Kind says how a figure is shown.
type Kind int

// The kinds of figure.
const (
	Count Kind = iota
	Size
	Time
	Ratio
)

// Prominence says which tables show a metric.
type Prominence int

// Every metric is in the full tables. A short one has the headlines, and the occasional ones that are not zero.
const (
	Minor Prominence = iota
	Occasional
	Headline
)

// Metric is one figure of a run.
type Metric struct {
	// Key is its path in results.json.
	Key        string
	Label      string
	Kind       Kind
	Prominence Prominence
}

// List has the metrics in the order in which tables show them.
var List = []Metric{
	{"viewings", "viewings", Count, Headline},
	{"failed_viewings", "failed viewings", Count, Headline},
	{"abandoned_viewings", "abandoned viewings", Count, Occasional},
	{"bytes_delivered", "bytes delivered", Size, Headline},
	{"origin_bytes", "origin bytes", Size, Headline},
	{"byte_hit_ratio", "byte hit ratio", Ratio, Headline},
	{"byte_hit_split.local", "local hits", Ratio, Occasional},
	{"byte_hit_split.peer", "peer hits", Ratio, Occasional},
	{"byte_hit_split.proxy", "proxy hits", Ratio, Minor},
	{"startup_latency_s.mean", "mean startup latency", Time, Headline},
	{"startup_latency_s.p50", "median startup latency", Time, Minor},
	{"startup_latency_s.p95", "p95 startup latency", Time, Headline},
	{"startup_latency_s.p99", "p99 startup latency", Time, Minor},
	{"startup_latency_s.max", "longest startup latency", Time, Minor},
	{"late_byte_ratio", "late byte ratio", Ratio, Headline},
	{"stalls", "stalls", Count, Headline},
	{"stall_time_s", "stall time", Time, Occasional},
	{"delayed_start_ratio", "delayed-start ratio", Ratio, Minor},
	{"origin_load", "origin load", Ratio, Minor},
	{"proxy_load", "proxy load", Ratio, Minor},
	{"transmission_cost_bytes", "transmission cost", Size, Minor},
	{"hop_distance", "hop distance", Ratio, Minor},
	{"control_overhead", "control overhead", Ratio, Minor},
	{"availability", "availability", Ratio, Minor},
	{"byte_hit_bound", "hit ratio of an infinite cache", Ratio, Minor},
	{"control_bytes", "control bytes", Size, Occasional},
	{"packet_jitter_s.mean", "mean packet jitter", Time, Occasional},
	{"packet_jitter_s.p95", "p95 packet jitter", Time, Minor},
	{"client_link_bytes", "bytes on clients' links", Size, Minor},
}

// Of finds the metric by its key. It reports false if the figures lack it, as a simulation's do packet jitter.
func (m Metric) Of(f *analysis.Figures) (value float64, has bool) {
	at := reflect.ValueOf(f)
	for key := range strings.SplitSeq(m.Key, ".") {
		at = reflect.Indirect(at)
		if !at.IsValid() {
			return 0, false
		}
		for field, member := range at.Fields() {
			if field.Tag.Get("json") == key {
				at = member
			}
		}
	}
	if at.CanInt() {
		return float64(at.Int()), true
	}
	return at.Float(), true
}

// Show writes the metric for people.
func (m Metric) Show(f *analysis.Figures) string {
	value, has := m.Of(f)
	if !has {
		return "-"
	}
	return m.Kind.Format(value)
}

// Headlines lists the rows of a short table of some runs.
func Headlines(runs ...*analysis.Figures) []Metric {
	return slices.DeleteFunc(slices.Clone(List), func(m Metric) bool {
		matters := slices.ContainsFunc(runs, func(f *analysis.Figures) bool {
			value, _ := m.Of(f)
			return value != 0
		})
		return m.Prominence == Minor || m.Prominence == Occasional && !matters
	})
}

// Find describes a figure by its key.
func Find(key string) (m Metric, known bool) {
	i := slices.IndexFunc(List, func(m Metric) bool { return m.Key == key })
	if i < 0 {
		return Metric{}, false
	}
	return List[i], true
}

// Format writes a figure for people.
func (k Kind) Format(value float64) string {
	switch k {
	case Size:
		return units.Bytes(value).String()
	case Time:
		return FormatTime(time.Duration(value * 1e9))
	case Ratio:
		return strconv.FormatFloat(value, 'f', 3, 64)
	}
	return strconv.FormatFloat(math.Round(value*100)/100, 'f', -1, 64)
}

// FormatTime writes a time to three digits: "41.2 ms", "1.05 s".
func FormatTime(d time.Duration) string {
	value, unit := d.Seconds(), " s"
	if d != 0 && math.Abs(value) < 0.9995 {
		value, unit = value*1e3, " ms"
	}
	if math.Abs(value) < 1000 {
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
		return strconv.FormatFloat(value, 'f', -1, 64) + unit
	}
	return strconv.FormatFloat(value, 'f', 0, 64) + unit
}
