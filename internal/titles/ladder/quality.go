package ladder

import (
	"math"
	"time"

	"testbed/traces"
	"testbed/units"
)

const (
	// stallPenalty is what a second of stall costs in linear QoE (Mao and others, SIGCOMM 2017), in Mbit/s.
	stallPenalty = 4.3
	// fileStep counts as one segment of a plain file. It is that paper's segment.
	fileStep = 4 * time.Second
)

// Quality is the sums that describe the picture of one viewing, or of many.
type Quality struct {
	// Played is the picture's playing time, and Bits what that comes to at the nominal rates.
	Played time.Duration
	Bits   float64
	// Scored counts the segments after the first. Utility is their rates less the changes of rate, in Mbit/s.
	Scored, Utility float64
	Switches        int
}

// Add adds another's sums.
func (q *Quality) Add(other Quality) {
	q.Played += other.Played
	q.Bits += other.Bits
	q.Scored += other.Scored
	q.Utility += other.Utility
	q.Switches += other.Switches
}

// MeanBitrate weights the nominal rates by the time played.
func (q Quality) MeanBitrate() units.Rate {
	if q.Played <= 0 {
		return 0
	}
	return units.Rate(math.Round(q.Bits / q.Played.Seconds()))
}

// QoE is the mean linear QoE of a segment, given the time stalled. It is not known without a second segment.
func (q Quality) QoE(stalled time.Duration) (qoe float64, known bool) {
	if q.Scored <= 0 {
		return 0, false
	}
	return (q.Utility - stallPenalty*stalled.Seconds()) / max(q.Scored, 1), true
}

// Quality describes the first bytes of some parts of a title, played in order.
// For a live title, end is where in it the last of their segments ends. Otherwise it is zero.
func (x *Index) Quality(title int, parts []traces.Part, bytes units.Bytes) (q Quality, end time.Duration) {
	t := x.Title(title)
	var steps float64
	var last Place
	var lastRate units.Rate
	for _, p := range parts {
		p.Bytes = min(p.Bytes, bytes)
		bytes -= p.Bytes
		for at, piece := range x.Split(title, p) {
			if at.Audio || at.Position == Init {
				continue
			}
			rate, played := p.Bitrate, p.Bitrate.Time(p.Bytes)
			share := float64(played) / float64(fileStep)
			if at.Position != File {
				share = min(float64(piece.Bytes)/float64(x.Segment(title, at).Bytes), 1)
				rate, played = t.Renditions[at.Rung].Bitrate, time.Duration(share*float64(t.Durations[at.Position]))
			}
			scored := max(steps+share-1, 0) - max(steps-1, 0)
			q.Add(Quality{Played: played, Bits: float64(rate) * played.Seconds(), Scored: scored, Utility: scored * megabits(rate)})
			if steps > 0 && at.Rung != last.Rung {
				q.Switches++
				q.Utility -= math.Abs(megabits(rate - lastRate))
			}
			steps, last, lastRate = steps+share, at, rate
		}
	}
	if steps > 0 && last.Position >= 0 && t.Live {
		end = x.Start(title, last.Position+1)
	}
	return q, end
}

func megabits(rate units.Rate) float64 { return float64(rate) / float64(units.Mbit) }
