package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/words"
	"testbed/units"
)

// picture shows the spread of QoE, and how chosen viewings went.
func (r *Run) picture() page.Section {
	scores := r.Detail.QoE
	spread := chart.Series{Points: []chart.Point{{X: scores[0].QoE}}}
	for _, s := range scores {
		spread.Points = append(spread.Points, chart.Point{X: s.QoE, Y: float64(s.Share)})
	}
	s := page.Section{Title: "Picture quality", Blocks: []page.Block{figure("qoe", &chart.Chart{
		Title: "Distribution of linear QoE", Kind: chart.Steps, Series: []chart.Series{spread},
		X: chart.Axis{Label: "Linear QoE"},
		Y: chart.Axis{Label: "Viewings with at most this", Unit: chart.Share, Reach: 1},
	}, fmt.Sprintf("A viewing's mean for a segment: its rate in Mbit/s, less any change of rate, "+
		"less 4.3 for each second stalled. From %.2f to %.2f.", scores[0].QoE, scores[len(scores)-1].QoE))}}
	for i, p := range r.Detail.Playbacks {
		if len(p.Segments) == 0 {
			continue
		}
		name := fmt.Sprintf("playback-%d-", i+1)
		rungs := rungChart(p, "rungs and sources", detail.FromOrigin, detail.FromProxy, detail.FromPeer, detail.FromOwnCache)
		s.Blocks = append(s.Blocks, page.Text(describePlayback(p)),
			figure(name+"rungs", rungs, "Each segment from its first byte until the next one's, "+
				"marked by the furthest place that it had to come from."),
			figure(name+"throughput", throughputChart(p), throughputCaption),
			figure(name+"buffer", bufferChart(p), "A segment counts once it is whole."))
	}
	return s
}

// Captured shows a viewing of a capture made elsewhere. If it is not segmented, its Segments are stretches of a file.
func Captured(p detail.Playback, segmented bool) []page.Block {
	name := fmt.Sprintf("viewing-%d-", p.Number)
	if !segmented {
		return []page.Block{figure(name+"buffer", bufferChart(p), fmt.Sprintf("%s, by %s at %s, played at %v.",
			p.Title, p.Client, Moment(p.Start), p.Segments[0].Bitrate))}
	}
	rungs := rungChart(p, "rungs", detail.FromServer)
	return []page.Block{
		page.Text(describePlayback(p)), figure(name+"rungs", rungs, "Each segment from its first byte until the next one's."),
		figure(name+"throughput", throughputChart(p), throughputCaption),
		figure(name+"buffer", bufferChart(p), "A segment counts once it is whole."),
	}
}

const throughputCaption = "Each segment's bits over the time from its first byte to its last."

func describePlayback(p detail.Playback) string {
	if p.Why != "" {
		p.Why = " (" + p.Why + ")"
	}
	text := fmt.Sprintf("Viewing %d%s: %s, by %s at %s. Mean %v, %s, %s stalled, QoE %.2f.",
		p.Number, p.Why, p.Title, p.Client, Moment(p.Start), p.MeanBitrate,
		words.CountAs(p.Switches, "switch", "switches"), Span(p.StallTime), p.QoE)
	if p.Cut {
		text += fmt.Sprintf(" Only its first %d segments are drawn.", len(p.Segments))
	}
	return text
}

// playbackChart gives a viewing's charts one time axis.
func playbackChart(p detail.Playback, what string, kind chart.Kind, y chart.Axis) *chart.Chart {
	return &chart.Chart{
		Title: fmt.Sprintf("Viewing %d: %s", p.Number, what), Kind: kind, Y: y,
		X: chart.Axis{Label: "Time since the first packet", Unit: chart.Seconds, Reach: drawnUntil(p).Seconds()},
	}
}

func drawnUntil(p detail.Playback) time.Duration {
	last := p.Segments[len(p.Segments)-1]
	until := last.Ended + last.Duration
	if len(p.Stalls) > 0 {
		until = max(until, p.Stalls[len(p.Stalls)-1].To)
	}
	return until
}

// bySegment has a step for each fetch.
func bySegment(p detail.Playback, name string, value func(detail.Segment) float64) chart.Series {
	series := chart.Series{Name: name}
	for _, s := range p.Segments {
		series.Points = append(series.Points, chart.Point{X: s.Began.Seconds(), Y: value(s)})
	}
	series.Points = append(series.Points, chart.Point{X: drawnUntil(p).Seconds(), Y: math.NaN()})
	return series
}

func rungChart(p detail.Playback, what string, sources ...string) *chart.Chart {
	const abandoned = "abandoned"
	kindOf := func(s detail.Segment) string {
		if s.Abandoned {
			return abandoned
		}
		return s.Source
	}
	c := playbackChart(p, what, chart.Areas, chart.Axis{Label: "Rung", Unit: chart.BitRate})
	for _, kind := range append(sources, abandoned) {
		// A source that gave nothing keeps its place, so that each looks the same in every chart.
		var series chart.Series
		if slices.ContainsFunc(p.Segments, func(s detail.Segment) bool { return kindOf(s) == kind }) {
			series = bySegment(p, kind, func(s detail.Segment) float64 {
				if kindOf(s) != kind {
					return 0
				}
				return float64(s.Bitrate)
			})
		}
		c.Series = append(c.Series, series)
	}
	return c
}

func throughputChart(p detail.Playback) *chart.Chart {
	c := playbackChart(p, "throughput", chart.Steps, chart.Axis{Label: "Rate", Unit: chart.BitRate, Log: true})
	c.Series = []chart.Series{
		bySegment(p, "throughput", func(s detail.Segment) float64 {
			if s.Ended <= s.Began {
				return math.NaN()
			}
			return float64(units.RateOf(s.Bytes, s.Ended-s.Began))
		}),
		bySegment(p, "rung", func(s detail.Segment) float64 { return float64(s.Bitrate) }),
	}
	return c
}

func bufferChart(p detail.Playback) *chart.Chart {
	c := playbackChart(p, "buffer and stalls", chart.Curves, chart.Axis{Label: "Media in hand", Unit: chart.Seconds})
	buffer, stalled := chart.Series{Name: "buffer", Points: []chart.Point{{}}}, chart.Series{Name: "stalled"}
	stalls := p.Stalls
	for _, s := range p.Segments {
		for ; len(stalls) > 0 && stalls[0].From <= s.Ended; stalls = stalls[1:] {
			buffer.Points = append(buffer.Points, chart.Point{X: stalls[0].From.Seconds()})
		}
		if !s.Abandoned {
			at := s.Ended.Seconds()
			buffer.Points = append(buffer.Points,
				chart.Point{X: at, Y: max(s.Buffer-s.Duration, 0).Seconds()}, chart.Point{X: at, Y: s.Buffer.Seconds()})
		}
	}
	c.Series = []chart.Series{buffer}
	// A stall is a box as high as a segment, since a line along the axis would not show.
	height := p.Segments[0].Duration.Seconds()
	for _, s := range p.Stalls {
		from, to := s.From.Seconds(), s.To.Seconds()
		stalled.Points = append(stalled.Points, chart.Point{X: from}, chart.Point{X: from, Y: height},
			chart.Point{X: to, Y: height}, chart.Point{X: to}, chart.Point{X: to, Y: math.NaN()})
	}
	if len(p.Stalls) > 0 {
		c.Series = append(c.Series, stalled)
	}
	return c
}
