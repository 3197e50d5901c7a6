package survey

import (
	"net/netip"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/units"
)

// Audience counts the viewings, whether or not they have figures.
type Audience struct {
	Viewings int `json:"viewings"`
}

// Playback is what the players would have shown, with the meanings that a run's figures have.
type Playback struct {
	// Unstarted counts the viewings that broke off before their startup buffer had come.
	Unstarted      int                `json:"unstarted_viewings"`
	StartupLatency times.Distribution `json:"startup_latency_s"`
	LateByteRatio  float64            `json:"late_byte_ratio"`
	Stalls         int                `json:"stalls"`
	StallTime      times.Seconds      `json:"stall_time_s"`
	MeanBitrate    units.Rate         `json:"mean_bitrate_bps"`
	Switches       int                `json:"switches"`
	RebufferRatio  float64            `json:"rebuffer_ratio"`
	LinearQoE      float64            `json:"qoe_lin"`
	WastedBytes    units.Bytes        `json:"wasted_bytes"`
}

// Viewing is one player watching one title. Its times are the captures'.
type Viewing struct {
	Number int           `json:"viewing"`
	Client netip.Addr    `json:"client"`
	Title  string        `json:"title"`
	Start  times.Seconds `json:"start_s"`
	Bytes  units.Bytes   `json:"bytes"`
	// Played is nil if nothing tells how long its media plays.
	*Played
}

// Played is what one player would have shown.
type Played struct {
	// Startup is nil if playback never began.
	Startup     *times.Seconds `json:"startup_latency_s"`
	Length      times.Seconds  `json:"played_s"`
	Paused      times.Seconds  `json:"paused_s"`
	Stalls      int            `json:"stalls"`
	StallTime   times.Seconds  `json:"stall_time_s"`
	MeanBitrate units.Rate     `json:"mean_bitrate_bps"`
	Switches    int            `json:"switches"`
	// LinearQoE is nil without a second segment.
	LinearQoE *float64  `json:"qoe_lin"`
	Stalled   []Stall   `json:"stalled"`
	Segments  []Segment `json:"segments"`
	// Drawn is the same for the report. A viewing without Segments is cut into stretches there.
	Drawn detail.Playback `json:"-"`
}

// Stall is a time without a picture.
type Stall struct {
	From times.Seconds `json:"from_s"`
	To   times.Seconds `json:"to_s"`
}

// Segment is one fetch of picture, from its first byte to its last.
type Segment struct {
	// Position and Rung count from 0, and the lowest rung is first.
	Position  int           `json:"position"`
	Rung      int           `json:"rung"`
	Rendition string        `json:"rendition"`
	Bitrate   units.Rate    `json:"bitrate_bps"`
	Duration  times.Seconds `json:"duration_s"`
	Start     times.Seconds `json:"start_s"`
	End       times.Seconds `json:"end_s"`
	Bytes     units.Bytes   `json:"bytes"`
	// Buffer is the media in hand once it could be played.
	Buffer times.Seconds `json:"buffer_s"`
}

// Output is a Listener that is told of the viewings too. It may keep those.
type Output interface {
	Listener
	Watched(*Viewing)
}

// Both tells two outputs.
type Both [2]Output

// Delivered implements Listener.
func (b Both) Delivered(d *Delivery) {
	b[0].Delivered(d)
	b[1].Delivered(d)
}

// Closed implements Listener.
func (b Both) Closed(c *Connection) {
	b[0].Closed(c)
	b[1].Closed(c)
}

// Watched implements Output.
func (b Both) Watched(v *Viewing) {
	b[0].Watched(v)
	b[1].Watched(v)
}
