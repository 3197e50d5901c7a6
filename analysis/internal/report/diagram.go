package report

import (
	"math"

	"testbed/analysis/internal/detail"
	"testbed/internal/drawing"
	"testbed/internal/words"
	"testbed/netns/topo"
)

// Sizes are in points.
const (
	boxWidth, boxHeight = 84, 34
	nameSize, noteSize  = 11.5, 9.5
	border              = 8
)

var roleColours = map[topo.Role]drawing.Colour{
	topo.Origin: 0xbcd6ec, topo.Proxy: 0xfbe0b3, topo.Client: drawing.White, topo.Router: 0xeceef1,
}

// diagram is a network being drawn.
type diagram struct {
	*drawing.Drawing
	places []drawing.XY
	// heaviest is the highest mean load.
	heaviest float64
}

func drawNetwork(n detail.Network) *drawing.Drawing {
	l := newLayout(n)
	d := &diagram{
		Drawing: &drawing.Drawing{Title: "Topology, with the rate and load of each direction"}, places: l.places,
	}
	d.fit()
	var between []detail.Bundle
	for _, b := range n.Bundles {
		if b.Ends[0] != b.Ends[1] {
			between = append(between, b)
			d.heaviest = max(d.heaviest, float64(b.Loads[0].Mean), float64(b.Loads[1].Mean))
		}
	}
	if len(l.ring) == 0 {
		for _, b := range between {
			d.branch(b)
		}
	} else {
		d.mesh(between)
	}
	for i, g := range n.Groups {
		d.group(g, d.places[i])
	}
	return d.Drawing
}

// fit moves the places onto a drawing that just holds them.
func (d *diagram) fit() {
	corner := d.places[0]
	for _, p := range d.places {
		corner = drawing.XY{X: min(corner.X, p.X), Y: min(corner.Y, p.Y)}
	}
	for i, p := range d.places {
		p = drawing.XY{X: p.X - corner.X + border + boxWidth/2, Y: p.Y - corner.Y + border + boxHeight/2}
		d.places[i], d.Width, d.Height = p, max(d.Width, p.X+border+boxWidth/2), max(d.Height, p.Y+border+boxHeight/2)
	}
}

func (d *diagram) group(g detail.Group, at drawing.XY) {
	box := func(shift float64) {
		d.Polygon(roleColours[g.Role], drawing.Pen{Colour: drawing.Ink, Width: 0.8},
			drawing.Box(at.X-boxWidth/2+shift, at.Y-boxHeight/2-shift,
				at.X+boxWidth/2+shift, at.Y+boxHeight/2-shift)...)
	}
	name, note := g.Name, string(g.Role)
	if g.Nodes > 1 {
		name, note = words.Count(g.Nodes, note), g.Name+", …"
		box(3)
	}
	box(0)
	if note == name {
		at.Y += 6
	} else {
		d.write(drawing.Shorten(note, noteSize, boxWidth-4), drawing.XY{X: at.X, Y: at.Y + 8}, noteSize, drawing.Muted)
	}
	d.write(drawing.Shorten(name, nameSize, boxWidth-4), drawing.XY{X: at.X, Y: at.Y - 6}, nameSize, drawing.Ink)
}

func (d *diagram) write(text string, at drawing.XY, size float64, colour drawing.Colour) {
	d.Text(drawing.Label{Text: text, At: at, Size: size, Colour: colour, Align: drawing.Centre})
}

func (d *diagram) arrow(from, to drawing.XY, load detail.Load) {
	pen := drawing.Pen{Colour: 0xb4bcc5, Width: 0.8}
	if load.Bytes > 0 {
		pen = drawing.Pen{
			Colour: 0x14507e, Width: 1.2 + 2.6*float64(load.Mean)/max(d.heaviest, math.SmallestNonzeroFloat64),
		}
	}
	back, head := math.Atan2(from.Y-to.Y, from.X-to.X), 5+1.3*pen.Width
	d.Line(pen, from, towards(to, back, 0.8*head))
	d.Polygon(pen.Colour, drawing.Pen{}, to, towards(to, back-0.45, head), towards(to, back+0.45, head))
}

func describeLoad(load detail.Load) (text string, colour drawing.Colour) {
	rate := showRates(load.Slowest, load.Fastest)
	switch {
	case load.Bytes == 0:
		return rate, drawing.Muted
	case load.Fastest == 0:
		return rate + " · " + load.Bytes.String(), drawing.Ink
	}
	return rate + " · " + Share(load.Mean), drawing.Ink
}

// branch joins a parent to a child on its right, with an arrow each way in the child's row.
func (d *diagram) branch(b detail.Bundle) {
	parent, child, loads := d.places[b.Ends[0]], d.places[b.Ends[1]], b.Loads
	if parent.X > child.X {
		parent, child, loads = child, parent, [2]detail.Load{loads[1], loads[0]}
	}
	const stub, apart = 12, 4.5
	left, right := parent.X+boxWidth/2+stub, child.X-boxWidth/2
	d.Line(drawing.Pen{Colour: drawing.Muted, Width: 0.8}, parent, drawing.XY{X: left, Y: parent.Y},
		drawing.XY{X: left, Y: child.Y - 2*apart}, drawing.XY{X: left, Y: child.Y + 2*apart})
	d.arrow(drawing.XY{X: left, Y: child.Y - apart}, drawing.XY{X: right, Y: child.Y - apart}, loads[0])
	d.arrow(drawing.XY{X: right, Y: child.Y + apart}, drawing.XY{X: left, Y: child.Y + apart}, loads[1])
	for way, y := range []float64{child.Y - 3*apart, child.Y + 3*apart} {
		text, colour := describeLoad(loads[way])
		d.write(text, drawing.XY{X: (left + right) / 2, Y: y}, noteSize+0.5, colour)
	}
}
