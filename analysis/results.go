// Package analysis turns packets into deliveries, deliveries into figures, and figures into a verdict and a report.
//
//   - [Read] opens the [Results] in a run's folder, and [WriteReport] draws them again.
//   - [AnalyzeRun] computes a live run's results from its captures and its record alone.
//   - [AnalyzeCaptures] finds the deliveries and the viewings in captures that were made elsewhere.
//   - A [Collector] gives any engine that feeds it the same figures, tables and report.
//   - [Metrics] lists the figures, for programs that tabulate or compare them.
//
// docs/metrics.md defines each figure. All times are in trace time, unless they are said to be in wall time.
package analysis

import (
	"path/filepath"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/internal/stored"
	"testbed/units"
)

// FormatVersion is the version of the run folders that this release writes.
const FormatVersion = detail.FormatVersion

// ResultsFile is the name of the results in a run's folder.
const ResultsFile = "results.json"

// Seconds is a time as JSON gives it.
type Seconds float64

// Duration converts to the usual type.
func (s Seconds) Duration() time.Duration { return times.Seconds(s).Duration() }

// Results is what a run found, and whether it can be trusted.
type Results struct {
	FormatVersion int `json:"format_version"`
	// Valid is false if any Evidence failed.
	Valid bool `json:"valid"`
	// Partial is set if the run was interrupted. Such a run is not valid.
	Partial bool `json:"partial"`
	// Warnings begins with the reasons why the run is not valid, if it is not.
	Warnings []string `json:"warnings"`
	// AdvisedSpeed is the speed to try, if the run is not valid because the host did not keep up.
	AdvisedSpeed float64 `json:"advised_speed,omitempty"`
	// Figures are from packets unless the run is Simulated, and cover the Window if there is one.
	Figures
	// PlayerEvents is nil unless the Player ran in a browser.
	PlayerEvents *PlayerEvents `json:"player_events,omitempty"`
	Evidence     []Check       `json:"evidence"`
	Run
}

// Run says how the figures were obtained.
type Run struct {
	Simulated bool   `json:"simulated"`
	Scheme    string `json:"scheme"`
	Topology  string `json:"topology"`
	Seed      uint64 `json:"seed"`
	// ABR is the built-in player's bit-rate rule, with its parameters.
	ABR string `json:"abr,omitempty"`
	// Player is hls.js or dash.js, if one of them played.
	Player string `json:"player,omitempty"`
	// Network is the simulator's model: "fluid" or "ideal".
	Network string `json:"network,omitempty"`
	// Speed, CongestionControl, LinkEmulators and Host describe a live run.
	Speed             float64  `json:"speed,omitempty"`
	CongestionControl string   `json:"congestion_control,omitempty"`
	LinkEmulators     []string `json:"link_emulators,omitempty"`
	Host              string   `json:"host,omitempty"`
	// Window is set if only the viewings that start in a stretch of the trace were measured.
	Window *Window `json:"window,omitempty"`
	// WholeTrace is the simulator's answer for all of the trace, if the Window was chosen to fit the time budget.
	WholeTrace *Figures `json:"whole_trace_simulated,omitempty"`
	// WindowSimulated is the simulator's answer for just the viewings that a live run measured.
	WindowSimulated *Figures `json:"window_simulated,omitempty"`
	// Emulated says in a sentence what a live run emulated, and what stood in for the rest.
	Emulated string `json:"emulated,omitempty"`
	// RealCaches has an entry for each node that ran a program such as nginx to the end of a live run.
	RealCaches []RealCache `json:"real_caches,omitempty"`
	// LoggedByteHitRatio is what the log's own cache recorded for all of the trace, if it has cache statuses.
	LoggedByteHitRatio *float64 `json:"logged_byte_hit_ratio,omitempty"`
	// Assumptions and Skipped (reason to lines) say how the trace and the topology were read.
	Assumptions []string       `json:"assumptions"`
	Skipped     map[string]int `json:"skipped"`
	Version     string         `json:"version"`
}

// Window is a stretch of trace time.
type Window struct {
	From Seconds `json:"from_s"`
	To   Seconds `json:"to_s"`
}

// Figures is the metrics of a set of viewings.
type Figures struct {
	Viewings int `json:"viewings"`
	// FailedViewings got wrong bytes, or not all of them.
	FailedViewings int `json:"failed_viewings"`
	// AbandonedViewings were cut short by their own client leaving, or by an interrupt.
	AbandonedViewings int `json:"abandoned_viewings"`

	BytesDelivered units.Bytes `json:"bytes_delivered"`
	OriginBytes    units.Bytes `json:"origin_bytes"`
	ByteHitRatio   float64     `json:"byte_hit_ratio"`
	// ByteHitSplit adds up to ByteHitRatio, and to the share of UnplayedBytes if there are any.
	ByteHitSplit HitSplit `json:"byte_hit_split"`
	// ByteHitByTier divides ByteHitSplit.Proxy over the tiers of proxies, edge first.
	ByteHitByTier []float64 `json:"byte_hit_by_tier"`
	// ByteHitBound is the ratio that one infinite cache would reach.
	ByteHitBound float64 `json:"byte_hit_bound"`

	StartupLatency Distribution `json:"startup_latency_s"`
	LateByteRatio  float64      `json:"late_byte_ratio"`
	Stalls         int          `json:"stalls"`
	StallTime      Seconds      `json:"stall_time_s"`
	// PacketJitter is over viewings. It is nil in a simulation, which has no packets.
	PacketJitter *Distribution `json:"packet_jitter_s"`

	DelayedStartRatio float64 `json:"delayed_start_ratio"`
	OriginLoad        float64 `json:"origin_load"`
	ProxyLoad         float64 `json:"proxy_load"`
	// TransmissionCost counts each media byte once for each link that it crossed.
	TransmissionCost units.Bytes `json:"transmission_cost_bytes"`
	HopDistance      float64     `json:"hop_distance"`
	ControlBytes     units.Bytes `json:"control_bytes"`
	ControlOverhead  float64     `json:"control_overhead"`
	// Availability is the share of the demanded bytes that were delivered at all.
	Availability float64 `json:"availability"`

	// ClientLinkBytes is the part of TransmissionCost that is on links with a client at an end.
	ClientLinkBytes units.Bytes `json:"client_link_bytes"`

	// UnplayedBytes is what proxies, peers or viewers' own caches took in beyond all that they gave out.
	UnplayedBytes units.Bytes `json:"unplayed_bytes"`
	// TotalCache is the storage of all caches.
	TotalCache units.Bytes `json:"total_cache_bytes"`

	// MeanBitrate is of the pictures' nominal rates, weighted by the time played.
	MeanBitrate units.Rate `json:"mean_bitrate_bps"`
	Switches    int        `json:"switches"`
	// RebufferRatio is the time stalled over the time stalled and played.
	RebufferRatio float64 `json:"rebuffer_ratio"`
	// LinearQoE is a mean over the segments after each viewing's first.
	LinearQoE float64 `json:"qoe_lin"`
	// WastedBytes reached players and were not played, since their requests were abandoned.
	WastedBytes units.Bytes `json:"wasted_bytes"`
	// LiveDelay is how far behind the edge the viewings of live streams ended. It is nil if there are none.
	LiveDelay *Distribution `json:"live_delay_s"`

	// SchemeFigures is what the scheme's agents reported of themselves, added up.
	SchemeFigures map[string]float64 `json:"scheme_figures,omitempty"`
}

// HitSplit says which caches saved the origin its bytes, as shares of the bytes delivered.
type HitSplit struct {
	Local float64 `json:"local"`
	Peer  float64 `json:"peer"`
	Proxy float64 `json:"proxy"`
}

// Distribution summarises times. Percentiles are by nearest rank.
type Distribution struct {
	Mean Seconds `json:"mean"`
	P50  Seconds `json:"p50"`
	P95  Seconds `json:"p95"`
	P99  Seconds `json:"p99"`
	Max  Seconds `json:"max"`
}

// Check is one piece of the evidence behind a verdict.
type Check struct {
	Name     string  `json:"name"`
	Measured float64 `json:"measured"`
	Limit    float64 `json:"limit"`
	// Unit is "s" for seconds of trace time, "share", or what is counted.
	Unit   string `json:"unit"`
	Passed bool   `json:"passed"`
}

// Read opens the results in a run's folder. It refuses them if they have changed since the run.
func Read(dir string) (*Results, error) {
	var r Results
	format := stored.Format{Newest: FormatVersion, Remedy: "move it away, " +
		"and 'testbed analyze' makes a live run's again from the captures; run a simulation again"}
	if err := format.Read(filepath.Join(dir, ResultsFile), &r, &r.FormatVersion, nil); err != nil {
		return nil, err
	}
	return &r, nil
}
