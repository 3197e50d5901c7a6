package player

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"testbed/internal/titles/ladder"
	"testbed/traces"
	"testbed/units"
)

// CMCD is the header lines that tell caches about the Request, as CTA-5004 defines them. Headers, unlike
// a query, leave a cache's key alone. The title and the viewing are numbers, so no text from a log reaches the wire.
func (p *Player) CMCD(now time.Duration) string {
	var lines strings.Builder
	for _, header := range []struct {
		name string
		keys []string
	}{
		{"Object", p.objectKeys()}, {"Request", p.requestKeys(now)}, {"Session", p.sessionKeys()}, {"Status", p.statusKeys(now)},
	} {
		if len(header.keys) > 0 {
			slices.Sort(header.keys)
			fmt.Fprintf(&lines, "CMCD-%s: %s\r\n", header.name, strings.Join(header.keys, ","))
		}
	}
	return lines.String()
}

func (p *Player) objectKeys() []string {
	at, found := p.place()
	if !found {
		return []string{
			"ot=av", fmt.Sprint("br=", kilobits(p.part.Bitrate)),
			fmt.Sprint("d=", p.part.Bitrate.Time(p.Request.Span.Len()).Milliseconds()),
		}
	}
	keys := []string{fmt.Sprint("br=", kilobits(ladder.Rendition(p.title, at).Bitrate))}
	switch {
	case at.Position == ladder.Init:
		return append(keys, "ot=i")
	case at.Audio:
		keys = append(keys, "ot=a")
	case len(p.title.Audio) > 0:
		keys = append(keys, "ot=v")
	default:
		keys = append(keys, "ot=av")
	}
	if !at.Audio {
		keys = append(keys, fmt.Sprint("tb=", kilobits(p.title.Renditions[len(p.title.Renditions)-1].Bitrate)))
	}
	return append(keys, fmt.Sprint("d=", p.title.Durations[at.Position].Milliseconds()))
}

func (p *Player) requestKeys(now time.Duration) []string {
	ahead, playing := p.Model.Buffered(now)
	keys := []string{fmt.Sprint("bl=", ahead.Round(100*time.Millisecond).Milliseconds())}
	if !playing {
		keys = append(keys, "su")
	}
	if p.adapter != nil && p.adapter.session.Throughput() > 0 {
		keys = append(keys, fmt.Sprint("mtp=", (kilobits(p.adapter.session.Throughput())+50)/100*100))
	}
	// A player expects to go on along its rung.
	at, found := p.place()
	at.Position++
	if !found || int(at.Position) == len(p.title.Durations) || at.Position == 0 {
		return keys
	}
	next := p.segment(at)
	switch next.Object {
	case traces.NoObject:
	case p.Request.Object.ID:
		keys = append(keys, fmt.Sprintf(`nrr="%d-%d"`, next.Offset, next.Offset+next.Bytes-1))
	default:
		keys = append(keys, fmt.Sprintf(`nor="%d"`, next.Object))
	}
	return keys
}

func (p *Player) sessionKeys() []string {
	streamType := "st=v"
	if p.title != nil && p.title.Live {
		streamType = "st=l"
	}
	return []string{fmt.Sprintf(`cid="%d"`, p.Request.Object.Title), fmt.Sprintf(`sid="%d"`, p.Request.Viewing), streamType}
}

func (p *Player) statusKeys(now time.Duration) []string {
	stalls := p.Model.Summarize(now).Stalls
	if stalls == p.stallsTold {
		return nil
	}
	p.stallsTold = stalls
	return []string{"bs"}
}

// place finds the Request among the title's segments.
func (p *Player) place() (at ladder.Place, found bool) {
	if p.adapter != nil {
		return p.adapter.queue[0].at, true
	}
	if p.title == nil || len(p.title.Durations) == 0 {
		return at, false
	}
	o := p.Request.Object
	at = ladder.Place{Rung: o.Rung, Position: ladder.Init}
	renditions := p.title.Renditions
	if o.Rung < 0 {
		at.Rung, at.Audio, renditions = -1-o.Rung, true, p.title.Audio
	}
	if int(at.Rung) >= len(renditions) {
		return at, false
	}
	r := &renditions[at.Rung]
	switch position := slices.Index(r.Objects, o.ID); {
	case position < 0:
		return at, r.Init == o.ID
	case len(r.Offsets) > 0:
		at.Position = ladder.PositionAt(r, p.Request.Span.Start)
	default:
		at.Position = int32(position)
	}
	return at, true
}

func kilobits(rate units.Rate) int64 { return int64((rate + units.Kbit/2) / units.Kbit) }
