package metrics

import (
	"math"
	"strconv"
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

// Metric is one figure that both engines give.
type Metric struct {
	// Key is its path in results.json.
	Key   string
	Label string
	Kind  Kind
	Of    func(*analysis.Figures) float64
}

type figures = *analysis.Figures

// List has the metrics in the order in which tables show them.
var List = []Metric{
	{"viewings", "viewings", Count, func(f figures) float64 { return float64(f.Viewings) }},
	{"failed_viewings", "failed viewings", Count, func(f figures) float64 { return float64(f.FailedViewings) }},
	{"abandoned_viewings", "abandoned viewings", Count, func(f figures) float64 { return float64(f.AbandonedViewings) }},
	{"bytes_delivered", "bytes delivered", Size, func(f figures) float64 { return float64(f.BytesDelivered) }},
	{"origin_bytes", "origin bytes", Size, func(f figures) float64 { return float64(f.OriginBytes) }},
	{"byte_hit_ratio", "byte hit ratio", Ratio, func(f figures) float64 { return f.ByteHitRatio }},
	{"byte_hit_split.local", "local hits", Ratio, func(f figures) float64 { return f.ByteHitSplit.Local }},
	{"byte_hit_split.peer", "peer hits", Ratio, func(f figures) float64 { return f.ByteHitSplit.Peer }},
	{"byte_hit_split.proxy", "proxy hits", Ratio, func(f figures) float64 { return f.ByteHitSplit.Proxy }},
	{"startup_latency_s.mean", "mean startup latency", Time, func(f figures) float64 { return float64(f.StartupLatency.Mean) }},
	{"startup_latency_s.p50", "median startup latency", Time, func(f figures) float64 { return float64(f.StartupLatency.P50) }},
	{"startup_latency_s.p95", "p95 startup latency", Time, func(f figures) float64 { return float64(f.StartupLatency.P95) }},
	{"startup_latency_s.p99", "p99 startup latency", Time, func(f figures) float64 { return float64(f.StartupLatency.P99) }},
	{"startup_latency_s.max", "longest startup latency", Time, func(f figures) float64 { return float64(f.StartupLatency.Max) }},
	{"late_byte_ratio", "late byte ratio", Ratio, func(f figures) float64 { return f.LateByteRatio }},
	{"stalls", "stalls", Count, func(f figures) float64 { return float64(f.Stalls) }},
	{"stall_time_s", "stall time", Time, func(f figures) float64 { return float64(f.StallTime) }},
	{"delayed_start_ratio", "delayed-start ratio", Ratio, func(f figures) float64 { return f.DelayedStartRatio }},
	{"origin_load", "origin load", Ratio, func(f figures) float64 { return f.OriginLoad }},
	{"proxy_load", "proxy load", Ratio, func(f figures) float64 { return f.ProxyLoad }},
	{"transmission_cost_bytes", "transmission cost", Size, func(f figures) float64 { return float64(f.TransmissionCost) }},
	{"hop_distance", "hop distance", Ratio, func(f figures) float64 { return f.HopDistance }},
	{"control_overhead", "control overhead", Ratio, func(f figures) float64 { return f.ControlOverhead }},
	{"availability", "availability", Ratio, func(f figures) float64 { return f.Availability }},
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
