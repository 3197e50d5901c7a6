package report

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/chart"
	"testbed/internal/network/wire"
	"testbed/internal/page"
	"testbed/internal/words"
)

func (r *Run) worst() page.Section {
	s := page.Section{Title: "Worst viewings"}
	if len(r.Detail.Worst) == 0 {
		s.Blocks = []page.Block{page.Text("No viewing began.")}
		return s
	}
	intro := "Failures come first, then the viewings that waited longest, at the start and in stalls together. " +
		"Media is late wherever its arrival runs below the playout line. "
	if r.Simulated {
		intro += "A simulation has no packets; the report of a live run gives a Wireshark filter for each viewing."
	} else {
		intro += fmt.Sprintf(`Each Wireshark filter finds the player's own connections. `+
			`In any capture, frame contains "%s: %d\r\n" finds the requests made for viewing %[2]d.`,
			wire.ViewingHeader, r.Detail.Worst[0].Number)
	}
	s.Blocks = []page.Block{page.Text(intro)}
	for i, v := range r.Detail.Worst {
		f := page.Chart(fmt.Sprintf("worst-%d", i+1), arrivalChart(v))
		f.Facts = page.Facts{
			{Name: "Watched", Value: fmt.Sprintf("%s of %s", Span(v.Length), v.Object)},
			{Name: "By", Value: fmt.Sprintf("%s on %s, at %s", v.Client, v.Node, Moment(v.Start))},
		}
		if v.Opening {
			f.Facts = append(f.Facts, page.Fact{Name: "Late", Value: "nothing, so only the start is shown"})
		}
		if !v.Started {
			f.Facts = append(f.Facts, page.Fact{Name: "Waited", Value: "in vain: it never started"})
		} else if v.Stalls > 0 || v.Outcome != detail.Complete {
			f.Facts = append(f.Facts, page.Fact{Name: "Waited", Value: fmt.Sprintf("%s to start, and %s in %s",
				Span(v.Startup), Span(v.StallTime), words.Count(v.Stalls, "stall"))})
		}
		if v.Late > 0 {
			f.Facts = append(f.Facts, page.Fact{Name: "Late", Value: fmt.Sprintf("%v of %v", v.Late, v.Demanded)})
		}
		if v.Cause != "" {
			f.Facts = append(f.Facts, page.Fact{Name: "Cause", Value: v.Cause})
		}
		if p := v.Packets; p != nil {
			f.Facts = append(f.Facts, page.Fact{Name: "Capture", Value: p.Capture, Code: true},
				page.Fact{Name: "Filter", Value: wiresharkFilter(p), Code: true})
		}
		s.Blocks = append(s.Blocks, f)
	}
	return s
}

func trouble(v detail.Viewing) string {
	switch {
	case v.Outcome != detail.Complete:
		return v.Outcome
	case v.Stalls > 0:
		return fmt.Sprintf("waited %s, %s", Span(v.Startup+v.StallTime), words.Count(v.Stalls, "stall"))
	}
	return "waited " + Span(v.Startup) + " to start"
}

// arrivalChart counts media in playing time, which keeps the playout line straight when the bit rate changes.
func arrivalChart(v detail.Viewing) *chart.Chart {
	c := &chart.Chart{
		Title: fmt.Sprintf("Viewing %d: %s", v.Number, trouble(v)), Kind: chart.Curves,
		X:      chart.Axis{Label: "Time since the first packet", Unit: chart.Seconds},
		Y:      chart.Axis{Label: "Media, in playing time", Unit: chart.Seconds},
		Series: []chart.Series{{Name: "arrived"}},
	}
	var last detail.Arrival
	for _, last = range v.Arrivals {
		c.Series[0].Points = append(c.Series[0].Points, chart.Point{X: last.After.Seconds(), Y: last.Media.Seconds()})
	}
	if !v.Started {
		return c
	}
	due := v.Length
	if v.Opening || v.Outcome != detail.Complete {
		due = min(due, max(last.After-v.Startup, 0))
	} else if end := v.Startup + due; end > last.After {
		c.Series[0].Points = append(c.Series[0].Points, chart.Point{X: end.Seconds(), Y: last.Media.Seconds()})
	}
	c.Series = append(c.Series, chart.Series{
		Name:   "playout line",
		Points: []chart.Point{{X: v.Startup.Seconds()}, {X: (v.Startup + due).Seconds(), Y: due.Seconds()}},
	})
	return c
}

// wiresharkFilter has times as well as ports, since a long run uses a port again.
func wiresharkFilter(p *detail.Packets) string {
	terms := []string{fmt.Sprintf("ip.addr == %v && ip.addr == %v", p.Player, p.Server)}
	if p.Player == p.Server {
		terms[0] = fmt.Sprintf("ip.src == %v && ip.dst == %[1]v", p.Player)
	}
	if len(p.Ports) == 1 {
		terms = append(terms, fmt.Sprintf("tcp.port == %d", p.Ports[0]))
	} else if len(p.Ports) > 1 {
		var ports []string
		for _, port := range p.Ports {
			ports = append(ports, strconv.Itoa(int(port)))
		}
		terms = append(terms, "tcp.port in {"+strings.Join(ports, ", ")+"}")
	}
	// The connection closes a little after its last byte.
	const closing = 2 * time.Second
	return strings.Join(append(terms, fmt.Sprintf("frame.time_epoch >= %d && frame.time_epoch <= %d", p.First.Unix(),
		p.Last.Add(closing).Unix())), " && ")
}
