package traces

import (
	"fmt"

	"testbed/internal/words"
	"testbed/traces/internal/library"
	"testbed/traces/internal/record"
	"testbed/units"
)

// matchLog gives the log's titles what their manifests say. It returns
// the indexes of the new titles that are just as their manifests list them.
func (g *given) matchLog(r *retitler) (whole map[*library.Title]int, err error) {
	mergers, err := g.findMergers(r)
	if err != nil {
		return nil, err
	}
	whole = map[*library.Title]int{}
	successors := map[int]int{}
	var example *merger
	unlisted := 0
	for _, m := range mergers {
		if m.failed {
			continue
		}
		if example == nil {
			example = m
		}
		if m.strays == 0 && len(m.tracks) == len(m.layout.Video)+len(m.layout.Audio) {
			whole[m.Title] = len(r.Titles)
		}
		unlisted += m.strays - m.overhanging
		for _, logged := range m.logged {
			successors[logged] = len(r.Titles)
		}
		r.Titles = append(r.Titles, m.title())
	}
	if example == nil {
		return whole, nil
	}

	g.listed = map[int]bool{}
	pacer := newPacer(r.Trace, r.Titles[r.logged:])
	for i := range r.Viewings {
		v := &r.Viewings[i]
		if successor, matched := successors[v.Title]; matched {
			v.Title = successor
			g.listed[i] = true
			pacer.pace(v.Parts)
		}
	}
	say := g.notes.Assume
	say(g.Titles != "", "--titles gives %s of the log the ladder and durations of a manifest, in place of any that "+
		"are inferred: %q is %q.",
		words.Count(len(successors), "title"), r.Titles[example.logged[0]].Name, example.Path)
	say(g.Titles == "", "Manifests in the capture give %s the ladder and durations, in place of any that are inferred.",
		words.Count(len(successors), "title"))
	say(unlisted > 0, "The manifests do not list %s of those titles, which keep their places in the log and "+
		"last as long as most.", words.Count(unlisted, "segment"))
	var unmatched []string
	for i, title := range r.Titles[:r.logged] {
		_, matched := successors[i]
		if matched {
			r.Titles[i] = Title{}
		} else if first := title.Renditions[0].Objects[0]; first == NoObject || g.titleFor(r.Objects[first]) == nil {
			unmatched = append(unmatched, title.Name)
		}
	}
	if len(unmatched) > 0 {
		say(true, "No one manifest of %s fits %s of the log, such as %q.",
			g.source(), words.Count(len(unmatched), "title"), unmatched[0])
	}
	return whole, nil
}

// findMergers seats each of the log's titles in the manifest that has its objects.
func (g *given) findMergers(r *retitler) (mergers []*merger, err error) {
	copies := g.library.Match(objectNames(r.Trace))
	byCopy := map[library.Copy]*merger{}
	for i := range r.logged {
		var found library.Copy
		for object := range r.Titles[i].objects() {
			if copies[object].Title != nil {
				found = copies[object]
				break
			}
		}
		if found.Title == nil {
			continue
		}
		m := byCopy[found]
		if m == nil {
			layout, err := found.Layout()
			if err != nil && g.Titles == "" {
				continue
			}
			if err != nil {
				return nil, fmt.Errorf("--titles: %w", err)
			}
			m = newMerger(r, found, layout)
			byCopy[found] = m
			mergers = append(mergers, m)
		}
		m.add(i)
	}
	return mergers, nil
}

// pacer gives parts the bit rates at which they play for their segments' true durations.
type pacer struct {
	// paces is by object. That of an init segment is zero.
	paces []pace
	// beside holds the rates of the picture and the sound that the viewing plays at each position.
	beside map[int32][2]units.Rate
}

type pace struct {
	rate units.Rate
	// position is -1 for a file with a whole track, and medium is 1 for sound.
	position, medium int32
}

func newPacer(t *Trace, titles []Title) *pacer {
	p := &pacer{paces: make([]pace, len(t.Objects))}
	for _, title := range titles {
		for medium, tracks := range [][]Rendition{title.Renditions, title.Audio} {
			for _, track := range tracks {
				for position, object := range track.Objects {
					if object == NoObject {
						continue
					}
					duration := title.Durations[position]
					if len(track.Offsets) > 0 {
						position = -1
						duration = sum(title.Durations)
					}
					rate := record.RateOf(t.Objects[object].Size, duration)
					p.paces[object] = pace{rate, int32(position), int32(medium)}
				}
			}
		}
	}
	return p
}

// pace gives a position's picture and sound one rate, as the log's reader does, and an init segment the next part's.
func (p *pacer) pace(parts []Part) {
	p.beside = make(map[int32][2]units.Rate, len(parts))
	note := func(part Part) (together units.Rate) {
		own := p.paces[part.Object]
		if own.rate == 0 {
			return 0
		}
		rates := p.beside[own.position]
		rates[own.medium] = own.rate
		p.beside[own.position] = rates
		return min(rates[0]+rates[1], record.MaxRate)
	}
	for _, part := range parts {
		note(part)
	}
	var next units.Rate
	for i := len(parts) - 1; i >= 0; i-- {
		if together := note(parts[i]); together > 0 {
			next = together
		}
		if next > 0 {
			parts[i].Bitrate = next
		}
	}
}
