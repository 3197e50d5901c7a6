package chart

import (
	"math"
	"slices"

	"testbed/internal/drawing"
)

// Sizes are in points. Shrunk to one column of a paper, the text is 7 points high.
const (
	width      = 430
	plotHeight = 190
	textSize   = 12
	lineHeight = 16
	margin     = 8
	tickLength = 4
)

// canvas is a chart being drawn.
type canvas struct {
	*Chart
	*drawing.Drawing
	x, y *scale
	// sideways has X run down the page and Y across it.
	sideways bool
}

func (c *Chart) draw() *drawing.Drawing {
	v := &canvas{Chart: c, Drawing: &drawing.Drawing{Title: c.Title, Width: width}}
	xs, ys := c.values()
	v.x, v.y = newScale(c.X, xs, c.Kind == Lines), newScale(c.Y, ys, true)
	v.sideways = c.Kind == Bars && widest(v.x.ticks)+margin > 0.85*width/float64(len(v.x.ticks))
	across, up, height := v.x, v.y, float64(plotHeight)
	if v.sideways {
		across, up = v.y, v.x
		height = float64(len(up.ticks)) * max(lineHeight+2, 10*float64(len(c.Series))+6)
		for i, t := range up.ticks {
			up.ticks[i].label = drawing.Shorten(t.label, textSize, 0.42*width)
		}
	}
	across.from, across.to = margin+widest(up.ticks)+2*tickLength, width-2*margin
	if up.title != "" {
		across.from += lineHeight + tickLength
	}
	up.to = v.legend(across.from) + margin
	up.from = up.to + height
	v.Height = up.from + 2*lineHeight + 1.5*margin
	if across.title == "" {
		v.Height -= lineHeight
	}
	if v.sideways {
		up.from, up.to = up.to, up.from
	}
	v.axes(across, up)
	// Empty axes would look like a fault.
	if middle := (drawing.XY{X: (across.from + across.to) / 2, Y: (up.from+up.to)/2 - margin}); len(xs) == 0 {
		v.label("no data", middle, drawing.Centre)
	} else if !slices.ContainsFunc(ys, func(y float64) bool { return y != 0 && finite(y) }) {
		v.label("zero throughout", middle, drawing.Centre)
	}
	v.series()
	return v.Drawing
}

func (c *Chart) shows(p Point) bool {
	return c.Y.shows(p.Y) && c.X.shows(p.X) && (len(c.X.Categories) == 0 || c.X.isCategory(p.X))
}

// values is all that the axes must span.
func (c *Chart) values() (xs, ys []float64) {
	series := c.Series
	if c.Kind == Areas {
		series = c.stacked()
	}
	for _, s := range series {
		for _, p := range s.Points {
			if c.X.shows(p.X) && (c.shows(p) || c.Kind == Steps) {
				xs, ys = append(xs, p.X), append(ys, p.Y)
			}
			if c.shows(p) && p.hasInterval() {
				ys = append(ys, p.Low, p.High)
			}
		}
	}
	return xs, ys
}

func widest(ticks []tick) (most float64) {
	for _, t := range ticks {
		most = max(most, drawing.TextWidth(t.label, textSize))
	}
	return most
}

func (v *canvas) label(text string, at drawing.XY, align drawing.Align) {
	v.Text(drawing.Label{Text: text, At: at, Size: textSize, Colour: drawing.Ink, Align: align})
}

func (v *canvas) axes(across, up *scale) {
	left, right, top, bottom := across.from, across.to, min(up.from, up.to), max(up.from, up.to)
	grid, axis := drawing.Pen{Colour: drawing.Faint, Width: 0.7}, drawing.Pen{Colour: drawing.Muted, Width: 0.8}
	for _, t := range up.ticks {
		y := up.at(t.value)
		if !v.sideways {
			v.Line(grid, drawing.XY{X: left, Y: y}, drawing.XY{X: right, Y: y})
		}
		v.Line(axis, drawing.XY{X: left - tickLength, Y: y}, drawing.XY{X: left, Y: y})
		v.label(t.label, drawing.XY{X: left - 1.7*tickLength, Y: y}, drawing.Right)
	}
	// Crowded labels are first shortened, and then thinned out.
	room := (right - left) / float64(max(len(across.ticks), 1))
	every := int(math.Ceil(min(widest(across.ticks)+tickLength, 4*textSize) / room))
	for i, t := range across.ticks {
		x := across.at(t.value)
		if v.sideways {
			v.Line(grid, drawing.XY{X: x, Y: top}, drawing.XY{X: x, Y: bottom})
		}
		v.Line(axis, drawing.XY{X: x, Y: bottom}, drawing.XY{X: x, Y: bottom + tickLength})
		if i%max(every, 1) == 0 {
			text := drawing.Shorten(t.label, textSize, room*float64(every)-tickLength/2)
			v.label(text, drawing.XY{X: min(x, width-1-drawing.TextWidth(text, textSize)/2), Y: bottom + 0.8*lineHeight}, drawing.Centre)
		}
	}
	v.Line(axis, drawing.XY{X: left, Y: top}, drawing.XY{X: left, Y: bottom}, drawing.XY{X: right, Y: bottom})
	v.label(drawing.Shorten(across.title, textSize, right-left), drawing.XY{X: (left + right) / 2, Y: bottom + 2*lineHeight}, drawing.Centre)

	size := max(min(textSize, textSize*(v.Height-margin)/max(drawing.TextWidth(up.title, textSize), 1)), 0.75*textSize)
	title := drawing.Shorten(up.title, size, v.Height-margin/2)
	half := drawing.TextWidth(title, size) / 2
	v.Text(drawing.Label{
		Text: title, At: drawing.XY{X: margin + textSize/2, Y: max((top+bottom)/2, half+margin/4)},
		Size: size, Colour: drawing.Ink, Align: drawing.Centre, Turn: -90,
	})
}

// legend names the series in rows above the plot, where it covers no data, and returns its lower edge.
func (v *canvas) legend(left float64) (bottom float64) {
	if !slices.ContainsFunc(v.Series, func(s Series) bool { return s.Name != "" }) {
		return tickLength
	}
	sample := 26.0
	if v.Kind == Areas || v.Kind == Bars {
		sample = 13
	}
	left = min(left, 0.15*width)
	x, y := left, float64(margin+tickLength)
	for i, s := range v.Series {
		if s.Name == "" {
			continue
		}
		name := drawing.Shorten(s.Name, textSize, width-left-sample-2*margin)
		needs := sample + tickLength + drawing.TextWidth(name, textSize)
		if x > left && x+needs > width-margin {
			x, y = left, y+lineHeight
		}
		if look := style(i); v.Kind == Areas || v.Kind == Bars {
			look.fill(v.Drawing, outline, drawing.Box(x, y-5, x+sample, y+5))
		} else {
			v.Line(look.pen(), drawing.XY{X: x, Y: y}, drawing.XY{X: x + sample, Y: y})
			if v.marked(s) {
				look.mark(v.Drawing, drawing.XY{X: x + sample/2, Y: y})
			}
		}
		v.label(name, drawing.XY{X: x + sample + tickLength, Y: y}, drawing.Left)
		x += needs + 1.6*margin
	}
	return y + lineHeight/2
}
