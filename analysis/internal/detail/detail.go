// Package detail is what a run's report shows beyond results.json. Its size
// does not grow with the number of viewings, packets or nodes.
package detail

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"testbed/internal/stored"
	"testbed/internal/titles/audience"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/units"
)

// FormatVersion is the version of the run folders that this release writes.
const FormatVersion = 1

// File is the detail's name in a run's folder.
const File = "detail.json"

// Detail describes the measured viewings of one run, in trace time.
type Detail struct {
	FormatVersion int `json:"format_version"`
	// Intervals follow each other from Start, and each lasts Step.
	Start     time.Duration `json:"start_ns"`
	Step      time.Duration `json:"step_ns"`
	Intervals []Interval    `json:"intervals"`

	Startup      []Quantile `json:"startup_latency"`
	PacketJitter []Quantile `json:"packet_jitter"`

	Network Network `json:"network"`
	// Busiest has the directions of single links with the highest peaks, the highest first.
	Busiest []Busy    `json:"busiest"`
	Worst   []Viewing `json:"worst_viewings"`

	// Audience is of the whole trace. Release 0.1.0 stored none.
	Audience *audience.Summary `json:"audience,omitempty"`

	// QoE is empty unless rungs were switched or could have been, and Playbacks unless players chose them.
	QoE       []Score    `json:"qoe_lin,omitempty"`
	Playbacks []Playback `json:"playbacks,omitempty"`
}

// Interval is one step of the run. Bytes count when they arrive.
type Interval struct {
	// Origin is what the origin sent. Each cache has what it sent less what it received, which may be negative.
	Origin units.Bytes `json:"origin_bytes"`
	Proxy  units.Bytes `json:"proxy_bytes"`
	Peer   units.Bytes `json:"peer_bytes"`
	Local  units.Bytes `json:"local_bytes"`
	// Stalls began in the interval, and StallTime passed in it.
	Stalls    int           `json:"stalls"`
	StallTime time.Duration `json:"stall_time_ns"`

	// The rest is of the viewings that were due in the interval.
	Started        int           `json:"started"`
	MeanStartup    time.Duration `json:"mean_startup_ns"`
	LongestStartup time.Duration `json:"longest_startup_ns"`
	Demanded       units.Bytes   `json:"demanded_bytes"`
	Late           units.Bytes   `json:"late_bytes"`
}

// Quantile says that a Share of the viewings had at most this Time.
type Quantile struct {
	Time  time.Duration `json:"time_ns"`
	Share units.Share   `json:"share"`
}

// Network is the topology, with like nodes in one group if there are too many to draw.
type Network struct {
	Nodes int `json:"nodes"`
	Links int `json:"links"`
	// Groups begins with the origin.
	Groups  []Group  `json:"groups"`
	Bundles []Bundle `json:"bundles"`
}

// Group is nodes of one role.
type Group struct {
	// Name is that of the first node.
	Name  string    `json:"name"`
	Role  topo.Role `json:"role"`
	Nodes int       `json:"nodes"`
}

// Bundle is all the links between two groups, or within one.
type Bundle struct {
	// Ends index the groups. Loads[i] is of the traffic that leaves Ends[i]; within one group, the first has it all.
	Ends  [2]int  `json:"ends"`
	Links int     `json:"links"`
	Loads [2]Load `json:"loads"`
}

// Load is the media that one or more links carried in one direction.
type Load struct {
	// Slowest and Fastest are zero if no link is shaped. A rate that varies counts as its mean.
	Slowest units.Rate  `json:"slowest_bps"`
	Fastest units.Rate  `json:"fastest_bps"`
	Bytes   units.Bytes `json:"media_bytes"`
	// Mean is the share of the shaped links' rates that media took over the run, and Peak the most on one
	// link in one interval.
	Mean units.Share `json:"mean"`
	Peak units.Share `json:"peak"`
}

// Busy is one direction of one link.
type Busy struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Rate is zero if it is not shaped.
	Rate units.Rate `json:"rate_bps"`
	// Carried has the media of each interval.
	Carried []units.Bytes `json:"carried_bytes"`
}

// Complete is the Outcome of a viewing whose bytes all arrived.
const Complete = "complete"

// Viewing is one of the worst.
type Viewing struct {
	// Number is as in viewings.csv.
	Number  int           `json:"viewing"`
	Start   time.Duration `json:"start_ns"`
	Client  string        `json:"client"`
	Node    string        `json:"node"`
	Object  string        `json:"object"`
	Length  time.Duration `json:"length_ns"`
	Outcome string        `json:"outcome"`
	Cause   string        `json:"cause,omitempty"`

	Started   bool          `json:"started"`
	Startup   time.Duration `json:"startup_ns"`
	Stalls    int           `json:"stalls"`
	StallTime time.Duration `json:"stall_time_ns"`
	Demanded  units.Bytes   `json:"demanded_bytes"`
	Late      units.Bytes   `json:"late_bytes"`

	// Arrivals covers only the Opening of a long viewing whose one trouble was its start.
	Arrivals []Arrival `json:"arrivals"`
	Opening  bool      `json:"opening,omitempty"`
	// Packets is nil in a simulation.
	Packets *Packets `json:"packets,omitempty"`
}

// Arrival says how much Media had reached the player, After the viewing's first packet.
type Arrival struct {
	After time.Duration `json:"after_ns"`
	Media time.Duration `json:"media_ns"`
}

// Packets says where a player's connections are in the captures.
type Packets struct {
	Capture string     `json:"capture"`
	Player  netip.Addr `json:"player"`
	Server  netip.Addr `json:"server"`
	// Ports has the player's port for each connection, unless there were TooMany.
	Ports   []uint16 `json:"ports"`
	TooMany bool     `json:"too_many,omitempty"`
	// First and Last are in wall time.
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
}

// Save writes the detail into a run's folder.
func (d *Detail) Save(dir *userfile.Dir) error {
	return dir.Write(File, func(w io.Writer) error { return json.NewEncoder(w).Encode(d) })
}

// Read opens the detail in a run's folder. The error is fs.ErrNotExist if there is none.
func Read(dir string) (*Detail, error) {
	var d Detail
	format := stored.Format{Newest: FormatVersion, Remedy: "move it away, and the report is made from the rest"}
	if err := format.Read(filepath.Join(dir, File), &d, &d.FormatVersion, d.check); err != nil {
		return nil, err
	}
	return &d, nil
}

func (d *Detail) check() error {
	groups := len(d.Network.Groups)
	if d.Step <= 0 || len(d.Intervals) == 0 || groups == 0 {
		return errors.New("its intervals or its network is missing")
	}
	for _, b := range d.Network.Bundles {
		if min(b.Ends[0], b.Ends[1]) < 0 || max(b.Ends[0], b.Ends[1]) >= groups {
			return errors.New("a link leads to no node")
		}
	}
	for _, b := range d.Busiest {
		if len(b.Carried) != len(d.Intervals) {
			return errors.New("a link's load does not cover the run")
		}
	}
	return nil
}

// Quantiles has every time of a small run. Of a large one it has 400, and closer ones in the tail, which matters most.
func Quantiles(times []time.Duration) []Quantile {
	return quantiles(times, func(t time.Duration, share units.Share) Quantile { return Quantile{t, share} })
}

// quantiles sorts the values.
func quantiles[V cmp.Ordered, Q any](values []V, quantile func(V, units.Share) Q) (all []Q) {
	slices.Sort(values)
	var previous V
	for rank, n := 1, len(values); rank <= n; rank += max(min(n/400, (n-rank)/4), 1) {
		if rank > 1 && values[rank-1] == previous {
			all = all[:len(all)-1]
		}
		previous = values[rank-1]
		all = append(all, quantile(previous, units.Share(rank)/units.Share(n)))
	}
	return all
}
