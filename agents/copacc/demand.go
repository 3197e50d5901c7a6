package copacc

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"testbed/agents"
)

const measured = "measured"

// givenRates is the parameter "rates": viewings a minute, with a row for each proxy or one for all. It has none if they are measured.
type givenRates struct{ rows [][]float64 }

func (g *givenRates) String() string { return measured }

func (g *givenRates) Set(text string) error {
	g.rows = nil
	if text == measured {
		return nil
	}
	for row := range strings.SplitSeq(text, "/") {
		rates, ok := parseNumbers(row, "+")
		if !ok {
			return errors.New("give the objects' viewings a minute, such as 5+2+0.5")
		}
		g.rows = append(g.rows, rates)
	}
	return nil
}

func (g *givenRates) check(objects, proxies int) error {
	if len(g.rows) > 1 && len(g.rows) != proxies {
		return fmt.Errorf("rates has %d lists for %d proxies: give one for each, or one for all", len(g.rows), proxies)
	}
	for _, row := range g.rows {
		if len(row) != objects {
			return fmt.Errorf("rates has %d numbers for %d objects: give one for each, in the order in which the trace first plays them", len(row), objects)
		}
	}
	return nil
}

func (g *givenRates) perSecond(proxy, object int) float64 {
	return g.rows[proxy%len(g.rows)][object] / time.Minute.Seconds()
}

// demand counts a proxy's viewings, and the time in which it has done so. Both decay, a step at each report.
type demand struct {
	Viewings       map[int]float64
	Seconds, Total float64
	Reported       time.Duration
}

// count takes a span for its share of a viewing. The paper's viewings are all whole, and
// one segment on a lower rung must not weigh as much as the film.
func (d *demand) count(o agents.Object, span agents.Span) {
	share := float64(span.Len()) / float64(o.Size)
	d.Viewings[o.ID] += share
	d.Total += share
}

func (d *demand) report(now, halfLife time.Duration, into *parameters) {
	const negligible = 1e-4
	passed := (now - d.Reported).Seconds()
	kept := math.Exp2(-passed / halfLife.Seconds())
	into.Viewings, into.Seconds, into.Total = d.Viewings, d.Seconds+passed, d.Total
	d.Viewings = make(map[int]float64, len(into.Viewings))
	d.Seconds = kept * into.Seconds
	d.Reported = now
	for object, count := range into.Viewings {
		if count*kept > negligible {
			d.Viewings[object] = count * kept
		}
	}
}
