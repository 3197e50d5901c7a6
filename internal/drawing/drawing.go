// Package drawing is a vector picture that is written alike as SVG and as PDF,
// the same bytes every time.
//
// It stands in for gonum/plot, whose canvases parse thirteen fonts and a LaTeX
// table when a process starts. Every agent of a live run is this binary, and would pay for that.
package drawing

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"testbed/internal/userfile"
)

// XY is a position in points, from the top left corner.
type XY struct{ X, Y float64 }

// Colour is 0xRRGGBB.
type Colour uint32

// The neutral colours.
const (
	Ink   Colour = 0x1b1f24
	Muted Colour = 0x59636e
	Faint Colour = 0xe3e6ea
	White Colour = 0xffffff
)

func (c Colour) String() string { return fmt.Sprintf("#%06x", uint32(c)) }

func (c Colour) rgb() (r, g, b int) { return int(c >> 16), int(c >> 8 & 0xff), int(c & 0xff) }

// Pen draws lines. One without a Width draws nothing.
type Pen struct {
	Colour Colour
	Width  float64
	Dashes []float64
}

// Drawing is a list of shapes, of which later ones cover earlier ones.
type Drawing struct {
	// Title is for screen readers and the files' metadata. It is not drawn.
	Title         string
	Width, Height float64
	shapes        []shape
}

// shape is a path, or else a label.
type shape struct {
	points  []XY
	pen     Pen
	filled  bool
	fill    Colour
	opacity float64
	label   Label
}

// Line joins points.
func (d *Drawing) Line(pen Pen, points ...XY) {
	if len(points) > 1 {
		d.shapes = append(d.shapes, shape{points: points, pen: pen})
	}
}

// Polygon fills a closed shape and outlines it.
func (d *Drawing) Polygon(fill Colour, outline Pen, points ...XY) {
	if len(points) > 2 {
		d.shapes = append(d.shapes, shape{points: points, pen: outline, filled: true, fill: fill, opacity: 1})
	}
}

// Tint fills a closed shape so that what lies under it shows through.
func (d *Drawing) Tint(fill Colour, points ...XY) {
	if len(points) > 2 {
		d.shapes = append(d.shapes, shape{points: points, filled: true, fill: fill, opacity: 0.16})
	}
}

// Hatch rules a closed shape with parallel lines, which have a slope of 1, 0 or -1.
func (d *Drawing) Hatch(pen Pen, slope float64, points ...XY) {
	level := func(p XY) float64 { return p.Y - slope*p.X }
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range points {
		low, high = min(low, level(p)), max(high, level(p))
	}
	gap := 3.5 * math.Hypot(1, slope)
	for at := math.Ceil(low/gap) * gap; at < high; at += gap {
		var crossings []float64
		for i, a := range points {
			if b := points[(i+1)%len(points)]; level(a) < at != (level(b) < at) {
				crossings = append(crossings, a.X+(b.X-a.X)*(at-level(a))/(level(b)-level(a)))
			}
		}
		slices.Sort(crossings)
		for pair := range slices.Chunk(crossings, 2) {
			d.Line(pen, XY{pair[0], at + slope*pair[0]}, XY{pair[1], at + slope*pair[1]})
		}
	}
}

// Box is the corners of a rectangle.
func Box(left, top, right, bottom float64) []XY {
	return []XY{{left, top}, {right, top}, {right, bottom}, {left, bottom}}
}

// Regular is the corners of a regular polygon. The first is at the top, moved clockwise by a share of a full turn.
func Regular(centre XY, radius float64, corners int, turn float64) []XY {
	points := make([]XY, corners)
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * (turn + float64(i)/float64(corners)))
		points[i] = XY{centre.X + radius*sin, centre.Y - radius*cos}
	}
	return points
}

// Save writes NAME.svg and NAME.pdf, in place of older ones.
func (d *Drawing) Save(dir *userfile.Dir, name string) error {
	return errors.Join(dir.Write(name+".svg", d.writeSVG), dir.Write(name+".pdf", d.writePDF))
}
