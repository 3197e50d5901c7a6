// Package advise says how much cache a log needs, with which policy, and what that saves.
//
// It records the requests that reach the proxies in one simulation, and then puts them through
// a bare cache for each policy and size. docs/advise.md describes the method.
package advise

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/cache/index"
	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/internal/userfile"
	"testbed/internal/version"
	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

// Options says what to advise on.
type Options struct {
	// Scenario's Out is the folder for the advice. Its policy and cache size are tried beside the others.
	Scenario emul.Scenario
	// Sizes are each proxy's. They and Policies have defaults.
	Sizes    []units.Quota
	Policies []string
	// Target is a byte hit ratio, or zero.
	Target units.Share
	Prices Prices
	// Simulated is set if no check from packets is to follow.
	Simulated bool
	// Command is the command line, for the report.
	Command string
}

// Point is what one policy does with one size.
type Point struct {
	Policy string `json:"policy"`
	// CacheBytes is each proxy's.
	CacheBytes      units.Bytes `json:"cache_bytes"`
	ByteHitRatio    float64     `json:"byte_hit_ratio"`
	TotalCacheBytes units.Bytes `json:"total_cache_bytes"`
	OriginBytes     units.Bytes `json:"origin_bytes"`
	OriginP95       units.Rate  `json:"origin_p95_bps"`
	OriginPeak      units.Rate  `json:"origin_peak_bps"`
	// FirstRequestShare is the part of OriginBytes that no cache could have had.
	FirstRequestShare float64 `json:"first_request_share"`
	// Filled is false if the log asks no proxy for enough to fill its cache.
	Filled bool `json:"filled"`
	// Estimated is set if the figures are from a sample or from stack distances.
	Estimated   bool     `json:"estimated"`
	MonthlyCost *float64 `json:"monthly_cost,omitempty"`
}

// Recommendation is the chosen point. One of no bytes says that no cache pays.
type Recommendation struct {
	Point
	Rule      string `json:"rule"`
	TargetMet *bool  `json:"target_met,omitempty"`
	Sentence  string `json:"sentence"`
}

// Sampling says how a huge log was sampled.
type Sampling struct {
	Share float64 `json:"share"`
	// Error is the most by which LRU's byte hit ratio on the sample differs from that on the whole log.
	Error float64 `json:"error"`
}

// Advice is the answer, as --json prints it.
type Advice struct {
	FormatVersion  int            `json:"format_version"`
	Recommendation Recommendation `json:"recommendation"`
	// Curves is sorted by policy, with optimal last, and then by size.
	Curves   []Point `json:"curves"`
	NoCache  Point   `json:"no_cache"`
	Infinite Point   `json:"infinite_cache"`
	Proxies  int     `json:"proxies"`
	Viewings int     `json:"viewings"`
	// RateInterval is what the origin's rates are means over.
	RateInterval analysis.Seconds `json:"rate_interval_s"`
	Sampling     *Sampling        `json:"sampling,omitempty"`
	// Configuration has the lines for each real cache.
	Configuration map[string]string `json:"configuration"`
	// Check is the recommendation's live run, if there has been one.
	Check       *analysis.Results `json:"check,omitempty"`
	Notes       []string          `json:"notes"`
	Warnings    []string          `json:"warnings"`
	Assumptions []string          `json:"assumptions"`
	Version     string            `json:"version"`

	options  Options
	began    time.Time
	model    *model
	policies []string
	sizes    []units.Bytes
}

const external = "external"

// New works out the curves and the recommendation.
func New(ctx context.Context, o Options, observer emul.Observer) (*Advice, error) {
	a := &Advice{FormatVersion: analysis.FormatVersion, Version: version.Version, options: o, began: time.Now()}
	if err := cmp.Or(a.checkScenario(), a.choosePolicies()); err != nil {
		return nil, err
	}
	s := &a.options.Scenario
	var err error
	if s.Workload, err = s.ReadTrace(ctx); err != nil {
		return nil, err
	}
	d, run, err := record(ctx, *s, observer)
	if err != nil {
		return nil, err
	}
	stage := progress.Begin(ctx, "following each byte")
	m := newModel(d, sampleSize)
	stage.End()
	a.model, a.Proxies, a.RateInterval = m, len(d.proxies), analysis.Seconds(d.interval.Seconds())
	a.NoCache, a.Infinite = m.point("none", 0, d.asked), m.point("infinite", m.footprint, m.firsts)
	a.NoCache.TotalCacheBytes = 0
	a.NoCache = a.priced(a.NoCache)
	a.Viewings, a.Warnings, a.Assumptions = run.Viewings, append(a.unusedSettings(), run.Warnings...), run.Assumptions
	if err := a.addSizes(ctx, a.chooseSizes(d.trace)...); err != nil {
		return nil, err
	}
	if err := a.recommend(ctx); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(a.Curves, func(p Point) bool { return p.Estimated }) {
		a.Sampling = &Sampling{Share: m.sample.share, Error: m.sample.worst}
	}
	a.Notes, a.Configuration = a.notes(), a.configuration()
	// A live run needs the memory.
	a.model = nil
	return a, nil
}

// checkScenario refuses what the curves cannot stand for, before a long log is read.
func (a *Advice) checkScenario() error {
	s := &a.options.Scenario
	name := cmp.Or(s.Scheme, "proxy")
	shard, _ := strconv.ParseBool(s.Set["shard"])
	switch {
	case len(s.Traces) == 0 && s.Workload == nil:
		return fault.Inputf("there is no trace: name a log file, or 'sample' for the built-in one")
	case name != "proxy" && name != external:
		return fault.Inputf("--scheme %s: advise sizes the plain caches of the schemes proxy and external; "+
			"try others with 'testbed compare' or 'testbed sweep'", name)
	case shard:
		return fault.Inputf("--set shard: advise sizes caches that each serve their own clients; " +
			"try sizes for shared ones with 'testbed sweep'")
	case s.ClientCache != nil:
		return fault.Inputf("--client-cache: advise sizes the proxies' caches, so leave it out")
	case s.Player != "":
		return fault.Inputf("--player makes requests that the curves cannot foresee: leave it out")
	case s.Network != "" && s.Network != "ideal":
		return fault.Inputf("--network %s: the curves are those of an ideal network, so leave it out", s.Network)
	case s.Full && (s.From > 0 || s.For > 0 || s.Budget > 0) || s.Budget > 0 && s.For > 0:
		return fault.Inputf("--full, --budget and a window each say how much to emulate: leave one out")
	case s.SmallCopy && s.LiveHomes == 0:
		return fault.Inputf("--small-copy needs a size: give --live-homes N")
	}
	scheme, err := agents.Lookup(name)
	if err == nil {
		_, _, err = scheme.Configure(s.Set)
	}
	if err != nil || s.Out == "" {
		return fault.Input(err)
	}
	return userfile.CheckUnused(s.Out)
}

func (a *Advice) choosePolicies() error {
	s, asked := &a.options.Scenario, a.options.Policies
	switch {
	case len(asked) > 0:
	case s.Scheme == external:
		asked = []string{lru}
	default:
		asked = append(emul.Policies(), "lru:admit=2", cmp.Or(s.Policy, lru))
	}
	for _, name := range asked {
		if name == optimal || slices.Contains(a.policies, name) {
			continue
		}
		if err := index.Check(name); err != nil {
			return fault.Inputf("--policy %s: %w", name, err)
		}
		if s.Scheme == external && name != lru {
			return fault.Inputf("--policy %s: the real caches of --scheme external run as LRU, so leave it out", name)
		}
		a.policies = append(a.policies, name)
	}
	if len(a.policies) == 0 {
		return fault.Inputf("--policy %s is a bound that is always shown: name a policy to recommend too", optimal)
	}
	return nil
}

func (a *Advice) chooseSizes(t *traces.Trace) (sizes []units.Bytes) {
	var distinct units.Bytes
	all := a.model.proxies
	resolve := func(q units.Quota) units.Bytes {
		if q.Share > 0 && distinct == 0 {
			distinct = t.DistinctBytes()
		}
		return max(q.Of(distinct), 1)
	}
	for _, q := range a.options.Sizes {
		sizes = append(sizes, resolve(q))
	}
	if len(sizes) == 0 {
		sizes = roundSizes(a.model.footprint)
	}
	if q := a.options.Scenario.ProxyCache; q != nil {
		sizes = append(sizes, resolve(*q))
	}
	if q := a.options.Scenario.TotalCache; q != nil {
		sizes = append(sizes, max((resolve(*q)-all.total(0))/units.Bytes(all.sized()), 1))
	}
	slices.Sort(sizes)
	return slices.Compact(sizes)
}

// unusedSettings warns of those that do less here than in a run.
func (a *Advice) unusedSettings() []string {
	s, warnings := &a.options.Scenario, []string{}
	live := s.Speed != 0 || s.Budget != 0 || s.Full || s.Compress || s.LinkEmulator != "" ||
		s.LiveHomes > 0 || s.NodesPerProcess != 0
	if a.options.Simulated && live {
		warnings = append(warnings, "--speed, --link-emulator, --budget, --full, --compress, --live-homes "+
			"and --nodes-per-process have no effect with --simulate")
	}
	if len(s.Set) > 0 {
		warnings = append(warnings, "--set has no effect on the curves: it goes to the scenario file and the check")
	}
	if s.ABR != "" && s.ABR != "log" {
		warnings = append(warnings, "with --abr the curves are too hopeful: on their ideal network no link holds a "+
			"player down, so all ask for the same rungs. Leave it out for the rungs that were logged")
	}
	return warnings
}

func (a *Advice) notes() []string {
	r, m := &a.Recommendation, a.model
	notes := []string{fmt.Sprintf("The log is too short to fill a cache of %v or more, "+
		"and one over %v is still filling halfway through. A longer log may show such sizes to be worth more.",
		m.footprint, m.halfway)}
	if r.CacheBytes > 0 {
		notes = append(notes, fmt.Sprintf("At %v, %s of the missed bytes are first requests, which no cache can save.",
			r.CacheBytes, percent(r.FirstRequestShare)))
	}
	if r.Rule == byKnee {
		notes = append(notes, "The knee is the point that lies furthest above a straight line from no cache to one "+
			"that just holds everything. --target or prices give another rule.")
	}
	if r.CacheBytes > 0 && r.Policy != lru {
		notes = append(notes, strings.TrimSpace(a.whoHas()+" "+a.withLRU())+" --policy lru advises on LRU alone.")
	}
	notes = append(notes, fmt.Sprintf("The origin's rates are means over %v, with each byte fetched as it plays.",
		m.interval))
	if r.MonthlyCost != nil {
		notes = append(notes, fmt.Sprintf("Costs take the log's %v, cold start included, to repeat for 30 days.",
			words.Roughly(m.span())))
	}
	method := "LRU's curve is from stack distances, and the other policies'"
	if m.proxies.tiered() {
		method = "The curves of policies other than LRU are"
		notes = append(notes, "Hits at any tier count. The optimum is that of one cache with the storage of all tiers.")
	}
	if s := a.Sampling; s != nil {
		notes = append(notes, fmt.Sprintf("%s from a sample of %s of the blocks, on which LRU is off by at most %.4f, "+
			"and others may be by more. The optimum and the recommended point are exact.",
			method, percent(s.Share), s.Error))
	}
	return notes
}
