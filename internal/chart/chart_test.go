package chart

import (
	"encoding/xml"
	"flag"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"testbed/internal/drawing"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

func TestAxesChooseUnitsAndRoundTicks(t *testing.T) {
	for _, c := range []struct {
		axis   Axis
		values []float64
		want   string
	}{
		{Axis{Unit: Seconds}, []float64{0.1, 0.445}, "(ms) 0 100 200 300 400 500"},
		{Axis{Unit: Seconds, Tight: true}, []float64{7200, 18000}, "(h) 2 2.5 3 3.5 4 4.5 5"},
		{Axis{Unit: Seconds, Log: true}, []float64{0, 0.02, 471}, "(s) 0.01 0.1 1 10 100 1000"},
		{Axis{Unit: Bytes, Log: true}, []float64{2e9, 16e9}, "(GB) 2 5 10 20"},
		{Axis{Unit: BitRate}, []float64{55.8e6}, "(Mbit/s) 0 10 20 30 40 50 60"},
		{Axis{Unit: Share, Reach: 1}, []float64{0.3}, "(%) 0 20 40 60 80 100"},
		{Axis{Unit: Share}, []float64{-0.12, 0.3}, "(%) -20 -10 0 10 20 30"},
		{Axis{Unit: "hops", Whole: true}, []float64{2}, "(hops) 0 1 2"},
		{Axis{Whole: true}, []float64{0, 0}, " 0 1"},
	} {
		s := newScale(c.axis, c.values, true)
		got := strings.TrimSpace(s.title)
		for _, tick := range s.ticks {
			got += " " + tick.label
		}
		if got != c.want {
			t.Errorf("%+v over %v: got %q, want %q", c.axis, c.values, got, c.want)
		}
	}
}

func TestTheCSVIsUnscaledAndHasNoFormulas(t *testing.T) {
	c := Chart{Kind: Bars, X: Axis{Label: "=x", Categories: []string{"@a", "b,c"}}, Y: Axis{Label: "Latency", Unit: Seconds}, Series: []Series{
		{Name: "+s", Points: []Point{{Y: 0.25, Low: -0.1, High: 0.5}, {X: 1, Y: math.NaN()}}},
	}}
	var got strings.Builder
	if err := c.writeCSV(&got); err != nil || got.String() != "series,'=x,Latency (s),low,high\n'+s,'@a,0.25,-0.1,0.5\n'+s,\"b,c\",,,\n" {
		t.Errorf("got %s, %v", &got, err)
	}
}

func TestStepsLastUntilAGapAndAreasStack(t *testing.T) {
	points := []Point{{X: 0, Y: 1}, {X: 1, Y: 2}, {X: 2, Y: math.NaN()}, {X: 3, Y: 4}, {X: 4, Y: math.NaN()}}
	c := Chart{Kind: Steps, Series: []Series{{Points: points}, {}, {Points: points}}}
	if got := fmt.Sprint(c.stretches(points)); got != "[[{0 1 0 0} {1 1 0 0} {1 2 0 0} {2 2 0 0}] [{3 4 0 0} {4 4 0 0}]]" {
		t.Errorf("steps: %s", got)
	}
	if got := fmt.Sprint(c.stacked()[2].Points); got != "[{0 2 0 0} {1 4 0 0} {2 0 0 0} {3 8 0 0} {4 0 0 0}]" {
		t.Errorf("the top layer: %s", got)
	}
}

func TestSeriesDifferInGrey(t *testing.T) {
	grey := func(c drawing.Colour) float64 {
		return 0.3*float64(c>>16) + 0.59*float64(c>>8&0xff) + 0.11*float64(c&0xff)
	}
	for a := range style(len(dashes)) {
		for b := range a {
			if fmt.Sprint(a.pen().Dashes) == fmt.Sprint(b.pen().Dashes) {
				t.Errorf("lines %d and %d have the same dashes", a, b)
			}
			if gap := math.Abs(grey(fillColours[a]) - grey(fillColours[b])); a < shadesInGrey && gap < 35 {
				t.Errorf("fills %d and %d are %.0f of 255 apart", a, b, gap)
			}
		}
	}
}

func anyChart(t *rapid.T) *Chart {
	number := rapid.OneOf(rapid.Float64(), rapid.Float64Range(-2, 6), rapid.SampledFrom([]float64{0, 1, 1 + 1e-15, 1e-300, math.NaN(), math.Inf(1)}))
	axis := rapid.Custom(func(t *rapid.T) Axis {
		return Axis{
			Label: rapid.String().Draw(t, "label"), Unit: rapid.SampledFrom([]Unit{"", Seconds, Bytes, Share}).Draw(t, "unit"),
			Log: rapid.Bool().Draw(t, "log"), Tight: rapid.Bool().Draw(t, "tight"), Whole: rapid.Bool().Draw(t, "whole"),
		}
	})
	point := rapid.Custom(func(t *rapid.T) Point {
		return Point{number.Draw(t, "x"), number.Draw(t, "y"), number.Draw(t, "low"), number.Draw(t, "high")}
	})
	c := &Chart{Title: string(rapid.SliceOf(rapid.Byte()).Draw(t, "title")), Kind: Kind(rapid.IntRange(0, int(Bars)).Draw(t, "kind")), X: axis.Draw(t, "x"), Y: axis.Draw(t, "y")}
	c.X.Categories = rapid.SliceOfN(rapid.String(), 0, 4).Draw(t, "categories")
	for range rapid.IntRange(0, 7).Draw(t, "series") {
		c.Series = append(c.Series, Series{rapid.String().Draw(t, "name"), rapid.SliceOfN(point, 0, 40).Draw(t, "points")})
	}
	return c
}

func TestAnyChartIsWellFormedAndWithinItsFrame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := anyChart(t).draw()
		var svg struct {
			Paths []struct {
				D string `xml:"d,attr"`
			} `xml:"path"`
		}
		if err := xml.Unmarshal([]byte(d.SVG()), &svg); err != nil || len(svg.Paths) == 0 {
			t.Fatalf("%v in %s", err, d.SVG())
		}
		for _, path := range svg.Paths {
			for i, text := range strings.FieldsFunc(path.D, func(r rune) bool { return strings.ContainsRune("MZ, ", r) }) {
				if v, err := strconv.ParseFloat(text, 64); err != nil || !(v >= 0 && v <= []float64{d.Width, d.Height}[i%2]) {
					t.Fatalf("%s is outside %v by %v", path.D, d.Width, d.Height)
				}
			}
		}
	})
}
