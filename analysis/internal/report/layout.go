package report

import (
	"math"
	"slices"

	"testbed/analysis/internal/detail"
	"testbed/internal/drawing"
)

// layout finds a place for the centre of each group, in points from anywhere.
type layout struct {
	neighbours [][]int
	places     []drawing.XY
	placed     []bool
	// ring has the groups that lie on or between cycles. A tree has none.
	ring []int
}

const (
	columnGap, rowGap = 250, 54
	spokeLength       = 215
)

func newLayout(n detail.Network) *layout {
	count := len(n.Groups)
	l := &layout{neighbours: make([][]int, count), places: make([]drawing.XY, count), placed: make([]bool, count)}
	for _, b := range n.Bundles {
		if a, z := b.Ends[0], b.Ends[1]; a != z {
			l.neighbours[a], l.neighbours[z] = append(l.neighbours[a], z), append(l.neighbours[z], a)
		}
	}
	l.findRing(l.meshed(), make([]bool, count), 0)
	if len(l.ring) == 0 {
		l.placeTree(0, 0, new(float64))
	} else {
		l.placeRing()
	}
	return l
}

// meshed says which groups remain when leaves are stripped until there are none.
func (l *layout) meshed() []bool {
	remains := slices.Repeat([]bool{true}, len(l.neighbours))
	for stripped := true; stripped; {
		stripped = false
		for g, neighbours := range l.neighbours {
			degree := 0
			for _, other := range neighbours {
				if remains[other] {
					degree++
				}
			}
			if remains[g] && degree < 2 {
				remains[g], stripped = false, true
			}
		}
	}
	return remains
}

// findRing goes depth first, which tends to put neighbours side by side.
func (l *layout) findRing(meshed, seen []bool, g int) {
	seen[g] = true
	if meshed[g] {
		l.ring = append(l.ring, g)
	}
	for _, other := range l.neighbours[g] {
		if !seen[other] {
			l.findRing(meshed, seen, other)
		}
	}
}

// claimChildren takes the neighbours that have no place yet.
func (l *layout) claimChildren(g int) (children []int) {
	l.placed[g] = true
	for _, other := range l.neighbours[g] {
		if !l.placed[other] {
			l.placed[other], children = true, append(children, other)
		}
	}
	return children
}

// placeTree grows to the right, with a row for each leaf and a parent level with the middle of its children.
func (l *layout) placeTree(g, depth int, nextRow *float64) {
	children := l.claimChildren(g)
	l.places[g] = drawing.XY{X: float64(depth) * columnGap, Y: *nextRow}
	if len(children) == 0 {
		*nextRow += rowGap
		return
	}
	for _, child := range children {
		l.placeTree(child, depth+1, nextRow)
	}
	l.places[g].Y = (l.places[children[0]].Y + l.places[children[len(children)-1]].Y) / 2
}

func towards(from drawing.XY, angle, distance float64) drawing.XY {
	sin, cos := math.Sincos(angle)
	return drawing.XY{X: from.X + distance*cos, Y: from.Y + distance*sin}
}

// placeRing starts at the left, where the origin then is, and lets the trees grow outwards.
func (l *layout) placeRing() {
	share := 2 * math.Pi / float64(len(l.ring))
	radius := 1.1 * spokeLength / 2 / math.Sin(share/2)
	for _, g := range l.ring {
		l.placed[g] = true
	}
	for i, g := range l.ring {
		angle := math.Pi + share*float64(i)
		l.places[g] = towards(drawing.XY{}, angle, radius)
		l.placeSpokes(g, angle, math.Pi*0.9)
	}
}

func (l *layout) placeSpokes(g int, angle, fan float64) {
	children := l.claimChildren(g)
	apart := min(fan/float64(max(len(children), 1)), math.Pi/3)
	for i, child := range children {
		direction := angle + apart*(float64(i)-float64(len(children)-1)/2)
		// Crowded spokes are longer, so that their labels stay apart.
		l.places[child] = towards(l.places[g], direction, max(spokeLength, 150/apart))
		l.placeSpokes(child, direction, fan/2)
	}
}
