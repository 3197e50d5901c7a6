package copacc

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

const measured = "measured"

// givenRates is the parameter "rates": viewings a minute, with a row for each proxy or one for all. It has none if they are measured.
type givenRates struct{ rows [][]float64 }

func (g *givenRates) String() string { return measured }

func (g *givenRates) Set(text string) error {
	if g.rows = nil; text == measured {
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

func (g *givenRates) report(proxy int, into *parameters) {
	into.Viewings, into.Seconds = map[int]float64{}, time.Minute.Seconds()
	for object, rate := range g.rows[proxy%len(g.rows)] {
		into.Viewings[object] = rate
	}
}

// demand counts a proxy's viewings, and the time in which it has done so. Both decay, a step at each report.
type demand struct {
	Viewings map[int]float64
	Seconds  float64
	Total    int
	Reported time.Duration
}

func (d *demand) count(object int) {
	d.Viewings[object]++
	d.Total++
}

func (d *demand) report(now, halfLife time.Duration, into *parameters) {
	passed := (now - d.Reported).Seconds()
	kept := math.Exp2(-passed / halfLife.Seconds())
	into.Viewings, into.Seconds, into.Total = d.Viewings, d.Seconds+passed, d.Total
	d.Viewings, d.Seconds, d.Reported = map[int]float64{}, kept*into.Seconds, now
	const negligible = 1e-3
	for object, count := range into.Viewings {
		if count *= kept; count > negligible {
			d.Viewings[object] = count
		}
	}
}
