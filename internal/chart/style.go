package chart

import "testbed/internal/drawing"

// style is the look of the series with that index. The lists' lengths share few factors, so looks repeat late.
type style int

var (
	// The hues are Okabe and Ito's, for the colour-blind, without the palest.
	lineColours = [...]drawing.Colour{0x0060a0, 0xd55e00, 0x00875f, 0x1b1f24, 0xb8609a, 0xc98a00, 0x3d9bd3}
	dashes      = [...][]float64{nil, {6, 3}, {1.6, 2.2}, {8, 2.5, 1.6, 2.5}, {3.5, 3.5}}
	// Neighbours differ widely in lightness.
	fillColours = [...]drawing.Colour{0x14507e, 0xf2b04e, 0x3a9c7c, 0xdfe3e8, 0xc4501b, 0xa9d6f2, 0xb8609a}
	outline     = drawing.Pen{Colour: drawing.Ink, Width: 0.5}
)

func (s style) colour() drawing.Colour { return lineColours[int(s)%len(lineColours)] }

func (s style) pen() drawing.Pen {
	return drawing.Pen{Colour: s.colour(), Width: 1.7, Dashes: dashes[int(s)%len(dashes)]}
}

func (s style) mark(d *drawing.Drawing, at drawing.XY) {
	shapes := [...]struct {
		radius  float64
		corners int
		turn    float64
	}{{3, 16, 0}, {3.9, 4, 0.125}, {4.1, 3, 0}, {3.9, 4, 0}, {4.1, 3, 0.5}, {3.6, 5, 0}}
	shape, fill := shapes[int(s)%len(shapes)], s.colour()
	if s%2 == 1 {
		fill = drawing.White
	}
	d.Polygon(fill, drawing.Pen{Colour: s.colour(), Width: 1.1}, drawing.Regular(at, shape.radius, shape.corners, shape.turn)...)
}

// shadesInGrey is how many fills lightness alone tells apart.
const shadesInGrey = 4

func (s style) fill(d *drawing.Drawing, edge drawing.Pen, points []drawing.XY) {
	d.Polygon(fillColours[int(s)%len(fillColours)], edge, points...)
	if s >= shadesInGrey {
		d.Hatch(outline, float64(s%3-1), points...)
	}
}
