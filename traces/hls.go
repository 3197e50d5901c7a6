package traces

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sort"
	"strconv"
	"time"

	"testbed/traces/internal/assemble"
	"testbed/units"
)

const (
	// A player climbs a rung after this many segments, and at each segment drops one with this chance.
	segmentsPerClimb = 2
	dropChance       = 0.02
	// sizeSpread is how far a segment's size may be from its rung's nominal one, either way.
	sizeSpread      = 0.25
	transportPacket = 188
	mostSegments    = 200_000_000
)

// service is the titles and the clients of a segmented workload.
type service struct {
	Workload
	ladder []units.Rate
	// Segments are numbered by title, then by place, then by rung. firsts holds each title's first, and their count.
	firsts []int
}

func newService(w Workload) (*service, error) {
	s := &service{Workload: w, ladder: slices.Sorted(slices.Values(w.Bitrates)), firsts: []int{0}}
	for i, rate := range s.ladder[1:] {
		if rate/units.Kbit == s.ladder[i]/units.Kbit {
			return nil, fmt.Errorf("--bitrate has %v twice, and the rungs of a ladder must differ", rate)
		}
	}
	random := w.random(lengthStream)
	for title := range w.Objects {
		segments := max(w.Lengths[title%len(w.Lengths)].draw(random)/w.SegmentDuration, 1)
		next := s.firsts[title] + int(segments)*len(s.ladder)
		if next > mostSegments {
			return nil, errors.New("the videos have over 200 million segments: lower --objects or --length")
		}
		s.firsts = append(s.firsts, next)
	}
	return s, nil
}

// watch is a viewing before its rungs are chosen.
type watch struct {
	arrival
	segments int
}

// schedule decides how long each viewing is, and gives it to a client that is free.
func (s *service) schedule() (watches []watch, segments int, err error) {
	partial, freeAt := s.random(partialStream), make([]time.Duration, s.Clients)
	for a := range s.arrivals() {
		n := (s.firsts[a.object+1] - s.firsts[a.object]) / len(s.ladder)
		if partial.Float64() < float64(s.Partial) {
			n = min(1+int(partial.ExpFloat64()*float64(s.PartialLength)*float64(n)), n)
		}
		segments += n
		if segments > mostSegments {
			return nil, 0, errors.New("the viewings play over 200 million segments: lower --viewings or --length")
		}
		for tried := 1; freeAt[a.client] > a.start; tried++ {
			if tried == s.Clients {
				return nil, 0, fmt.Errorf("no client is free to watch at %v: raise --clients, or lower --viewings",
					a.start.Round(time.Second))
			}
			a.client = (a.client + 1) % s.Clients
		}
		// After this silence a log's reader cannot take two viewings of one title for one.
		freeAt[a.client] = a.start + time.Duration(n+1)*s.SegmentDuration + assemble.DefaultViewingGap
		watches = append(watches, watch{a, n})
	}
	return watches, segments, nil
}

func (w Workload) segmented() (*Trace, error) {
	s, err := newService(w)
	if err != nil {
		return nil, err
	}
	watches, segments, err := s.schedule()
	if err != nil {
		return nil, err
	}
	b, drops := newBuilder(len(watches), segments), s.random(rungStream)
	for _, v := range watches {
		b.begin(v.start, v.client, v.segments)
		rung, held, top := 0, 0, s.topRung(v.client)
		for place := range v.segments {
			switch {
			case held < segmentsPerClimb:
			case rung < top:
				rung, held = rung+1, 0
			case rung > 0 && drops.Float64() < dropChance:
				rung, held = rung-1, 0
			}
			held++
			segment := s.firsts[v.object] + place*len(s.ladder) + rung
			size := s.size(segment)
			b.add(Part{Object: segment, Bytes: size, Bitrate: units.RateOf(size, s.SegmentDuration)})
		}
	}
	return b.finish(clientAddress, s.object, s.titles(b)), nil
}

// fraction is a random number from 0 to 1 that belongs to one item, whenever it is asked for.
func (s *service) fraction(stream uint64, item int) float64 {
	const spread = 0x9e3779b97f4a7c15 // Neighbouring items get distant seeds.
	var source rand.PCG
	source.Seed(s.Seed+uint64(item)*spread, stream)
	return float64(source.Uint64()>>11) / (1 << 53)
}

// topRung is the highest that a client plays. The higher a rung, the more clients have it.
func (s *service) topRung(client int) int {
	return int(math.Sqrt(s.fraction(lineStream, client)) * float64(len(s.ladder)))
}

// size varies with the scene, and so alike in all renditions.
func (s *service) size(segment int) units.Bytes {
	nominal := s.ladder[segment%len(s.ladder)].Bytes(s.SegmentDuration)
	scale := 1 + sizeSpread*(2*s.fraction(sceneStream, segment/len(s.ladder))-1)
	return max(units.Bytes(scale*float64(nominal)/transportPacket+0.5), 1) * transportPacket
}

func (s *service) object(segment int) (name string, size units.Bytes) {
	title := sort.SearchInts(s.firsts, segment+1) - 1
	place, rate := (segment-s.firsts[title])/len(s.ladder), s.ladder[segment%len(s.ladder)]
	return fmt.Sprintf("%s/%s/seg%d.ts", s.titleName(title), rungName(rate), place), s.size(segment)
}

func (s *service) titleName(title int) string {
	return fmt.Sprintf("/vod/title%0*d", len(strconv.Itoa(s.Objects)), title+1)
}

func rungName(rate units.Rate) string { return fmt.Sprintf("%dk", int64(rate/units.Kbit)) }

// titles has what a log of the viewings would show: the rungs that were played, as far as anybody got.
func (s *service) titles(b *builder) (titles []Title) {
	for title := range s.Objects {
		first, positions := s.firsts[title], 0
		played := make([]bool, len(s.ladder))
		for segment := first; segment < min(s.firsts[title+1], len(b.objects.fresh)); segment++ {
			if b.objects.lookUp(segment) != NoObject {
				played[segment%len(s.ladder)], positions = true, (segment-first)/len(s.ladder)+1
			}
		}
		if positions == 0 {
			continue
		}
		t := Title{Name: s.titleName(title), Durations: slices.Repeat([]time.Duration{s.SegmentDuration}, positions)}
		for rung, rate := range s.ladder {
			if !played[rung] {
				continue
			}
			r := Rendition{Name: rungName(rate), Bitrate: rate, Init: NoObject, Objects: make([]int, positions)}
			for position := range r.Objects {
				r.Objects[position] = first + position*len(s.ladder) + rung
			}
			t.Renditions = append(t.Renditions, r)
		}
		titles = append(titles, t)
	}
	return titles
}

// clientAddress is in the range that is set aside for documentation.
func clientAddress(client int) string {
	n := client + 1
	address := [16]byte{0x20, 0x01, 0x0d, 0xb8, 12: byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}
	return netip.AddrFrom16(address).String()
}
