package analysis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playerlog"
	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

// PlayerEvents is what a player in a browser said of its viewings. No other figure depends on it.
type PlayerEvents struct {
	// Version is the player's.
	Version string `json:"version"`
	Browser string `json:"browser"`
	// These are as in Figures. Startup runs from when the player is given the playlist's address.
	StartupLatency Distribution `json:"startup_latency_s"`
	Stalls         int          `json:"stalls"`
	StallTime      Seconds      `json:"stall_time_s"`
	MeanBitrate    units.Rate   `json:"mean_bitrate_bps"`
	Switches       int          `json:"switches"`
	// Segments counts those that it showed, and SameRung those of them for which the packets give its rung.
	Segments int `json:"segments"`
	SameRung int `json:"segments_on_same_rung"`
	// Viewings has each one as the packets and the player have it.
	Viewings []Playouts `json:"viewings"`
}

// Playouts is the two accounts of one viewing.
type Playouts struct {
	Viewing int     `json:"viewing"`
	Packets Playout `json:"packets"`
	Player  Playout `json:"player"`
}

// Playout is how a viewing went. Its times count from its beginning.
type Playout struct {
	// Startup is nil if playback never began.
	Startup *Seconds `json:"startup_s"`
	Stalls  []Window `json:"stalls"`
	// Rungs has that of each segment, from 0 for the lowest.
	Rungs []int `json:"rungs"`
}

// rounded has no more digits than a microsecond takes.
func rounded(d time.Duration) Seconds { return Seconds(float64(d.Round(time.Microsecond)) / 1e9) }

func (p *Playout) addStall(from, to time.Duration) {
	p.Stalls = append(p.Stalls, Window{From: rounded(from), To: rounded(to)})
}

// fillLists keeps an empty list from being written as null.
func (p *Playout) fillLists() {
	p.Stalls, p.Rungs = append([]Window{}, p.Stalls...), append([]int{}, p.Rungs...)
}

func (p *Playout) stallTime() (total Seconds) {
	for _, stall := range p.Stalls {
		total += stall.To - stall.From
	}
	return total
}

func (p Playouts) sameRung() (segments int) {
	for i, rung := range p.Player.Rungs {
		if i < len(p.Packets.Rungs) && p.Packets.Rungs[i] == rung {
			segments++
		}
	}
	return segments
}

// playerEvents is nil unless a player has recorded some.
func (m *measurement) playerEvents() *PlayerEvents {
	var all PlayerEvents
	var startups []time.Duration
	var quality ladder.Quality
	index := m.collector.index
	for i, v := range m.Viewings {
		packets := m.collector.ownPlayouts[i+1]
		if len(v.Events) == 0 || packets == nil || !m.collector.counted(i+1) {
			continue
		}
		planned := m.collector.w.Trace.Viewings[i]
		both := Playouts{Viewing: i + 1, Packets: *packets, Player: timesOf(v.Events, v.Ended-v.Start)}
		var played []traces.Part
		for _, at := range shown(v.Events, index, planned) {
			both.Player.Rungs = append(both.Player.Rungs, int(at.Rung))
			played = append(played, index.Segment(planned.Title, at))
		}
		both.Packets.fillLists()
		both.Player.fillLists()
		if startup := both.Player.Startup; startup != nil {
			startups = append(startups, startup.Duration())
		}
		seen, _ := index.Quality(planned.Title, played, math.MaxInt64)
		quality.Add(seen)
		all.Version, all.Browser = v.Events[0].Version, v.Events[0].Browser
		all.Stalls += len(both.Player.Stalls)
		all.StallTime += both.Player.stallTime()
		all.Segments += len(played)
		all.SameRung += both.sameRung()
		all.Viewings = append(all.Viewings, both)
	}
	if len(all.Viewings) == 0 {
		return nil
	}
	all.StartupLatency, all.MeanBitrate, all.Switches = summarize(startups), quality.MeanBitrate(), quality.Switches
	return &all
}

// timesOf finds the startup and the stalls in the events of a viewing that lasted so long.
func timesOf(events []playerlog.Event, lasted time.Duration) (p Playout) {
	var stalledAt time.Duration
	for _, e := range events {
		switch {
		case e.Kind == playerlog.Playing && p.Startup == nil:
			p.Startup = new(rounded(e.At))
		case e.Kind == playerlog.Waiting && p.Startup != nil && stalledAt == 0:
			stalledAt = e.At
		case e.Kind != playerlog.Waiting && e.Kind != playerlog.Rung && stalledAt > 0:
			p.addStall(stalledAt, e.At)
			stalledAt = 0
		}
	}
	if stalledAt > 0 {
		p.addStall(stalledAt, max(lasted, stalledAt))
	}
	return p
}

// shown is the rung that the player had on its screen in the middle of each segment, as far as it came.
func shown(events []playerlog.Event, index *ladder.Index, v traces.Viewing) (places []ladder.Place) {
	course, _ := index.Course(v)
	changes := slices.DeleteFunc(slices.Clone(events), func(e playerlog.Event) bool {
		at := index.Locate(v.Title, e.Object, e.Offset)
		return e.Kind != playerlog.Rung || at.Position == ladder.File || at.Audio
	})
	last := events[len(events)-1]
	for _, position := range course.Positions {
		middle := (index.Start(v.Title, position) + index.Start(v.Title, position+1)) / 2
		if len(changes) == 0 || middle > last.Position && last.Kind != playerlog.Ended {
			break
		}
		for len(changes) > 1 && changes[1].Position <= middle {
			changes = changes[1:]
		}
		rung := index.Locate(v.Title, changes[0].Object, changes[0].Offset).Rung
		places = append(places, ladder.Place{Rung: rung, Position: position})
	}
	return places
}

// agreedStallTime is how far apart the two accounts of a viewing's stalls may be.
const agreedStallTime = 1

// disagreements says if the player saw what the packets do not show.
func (p *PlayerEvents) disagreements() (sentences []string) {
	if p == nil {
		return nil
	}
	if p.SameRung < p.Segments {
		sentences = append(sentences, fmt.Sprintf("for %d of %s, the player names another rung than the packets",
			p.Segments-p.SameRung, words.Count(p.Segments, "segment")))
	}
	for _, v := range p.Viewings {
		own, packets := v.Player.stallTime(), v.Packets.stallTime()
		if math.Abs(float64(own-packets)) > agreedStallTime {
			return append(sentences, fmt.Sprintf("the player stalled for %s in viewing %d, and the packets explain %s: "+
				"the host may be too busy to decode, or the player may wait for more than --startup-buffer",
				words.Time(own.Duration()), v.Viewing, words.Time(packets.Duration())))
		}
	}
	return sentences
}
