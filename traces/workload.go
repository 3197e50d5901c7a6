package traces

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/traces/internal/record"
	"testbed/units"
)

// Workload describes a synthetic trace. Start from a Preset, and change what you need.
type Workload struct {
	Seed uint64
	// Viewings arrive as a Poisson process over Duration, each at a client chosen at random.
	Viewings int
	Duration time.Duration
	Clients  int
	// Rounds replaces the random arrivals: in each of evenly spaced rounds every
	// client starts one viewing, a second apart, and the clients take turns to be first.
	Rounds bool
	// DailySwing is how far the arrival rate rises above its mean at 21:00, and falls below it at 09:00.
	DailySwing units.Share
	// PrimeTime is the share of viewings that are moved to their day's evening: 21:00, give or take 90 minutes.
	PrimeTime units.Share
	// FlashCrowds come on top of Viewings.
	FlashCrowds []FlashCrowd

	// Objects are named by rank, and rank r is viewed in proportion to 1/r^Zipf.
	Objects int
	Zipf    float64
	// Bitrates and Lengths are dealt to the objects in turn.
	Bitrates []units.Rate
	Lengths  []LengthRange
	// Partial is the share of viewings that stop after PartialLength of their object.
	Partial, PartialLength units.Share

	// SegmentDuration, unless zero, makes each object an HLS title in segments, with Bitrates as its ladder.
	// A client then watches one title at a time, and PartialLength is the mean of an exponential distribution.
	SegmentDuration time.Duration
}

// LengthRange is where a video's length is drawn from, uniformly.
type LengthRange struct{ Min, Max time.Duration }

// FlashCrowd is a burst of viewings of one object, spread at random over Duration.
type FlashCrowd struct {
	Start, Duration time.Duration
	Viewings        int
	// Rank is the object's, from 1.
	Rank int
}

const (
	mostViewings = 100_000_000
	mostObjects  = 10_000_000
)

// Presets lists the names that Preset knows.
func Presets() []string {
	return []string{"default", "hls-day", "prop-web", "prop-part", "copacc", "loopback", "domical"}
}

// Preset returns "default", a small workload of our own; "hls-day", a day of a small HLS service;
// or that of a paper: "prop-web", "prop-part", "copacc", "loopback" or "domical". Its Seed is 1.
func Preset(name string) (Workload, error) {
	const minute = time.Minute
	w := Workload{Seed: 1, PartialLength: 0.2}
	switch name {
	case "default":
		w.Viewings, w.Duration, w.Clients, w.Objects, w.Zipf = 1000, time.Hour, 50, 100, 0.8
		w.Bitrates, w.Lengths = []units.Rate{2 * units.Mbit}, []LengthRange{{30 * time.Second, 5 * minute}}
	case "hls-day":
		w.Viewings, w.Duration, w.Clients, w.Objects, w.Zipf = 20000, day, 5000, 2000, 0.9
		w.DailySwing, w.PrimeTime, w.Partial, w.SegmentDuration = 0.6, 0.4, 0.85, 4*time.Second
		w.Bitrates = []units.Rate{800 * units.Kbit, 1600 * units.Kbit, 3 * units.Mbit, 6 * units.Mbit}
		w.Lengths = []LengthRange{{30 * time.Second, 4 * minute}, {4 * minute, 12 * minute}, {20 * minute, 45 * minute}}
	case "prop-part":
		w.Partial = 0.8
		fallthrough
	case "prop-web":
		// The paper gives no bit rate; this one makes its 51 GB of 400 objects.
		w.Viewings, w.Duration, w.Clients, w.Objects, w.Zipf = 15188, day, 376, 400, 0.47
		w.Bitrates, w.Lengths = []units.Rate{280 * units.Kbit}, []LengthRange{{2 * minute, 120 * minute}}
	case "copacc":
		// Four proxies, each with 50 clients and 50 requests a minute. A skew of 0.271 is an exponent of 0.729.
		w.Viewings, w.Duration, w.Clients, w.Objects, w.Zipf = 4*50*240, 240*minute, 4*50, 100, 0.729
		w.Bitrates, w.Lengths = []units.Rate{512 * units.Kbit}, []LengthRange{{100 * minute, 140 * minute}}
	case "loopback":
		// Rank r has 0.125/r^0.73 requests a second.
		w.Duration, w.Objects, w.Zipf = 240*minute, 100, 0.73
		w.Viewings = int(math.Round(0.125 * zipfWeights(w.Objects, w.Zipf)[w.Objects-1] * w.Duration.Seconds()))
		w.Clients = w.Viewings
		w.Bitrates, w.Lengths = []units.Rate{units.Mbit}, []LengthRange{{time.Hour, time.Hour}}
	case "domical":
		// A round lasts long enough for six of the longest clips, one after another.
		const rounds = 10000
		w.Viewings, w.Duration, w.Clients, w.Objects, w.Zipf = 6*rounds, rounds*6*120*minute, 6, 864, 0.73
		w.Rounds, w.Bitrates = true, []units.Rate{2 * units.Mbit, 4 * units.Mbit}
		w.Lengths = []LengthRange{{30 * minute, 30 * minute}, {60 * minute, 60 * minute}, {120 * minute, 120 * minute}}
	default:
		return Workload{}, fault.Inputf("there is no preset %q: use one of %s", name, strings.Join(Presets(), ", "))
	}
	return w, nil
}

func isShare(s units.Share) bool { return s >= 0 && s <= 1 }

func (w Workload) check() error {
	switch {
	case w.Viewings < 1 || w.Viewings > mostViewings:
		return fmt.Errorf("--viewings must be from 1 to %d", mostViewings)
	case w.Clients < 1 || w.Clients > mostViewings:
		return fmt.Errorf("--clients must be from 1 to %d", mostViewings)
	case w.Objects < 1 || w.Objects > mostObjects:
		return fmt.Errorf("--objects must be from 1 to %d", mostObjects)
	case w.Duration <= 0 || w.Duration > longestTrace:
		return errors.New("--duration must be above zero and at most 19 years")
	case !(w.Zipf >= 0 && w.Zipf <= 10):
		return errors.New("--zipf must be from 0 (all equally popular) to 10")
	case !isShare(w.DailySwing):
		return errors.New("--daily-swing must be from 0% to 100%")
	case w.Rounds && w.DailySwing > 0:
		return errors.New("--daily-swing needs random arrivals, and this workload goes in rounds: add --rounds=false")
	case !isShare(w.PrimeTime):
		return errors.New("--prime-time must be from 0% to 100%")
	case w.Rounds && w.PrimeTime > 0:
		return errors.New("--prime-time needs random arrivals, and this workload goes in rounds: add --rounds=false")
	case w.SegmentDuration != 0 && (w.SegmentDuration < time.Second || w.SegmentDuration > time.Minute):
		return errors.New("--segment-duration must be from 1s to 1m, or 0 for whole files")
	case !isShare(w.Partial):
		return errors.New("--partial must be from 0% to 100%")
	case w.Partial > 0 && (!isShare(w.PartialLength) || w.PartialLength == 0):
		return errors.New("--partial-length must be above 0% and at most 100%")
	case len(w.Bitrates) == 0 || len(w.Lengths) == 0:
		return errors.New("a workload needs a --bitrate and a --length")
	}
	return errors.Join(w.checkObjects(), w.checkCrowds())
}

func (w Workload) checkObjects() error {
	for _, rate := range w.Bitrates {
		if rate < units.Kbit || rate > record.MaxRate {
			return fmt.Errorf("--bitrate %v is not from 1kbit to 1000gbit: write one such as 800kbit or 4mbit", rate)
		}
		for _, lengths := range w.Lengths {
			if lengths.Min <= 0 || lengths.Max < lengths.Min || lengths.Max > longestTrace || rate.Bytes(lengths.Max) > record.MaxSize {
				return fmt.Errorf("--length %v-%v must be above zero, have the shorter first, and come to at most 100 TB", lengths.Min, lengths.Max)
			}
		}
	}
	return nil
}

func (w Workload) checkCrowds() error {
	total := w.Viewings
	for _, crowd := range w.FlashCrowds {
		switch {
		case crowd.Start < 0 || crowd.Duration <= 0 || crowd.Duration > w.Duration-crowd.Start:
			return fmt.Errorf("--flash at %v for %v does not lie within the workload's %v", crowd.Start, crowd.Duration, w.Duration)
		case crowd.Viewings < 1 || crowd.Viewings > mostViewings-total:
			return fmt.Errorf("--flash needs at least 1 viewing, and a workload has at most %d", mostViewings)
		case crowd.Rank < 1 || crowd.Rank > w.Objects:
			return fmt.Errorf("--flash is for rank %d, and ranks go from 1 to %d", crowd.Rank, w.Objects)
		}
		total += crowd.Viewings
	}
	return nil
}
