package chart

import (
	"slices"

	"testbed/internal/drawing"
)

// mostMarked is the longest series whose markers do not crowd each other.
const mostMarked = 30

func (c *Chart) marked(s Series) bool { return c.Kind == Lines && len(s.Points) <= mostMarked }

func (v *canvas) at(x, y float64) drawing.XY {
	if v.sideways {
		return drawing.XY{X: v.y.at(y), Y: v.x.at(x)}
	}
	return drawing.XY{X: v.x.at(x), Y: v.y.at(y)}
}

func (v *canvas) series() {
	if v.Kind == Areas {
		v.areas()
		return
	}
	for i, s := range v.Series {
		if v.Kind == Bars {
			v.bars(i, s)
		} else {
			v.line(style(i), s)
		}
	}
}

// stretches splits points at their gaps. Steps become corners, and last until the gap begins.
func (c *Chart) stretches(points []Point) (all [][]Point) {
	var current []Point
	for _, p := range points {
		if (c.Kind == Steps || c.Kind == Areas) && len(current) > 0 && c.X.shows(p.X) {
			held := current[len(current)-1]
			held.X = p.X
			current = append(current, held)
		}
		if c.shows(p) {
			current = append(current, p)
		} else if len(current) > 0 {
			all, current = append(all, current), nil
		}
	}
	if len(current) > 0 {
		all = append(all, current)
	}
	return all
}

func (v *canvas) line(look style, s Series) {
	for _, stretch := range v.stretches(s.Points) {
		var path, lows, highs []drawing.XY
		for _, p := range stretch {
			if !p.hasInterval() {
				p.Low, p.High = p.Y, p.Y
			}
			path, lows, highs = append(path, v.at(p.X, p.Y)), append(lows, v.at(p.X, p.Low)), append(highs, v.at(p.X, p.High))
		}
		if !v.marked(s) && slices.ContainsFunc(stretch, Point.hasInterval) {
			slices.Reverse(lows)
			v.Tint(look.colour(), append(highs, lows...)...)
		}
		v.Line(look.pen(), path...)
		if v.marked(s) || len(path) == 1 {
			for i, p := range stretch {
				v.errorBar(look.colour(), p)
				look.mark(v.Drawing, path[i])
			}
		}
	}
}

func (v *canvas) errorBar(colour drawing.Colour, p Point) {
	if !p.hasInterval() {
		return
	}
	pen, dx, dy := drawing.Pen{Colour: colour, Width: 1}, 3.0, 0.0
	if v.sideways {
		dx, dy = dy, dx
	}
	ends := []drawing.XY{v.at(p.X, p.Low), v.at(p.X, p.High)}
	if v.Kind == Bars {
		// A white edge keeps it visible on a dark bar.
		v.Line(drawing.Pen{Colour: drawing.White, Width: 2.2}, ends...)
	}
	v.Line(pen, ends...)
	for _, end := range ends {
		v.Line(pen, drawing.XY{X: end.X - dx, Y: end.Y - dy}, drawing.XY{X: end.X + dx, Y: end.Y + dy})
	}
}

func (v *canvas) bars(index int, s Series) {
	count := float64(len(v.Series))
	thickness := min(0.76/count, 0.14*(v.x.high-v.x.low))
	if v.sideways {
		thickness = 0.76 / count
	}
	for _, p := range s.Points {
		if !v.shows(p) {
			continue
		}
		p.X += (float64(index) - (count-1)/2) * thickness
		foot, head := v.at(p.X-thickness/2, 0), v.at(p.X+thickness/2, p.Y)
		style(index).fill(v.Drawing, outline, drawing.Box(foot.X, foot.Y, head.X, head.Y))
		v.errorBar(drawing.Ink, p)
	}
}

// stacked is each series on top of those before it.
func (c *Chart) stacked() []Series {
	var sums []float64
	layers := make([]Series, len(c.Series))
	for i, s := range c.Series {
		for j, p := range s.Points {
			if j == len(sums) {
				sums = append(sums, 0)
			}
			if finite(p.Y) {
				sums[j] += max(p.Y, 0)
			}
			layers[i].Points = append(layers[i].Points, Point{X: p.X, Y: sums[j]})
		}
	}
	return layers
}

// areas paints the top layer first and each down to the axis, so that no seams show.
func (v *canvas) areas() {
	for i, layer := range slices.Backward(v.stacked()) {
		for _, stretch := range v.stretches(layer.Points) {
			shape := []drawing.XY{v.at(stretch[len(stretch)-1].X, 0), v.at(stretch[0].X, 0)}
			for _, p := range stretch[:len(stretch)-1] {
				shape = append(shape, v.at(p.X, p.Y))
			}
			style(i).fill(v.Drawing, drawing.Pen{Colour: drawing.Ink, Width: 0.3}, shape)
		}
	}
}
