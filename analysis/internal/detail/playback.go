package detail

import (
	"time"

	"testbed/units"
)

// Playback is the course of an adaptive viewing. Times within it count from its first packet.
type Playback struct {
	// Number is as in viewings.csv, and Why says what it was chosen for.
	Number int           `json:"viewing"`
	Why    string        `json:"why"`
	Title  string        `json:"title"`
	Client string        `json:"client"`
	Start  time.Duration `json:"start_ns"`

	Startup     time.Duration `json:"startup_ns"`
	StallTime   time.Duration `json:"stall_time_ns"`
	MeanBitrate units.Rate    `json:"mean_bitrate_bps"`
	Switches    int           `json:"switches"`
	QoE         float64       `json:"qoe_lin"`

	// Segments and Stalls have only the opening of a viewing that is Cut.
	Segments []Segment `json:"segments"`
	Stalls   []Stall   `json:"stalls"`
	Cut      bool      `json:"cut,omitempty"`
}

// The sources of segments.
const (
	FromOrigin   = "origin"
	FromProxy    = "proxy cache"
	FromPeer     = "peer's cache"
	FromOwnCache = "own cache"
	// FromServer is for a capture made elsewhere, which does not tell.
	FromServer = "played"
)

// Segment is one fetch of picture, from its first byte to its last.
type Segment struct {
	Began time.Duration `json:"began_ns"`
	Ended time.Duration `json:"ended_ns"`
	Bytes units.Bytes   `json:"bytes"`
	// Bitrate is its rung's.
	Bitrate   units.Rate    `json:"bitrate_bps"`
	Duration  time.Duration `json:"duration_ns"`
	Source    string        `json:"source"`
	Abandoned bool          `json:"abandoned,omitempty"`
	// Buffer is the media in hand once its position could be played.
	Buffer time.Duration `json:"buffer_ns"`
}

// Stall is a pause of playback.
type Stall struct {
	From time.Duration `json:"from_ns"`
	To   time.Duration `json:"to_ns"`
}

// Score says that a Share of the viewings had at most this QoE.
type Score struct {
	QoE   float64     `json:"qoe_lin"`
	Share units.Share `json:"share"`
}

// Scores is Quantiles for QoE.
func Scores(scores []float64) []Score {
	return quantiles(scores, func(qoe float64, share units.Share) Score { return Score{qoe, share} })
}
