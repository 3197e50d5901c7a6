package report

import (
	"math"
	"slices"

	"testbed/analysis/internal/detail"
	"testbed/internal/drawing"
)

// lane is one direction of a link in a mesh.
// Traffic keeps to the left of the line between its ends, and its label to the left of that.
type lane struct {
	from          drawing.XY
	angle, length float64
	load          detail.Load
}

const laneOffset, labelOffset = 3.5, 11.5

func (l lane) at(along, left float64) drawing.XY {
	return towards(towards(l.from, l.angle, along), l.angle-math.Pi/2, left)
}

// clearance is how far a lane runs inside the box at each of its ends.
func (l lane) clearance() float64 {
	sin, cos := math.Sincos(l.angle)
	return min((boxWidth/2+3)/math.Abs(cos), (boxHeight/2+5)/math.Abs(sin))
}

func (d *diagram) mesh(bundles []detail.Bundle) {
	var lanes []lane
	for _, b := range bundles {
		for way, load := range b.Loads {
			from, to := d.places[b.Ends[way]], d.places[b.Ends[1-way]]
			lanes = append(lanes,
				lane{from, math.Atan2(to.Y-from.Y, to.X-from.X), math.Hypot(to.X-from.X, to.Y-from.Y), load})
		}
	}
	// The lanes in use are drawn on top.
	slices.SortStableFunc(lanes, func(a, b lane) int { return int(min(a.load.Bytes, 1) - min(b.load.Bytes, 1)) })
	for _, l := range lanes {
		d.arrow(l.at(l.clearance(), laneOffset), l.at(l.length-l.clearance(), laneOffset), l.load)
	}
	var taken []drawing.XY
	for _, l := range slices.Backward(lanes) {
		taken = append(taken, d.labelLane(l, lanes, taken)...)
	}
}

// labelLane writes along a lane where that covers the fewest labels and lines, and returns points that it now covers.
func (d *diagram) labelLane(l lane, lanes []lane, taken []drawing.XY) (covered []drawing.XY) {
	text, colour := describeLoad(l.load)
	half := drawing.TextWidth(text, noteSize)/2 + 1
	best, leastCost := l.length/2, math.Inf(1)
	cover := func(middle float64) (points []drawing.XY) {
		for along := middle - half; along <= middle+half; along += 4 {
			points = append(points, l.at(along, labelOffset))
		}
		return points
	}
	for middle := l.clearance() + half + 6; middle+half+6 < l.length-l.clearance(); middle += 3 {
		cost := math.Abs(middle/l.length - 0.5)
		for _, p := range cover(middle) {
			cost += d.crowding(p, l, lanes, taken)
		}
		if cost < leastCost {
			best, leastCost = middle, cost
		}
	}
	const above, below = labelOffset + noteSize/2, labelOffset - noteSize/2
	d.Polygon(drawing.White, drawing.Pen{}, l.at(best-half, below), l.at(best+half, below), l.at(best+half, above),
		l.at(best-half, above))
	// Text turned by half a circle more reads from left to right again.
	turn := math.Mod(l.angle*180/math.Pi+450+1e-6, 180) - 90
	d.Text(drawing.Label{
		Text: text, At: l.at(best, labelOffset), Size: noteSize, Colour: colour, Align: drawing.Centre, Turn: turn,
	})
	return cover(best)
}

// crowding is the harm in writing at a point: much for a label or a box that is there, and a little for a line.
func (d *diagram) crowding(p drawing.XY, own lane, lanes []lane, taken []drawing.XY) (cost float64) {
	const much = 50
	onLabel := func(q drawing.XY) bool { return (p.X-q.X)*(p.X-q.X)+(p.Y-q.Y)*(p.Y-q.Y) < noteSize*noteSize }
	onBox := func(q drawing.XY) bool { return math.Abs(p.X-q.X) < boxWidth/2+5 && math.Abs(p.Y-q.Y) < boxHeight/2+5 }
	if slices.ContainsFunc(taken, onLabel) || slices.ContainsFunc(d.places, onBox) {
		return much
	}
	for _, l := range lanes {
		sin, cos := math.Sincos(l.angle)
		x, y := p.X-l.from.X, p.Y-l.from.Y
		along, left := x*cos+y*sin, x*sin-y*cos
		if l != own && along > 0 && along < l.length && math.Abs(left-laneOffset) < noteSize/2 {
			cost += 1 + 2*float64(min(l.load.Bytes, 1))
		}
	}
	return cost
}
