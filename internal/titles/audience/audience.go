// Package audience sums up what a trace's viewers watch: which titles, at which rungs, and how far.
package audience

import (
	"cmp"
	"slices"
	"time"

	"testbed/internal/words"
	"testbed/traces"
	"testbed/units"
)

// Summary describes the viewing of a trace's titles. Its names come from a log, and are not escaped.
type Summary struct {
	ViewedOnce int `json:"titles_viewed_once"`
	Segmented  int `json:"segmented_titles"`
	Live       int `json:"live_titles"`
	// Rungs pools the renditions of one name, from the lowest rate up, in the titles that have a choice or segments.
	Rungs []Rung `json:"rungs"`
	// Reach is the share of on-demand viewings that get as far as each tenth of their title, from the first to the last.
	// A title is as long as the trace shows it, so those with one viewing, which would always reach its end, are left out.
	Reach []float64 `json:"reach_by_tenth"`
	// MedianPlayed is how long the middle viewing plays, in seconds.
	MedianPlayed float64 `json:"median_played_s"`
	// Titles has the 10,000 most watched, in that order.
	Titles []Title `json:"most_watched"`
}

// Title describes the viewing of one title.
type Title struct {
	Name     string      `json:"title"`
	Viewings int         `json:"viewings"`
	Bytes    units.Bytes `json:"bytes"`
	Live     bool        `json:"live"`
	// Length is in seconds, up to the furthest point that the trace shows.
	Length float64 `json:"length_s"`
	// MeanReach is the share of that which its viewings get to.
	MeanReach float64 `json:"mean_reach"`
	Ladder    []Rung  `json:"ladder"`
	Audio     []Rung  `json:"audio,omitempty"`
}

// Rung is a rendition, and its share of the time played.
type Rung struct {
	Name    string     `json:"name"`
	Bitrate units.Rate `json:"bitrate"`
	Share   float64    `json:"share"`
}

// place is where an object lies in its title.
type place struct {
	// played points at the seconds for which its rendition was played. It is nil for an init segment.
	played *float64
	// An object plays from start, for length, of a title that is whole long. All are in seconds.
	start, length, whole float64
}

// Summarize measures a trace.
func Summarize(t *traces.Trace) Summary {
	if len(t.Titles) == 0 {
		t = t.Filter(func(traces.Viewing) bool { return true })
	}
	s := Summary{Titles: make([]Title, len(t.Titles)), Rungs: []Rung{}, Reach: []float64{}}
	places := make([]place, len(t.Objects))
	for i, title := range t.Titles {
		s.Titles[i] = describe(t, title, places)
		if len(title.Durations) > 0 {
			s.Segmented++
		}
		if title.Live {
			s.Live++
		}
	}
	reaches, lengths := make([]float64, len(t.Viewings)), make([]time.Duration, len(t.Viewings))
	for i, v := range t.Viewings {
		reaches[i], lengths[i] = play(t, v, places), v.Length()
		title := &s.Titles[v.Title]
		title.Viewings++
		title.Bytes += v.Bytes()
		title.MeanReach += (reaches[i] - title.MeanReach) / float64(title.Viewings)
	}
	if len(lengths) > 0 {
		slices.Sort(lengths)
		s.MedianPlayed = lengths[(len(lengths)-1)/2].Seconds()
	}
	s.countReach(t, reaches)
	s.poolRungs(t)
	for _, title := range s.Titles {
		toShares(title.Ladder)
		toShares(title.Audio)
		if title.Viewings == 1 {
			s.ViewedOnce++
		}
	}
	s.Titles = mostWatched(s.Titles)
	return s
}

// mostWatched ranks titles. There may be millions, so it sorts their indexes.
func mostWatched(titles []Title) []Title {
	const most = 10_000
	type rank struct{ viewings, index int }
	ranks := make([]rank, len(titles))
	for i := range titles {
		ranks[i] = rank{titles[i].Viewings, i}
	}
	slices.SortFunc(ranks, func(a, b rank) int { return cmp.Or(b.viewings-a.viewings, a.index-b.index) })
	top := make([]Title, min(len(titles), most))
	for i := range top {
		top[i] = titles[ranks[i].index]
	}
	return top
}

// describe also fills in the places of the title's objects. Its rungs' shares are seconds until toShares.
func describe(t *traces.Trace, title traces.Title, places []place) Title {
	d := Title{Name: title.Name, Live: title.Live}
	for _, duration := range title.Durations {
		d.Length += duration.Seconds()
	}
	rungsOf := func(renditions []traces.Rendition) []Rung {
		rungs := make([]Rung, len(renditions))
		for i, r := range renditions {
			rungs[i] = Rung{Name: r.Name, Bitrate: r.Bitrate}
			start := 0.0
			for position, object := range r.Objects {
				p := place{played: &rungs[i].Share, start: start, whole: d.Length}
				if len(title.Durations) > 0 && len(r.Offsets) == 0 {
					p.length = title.Durations[position].Seconds()
				} else if object != traces.NoObject {
					p.length = r.Bitrate.Time(t.Objects[object].Size).Seconds()
					p.whole, d.Length = p.length, max(d.Length, p.length)
				}
				if object != traces.NoObject {
					places[object] = p
				}
				start += p.length
			}
		}
		return rungs
	}
	d.Ladder = rungsOf(title.Renditions)
	length := d.Length
	if len(title.Audio) > 0 {
		d.Audio = rungsOf(title.Audio)
	}
	d.Length = length
	return d
}

// play adds a viewing's time to its rungs, and returns the share of the title that it got to.
func play(t *traces.Trace, v traces.Viewing, places []place) (reach float64) {
	for _, part := range v.Parts {
		p, size := places[part.Object], float64(t.Objects[part.Object].Size)
		if p.played == nil || size == 0 || p.whole == 0 {
			continue
		}
		*p.played += p.length * float64(part.Bytes) / size
		// A small read at a file's end fetches its index, and is not a viewer who got there.
		if p.length < p.whole || part.Offset == 0 || 50*float64(part.Bytes) >= size {
			reach = max(reach, (p.start+p.length*float64(part.Offset+part.Bytes)/size)/p.whole)
		}
	}
	return min(reach, 1)
}

func (s *Summary) countReach(t *traces.Trace, reaches []float64) {
	var counts [10]float64
	total := 0.0
	for i, v := range t.Viewings {
		if title := s.Titles[v.Title]; title.Live || title.Viewings < 2 {
			continue
		}
		total++
		for tenth := range int(10*reaches[i] + 1e-6) {
			counts[tenth]++
		}
	}
	for _, count := range counts {
		if total > 0 {
			s.Reach = append(s.Reach, count/total)
		}
	}
}

// poolRungs gives a name the median of its renditions' rates.
func (s *Summary) poolRungs(t *traces.Trace) {
	rates, played := map[string][]units.Rate{}, map[string]float64{}
	for i, title := range s.Titles {
		if len(title.Ladder) == 1 && len(t.Titles[i].Durations) == 0 {
			continue
		}
		for _, r := range title.Ladder {
			rates[r.Name] = append(rates[r.Name], r.Bitrate)
			played[r.Name] += r.Share
		}
	}
	for name, all := range rates {
		slices.Sort(all)
		s.Rungs = append(s.Rungs, Rung{name, all[(len(all)-1)/2], played[name]})
	}
	slices.SortFunc(s.Rungs, func(a, b Rung) int {
		return cmp.Or(cmp.Compare(a.Bitrate, b.Bitrate), cmp.Compare(a.Name, b.Name))
	})
	toShares(s.Rungs)
}

func toShares(rungs []Rung) {
	total := 0.0
	for _, r := range rungs {
		total += r.Share
	}
	for i := range rungs {
		if total > 0 {
			rungs[i].Share /= total
		}
	}
}

// Brief is the summary that a run's report shows.
func Brief(t *traces.Trace) *Summary {
	const mostTitles = 10
	s := Summarize(t)
	s.Titles = s.Titles[:min(len(s.Titles), mostTitles)]
	for i, title := range s.Titles {
		s.Titles[i].Name = words.Clip(title.Name)
	}
	return &s
}
