package ladder

import (
	"slices"
	"time"

	"testbed/traces"
	"testbed/units"
)

// NoAudio is the Audio of a viewing that fetches no sound apart from its picture.
const NoAudio = -1

// A player that fetches one of its last few segments again, on another rung, is replacing it and has not sought.
const replaceable = 8

// Course is what a viewer watches of a title, whatever the rungs.
type Course struct {
	// Positions lists the segments in the order in which they play. It jumps where the viewer sought.
	Positions []int32
	// Audio indexes the title's sound tracks.
	Audio int32
}

// Course is that of a viewing. It reports false if the viewing plays no segment of a picture, and so cannot adapt.
func (x *Index) Course(v traces.Viewing) (c Course, ok bool) {
	t := x.Title(v.Title)
	if t == nil || len(t.Durations) == 0 {
		return c, false
	}
	c = Course{Positions: make([]int32, 0, len(v.Parts)), Audio: NoAudio}
	var rungs [replaceable]int32
	for _, p := range v.Parts {
		for at := range x.Split(v.Title, p) {
			if at.Audio && c.Audio == NoAudio {
				c.Audio = at.Rung
			}
			if at.Audio || at.Position < 0 {
				continue
			}
			n := len(c.Positions)
			first := max(n-replaceable, 0)
			again := slices.Index(c.Positions[first:], at.Position)
			repeats := n > 0 && c.Positions[n-1] == at.Position
			if !repeats && (again < 0 || rungs[(first+again)%replaceable] == at.Rung) {
				c.Positions, rungs[n%replaceable] = append(c.Positions, at.Position), at.Rung
			}
		}
	}
	return c, len(c.Positions) > 0
}

// Length is how long the course plays.
func (c Course) Length(t *traces.Title) (length time.Duration) {
	for _, position := range c.Positions {
		length += t.Durations[position]
	}
	return length
}

// Opening is the first segment of a viewing's picture on the lowest rung, with which an adaptive player begins.
// For a viewing that cannot adapt it is the first part.
func (x *Index) Opening(v traces.Viewing) traces.Part {
	for _, p := range v.Parts {
		at := x.Locate(v.Title, p.Object, p.Offset+p.Bytes-1)
		if at.Position >= 0 && !at.Audio {
			return x.Segment(v.Title, Place{Position: max(x.Locate(v.Title, p.Object, p.Offset).Position, 0)})
		}
	}
	return v.Parts[0]
}

// Straight is the course without its seeks: as many segments from the same start, or until the title ends.
func (c Course) Straight(t *traces.Title) Course {
	first := c.Positions[0]
	c.Positions = make([]int32, min(len(c.Positions), len(t.Durations)-int(first)))
	for i := range c.Positions {
		c.Positions[i] = first + int32(i)
	}
	return c
}

// Parts are those of a viewing that follows a course on the lowest rung.
func (x *Index) Parts(title int, c Course) (parts []traces.Part) {
	for _, position := range c.Positions {
		picture, sound := x.Segment(title, Place{Position: position}), traces.Part{}
		if c.Audio != NoAudio {
			sound = x.Segment(title, Place{Rung: c.Audio, Position: position, Audio: true})
		}
		// Back to back, the two last as long as the position does.
		picture.Bitrate = max(units.RateOf(picture.Bytes+sound.Bytes, x.titles[title].Durations[position]), 1)
		sound.Bitrate = picture.Bitrate
		parts = append(parts, picture)
		if c.Audio != NoAudio {
			parts = append(parts, sound)
		}
	}
	return parts
}
