package analysis

import (
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/units"
)

// prominence says which tables show a metric.
type prominence int

// Every metric is in the full tables. A short one has the headlines, the occasional ones that are not zero,
// and those of the picture where players switch rungs.
const (
	minor prominence = iota
	occasional
	ofPicture
	headline
)

// Metric describes one of the [Figures].
type Metric struct {
	// Key is its path in results.json.
	Key   string
	Label string
	// Unit is "count", "bytes", "s", "bit/s", "ratio" or "score".
	Unit       string
	prominence prominence
}

// Metrics lists the metrics in the order in which tables show them.
func Metrics() []Metric { return slices.Clone(metrics) }

var metrics = []Metric{
	{"viewings", "viewings", "count", headline},
	{"failed_viewings", "failed viewings", "count", headline},
	{"abandoned_viewings", "abandoned viewings", "count", occasional},
	{"bytes_delivered", "bytes delivered", "bytes", headline},
	{"origin_bytes", "origin bytes", "bytes", headline},
	{"byte_hit_ratio", "byte hit ratio", "ratio", headline},
	{"byte_hit_split.local", "local hits", "ratio", occasional},
	{"byte_hit_split.peer", "peer hits", "ratio", occasional},
	{"byte_hit_split.proxy", "proxy hits", "ratio", minor},
	{"startup_latency_s.mean", "mean startup latency", "s", headline},
	{"startup_latency_s.p50", "median startup latency", "s", minor},
	{"startup_latency_s.p95", "p95 startup latency", "s", headline},
	{"startup_latency_s.p99", "p99 startup latency", "s", minor},
	{"startup_latency_s.max", "longest startup latency", "s", minor},
	{"late_byte_ratio", "late byte ratio", "ratio", headline},
	{"stalls", "stalls", "count", headline},
	{"stall_time_s", "stall time", "s", occasional},
	{"delayed_start_ratio", "delayed-start ratio", "ratio", minor},
	{"origin_load", "origin load", "ratio", minor},
	{"proxy_load", "proxy load", "ratio", minor},
	{"transmission_cost_bytes", "transmission cost", "bytes", minor},
	{"hop_distance", "hop distance", "ratio", minor},
	{"control_overhead", "control overhead", "ratio", minor},
	{"availability", "availability", "ratio", minor},
	{"byte_hit_bound", "hit ratio of an infinite cache", "ratio", minor},
	{"control_bytes", "control bytes", "bytes", occasional},
	{"packet_jitter_s.mean", "mean packet jitter", "s", occasional},
	{"packet_jitter_s.p95", "p95 packet jitter", "s", minor},
	{"client_link_bytes", "bytes on clients' links", "bytes", minor},
	{"mean_bitrate_bps", "mean bit rate", "bit/s", ofPicture},
	{"switches", "switches", "count", ofPicture},
	{"rebuffer_ratio", "rebuffer ratio", "ratio", ofPicture},
	{"qoe_lin", "linear QoE", "score", ofPicture},
	{"wasted_bytes", "wasted bytes", "bytes", occasional},
	{"live_delay_s.mean", "mean delay behind live", "s", occasional},
	{"live_delay_s.p95", "p95 delay behind live", "s", minor},
	{"unplayed_bytes", "fetched and never played", "bytes", occasional},
	{"total_cache_bytes", "total storage", "bytes", minor},
	{"byte_hit_by_tier.0", "hits at the edges", "ratio", occasional},
	{"byte_hit_by_tier.1", "hits at their parents", "ratio", occasional},
}

// Of finds the metric by its key. It reports false if the figures lack it, as a simulation's do packet jitter.
func (m Metric) Of(f *Figures) (value float64, has bool) {
	at := reflect.ValueOf(f)
	for key := range strings.SplitSeq(m.Key, ".") {
		at = reflect.Indirect(at)
		if !at.IsValid() {
			return 0, false
		}
		if at.Kind() == reflect.Slice {
			// The hits of a single tier are the proxy hits over again.
			tier, _ := strconv.Atoi(key)
			if at.Len() < max(tier+1, 2) {
				return 0, false
			}
			return at.Index(tier).Float(), true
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
func (m Metric) Show(f *Figures) string {
	value, has := m.Of(f)
	if !has {
		return "-"
	}
	return m.Format(value)
}

// Headlines lists the rows of a short table of some runs.
func Headlines(runs ...*Figures) []Metric {
	switching := slices.ContainsFunc(runs, func(f *Figures) bool { return f.Switches > 0 })
	return slices.DeleteFunc(Metrics(), func(m Metric) bool {
		matters := slices.ContainsFunc(runs, func(f *Figures) bool {
			value, _ := m.Of(f)
			return value != 0
		})
		return m.prominence == minor || m.prominence == occasional && !matters || m.prominence == ofPicture && !switching
	})
}

// Format writes a value in the metric's unit for people.
func (m Metric) Format(value float64) string {
	switch m.Unit {
	case "bytes":
		return units.Bytes(value).String()
	case "s":
		return words.Time(time.Duration(value * 1e9))
	case "bit/s":
		return units.Rate(value).String()
	case "ratio", "score":
		return strconv.FormatFloat(value, 'f', 3, 64)
	}
	return strconv.FormatFloat(math.Round(value*100)/100, 'f', -1, 64)
}
