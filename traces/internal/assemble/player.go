package assemble

import (
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/names"
)

const (
	// These bound the work for a proxy, whose one address stands for thousands of players.
	maxOpenViewings = 256
	maxPending      = 32
	maxTracks       = 64
	lookAhead       = 24
	// A playlist that is reloaded this often between consecutive segments is live.
	liveReloads = 3
)

// player follows the manifests and segments of one client and user agent.
type player struct {
	*Log
	// open has the most recently used viewing last.
	open []*segmentedViewing
	// manifests and inits wait for the segment that shows which viewing they belong to.
	manifests []manifest
	inits     []uint32
	taken     []manifest

	// tracks is the viewing of tracksManifest, if each of its tracks is a single file.
	tracks         *chain
	tracksManifest manifest
}

type manifest struct {
	object uint32
	folder string
	at     time.Duration
}

type segmentedViewing struct {
	chain
	title uint32
	// manifest is the one that opened it, if hasManifest.
	manifest    manifest
	hasManifest bool
	// latest holds the last segment of each track.
	latest      []*segment
	first, last *segment
	// reloaded is the playlist that was last fetched between consecutive segments.
	reloaded uint32
	reloads  int
	// restarted says that the video was opened again: only a second player could be going on with this one.
	restarted bool
}

func (p *player) fetchManifest(r *request) {
	if len(p.manifests) == maxPending {
		p.manifests = slices.Delete(p.manifests, 0, 1)
	}
	p.manifests = append(p.manifests, manifest{r.object, names.Folder(p.objects.At(r.object).name), r.start})
}

// takeManifests removes the manifests in or above a folder, and returns those fetched since a time.
func (p *player) takeManifests(folder string, since time.Duration) []manifest {
	p.taken = p.taken[:0]
	p.manifests = slices.DeleteFunc(p.manifests, func(m manifest) bool {
		above := strings.HasPrefix(folder, m.folder)
		if above && m.at >= since {
			p.taken = append(p.taken, m)
		}
		return above
	})
	return p.taken
}

// fetchSegment adds a segment to its viewing. The client's later requests settle doubts.
func (p *player) fetchSegment(index uint32, later []uint32) {
	r := p.requests.At(index)
	o := p.objects.At(r.object)
	s := o.segment
	if s.number == names.Init {
		if len(p.inits) == maxPending {
			p.dropInits()
		}
		p.inits = append(p.inits, index)
		return
	}
	p.open = slices.DeleteFunc(p.open, func(v *segmentedViewing) bool { return r.start-v.active > p.ViewingGap })
	fresh := p.takeManifests(s.folder, r.start-p.ViewingGap)
	best, bestFit := -1, noFit
	for i := len(p.open) - 1; i >= 0 && bestFit != nextInTrack; i-- {
		if fit := p.fit(p.open[i], r, fresh, later); fit > bestFit {
			best, bestFit = i, fit
		}
	}
	var v *segmentedViewing
	piecemeal := false
	if best < 0 {
		v = p.begin(s, fresh)
	} else {
		v = p.open[best]
		p.counts.joinedSegments.raise()
		p.open = slices.Delete(p.open, best, best+1)
		if bestFit == nextInTrack {
			v.noteReloads(fresh)
			piecemeal = slices.Contains(v.latest, s)
		}
	}
	p.open = append(p.open, v)
	p.inits = slices.DeleteFunc(p.inits, func(init uint32) bool {
		request := p.requests.At(init)
		belongs := r.start-request.start <= p.ViewingGap && isKin(p.objects.At(request.object).segment, s)
		if belongs {
			p.extend(&v.chain, init)
		}
		return belongs
	})
	p.extend(&v.chain, index)
	opens := v.advance(s) && v.hasManifest && strings.HasPrefix(s.folder, v.manifest.folder)
	live := v.reloads >= liveReloads
	if !opens && !live && !piecemeal {
		return
	}
	p.joining.Lock()
	defer p.joining.Unlock()
	if opens && (s.opener == 0 || r.client < s.openedBy) {
		s.opener, s.openedBy = v.manifest.object+1, r.client
	}
	s.live, o.piecemeal = s.live || live, o.piecemeal || piecemeal
}

func isKin(init, s *segment) bool {
	if same, settled := compareListed(init.track, s.track); settled {
		return same
	}
	return init.title == s.title || strings.HasPrefix(s.folder, init.folder)
}

// dropInits gives each init segment that no segment followed to a viewing of its title, if one is open.
func (p *player) dropInits() {
	for _, index := range p.inits {
		r := p.requests.At(index)
		for _, v := range slices.Backward(p.open) {
			during := r.start >= v.began && r.start-v.active <= p.ViewingGap
			if during && isKin(p.objects.At(r.object).segment, v.first) {
				p.extend(&v.chain, index)
				break
			}
		}
	}
	p.inits = p.inits[:0]
}

func (p *player) begin(s *segment, fresh []manifest) *segmentedViewing {
	v := &segmentedViewing{title: s.title, first: s}
	if len(fresh) > 0 {
		v.manifest, v.hasManifest = fresh[0], true
		for _, earlier := range p.open {
			same, settled := compareListed(earlier.first.track, s.track)
			earlier.restarted = earlier.restarted || same || !settled && earlier.title == s.title
		}
	}
	if len(p.open) == maxOpenViewings {
		p.open = slices.Delete(p.open, 0, 1)
	}
	return v
}

func (v *segmentedViewing) latestIn(t *track) int {
	return slices.IndexFunc(v.latest, func(s *segment) bool { return s.track == t })
}

// advance reports whether the segment's track is new to the viewing.
func (v *segmentedViewing) advance(s *segment) (entered bool) {
	i := v.latestIn(s.track)
	if i >= 0 {
		v.latest[i] = s
	} else if len(v.latest) < maxTracks {
		v.latest = append(v.latest, s)
	}
	v.last = s
	return i < 0
}

func (v *segmentedViewing) noteReloads(fresh []manifest) {
	if len(fresh) == 0 {
		return
	}
	if slices.ContainsFunc(fresh, func(m manifest) bool { return m.object == v.reloaded }) && v.reloads > 0 {
		v.reloads++
	} else if v.reloads < liveReloads {
		v.reloaded, v.reloads = fresh[0].object, 1
	}
}

// A fit says how well a segment goes on with a viewing. The greater wins.
type fit int

const (
	noFit fit = iota
	nearbyTrack
	sameTitle
	sameTrack
	nextInTrack
)

func (p *player) fit(v *segmentedViewing, r *request, fresh []manifest, later []uint32) fit {
	s := p.objects.At(r.object).segment
	// A log of whole seconds can put a player's first segments, and its manifest, in any order.
	shuffled := r.start-v.began <= time.Second && s.number < v.first.number
	// A rendition's own playlist is fetched at a switch; only the first manifest opens the video.
	reopened := v.reloads < liveReloads && slices.ContainsFunc(fresh, func(m manifest) bool {
		if v.hasManifest {
			return m.object == v.manifest.object
		}
		return s.number <= 1 && !shuffled
	})
	inStep := s.number >= v.last.number-2 && s.number <= v.last.number+3
	if i := v.latestIn(s.track); i >= 0 {
		previous := v.latest[i].number
		jumps := !inStep || s.number <= previous
		switch {
		case s.number == previous+1 && (inStep || !v.restarted):
			return nextInTrack
		case v.restarted:
			return noFit
		case s.number == previous && len(fresh) > 0 && p.objects.At(r.object).isReadInPieces():
			return nextInTrack // A low-latency part that is a range of its segment.
		case reopened && s.number != names.Unnumbered && jumps && !p.isProbe(r, previous, later):
			return noFit
		}
		return sameTrack
	}
	if v.restarted {
		return noFit
	}
	atStart := s.number <= v.first.number+1 && (v.last.number <= s.number+3 || shuffled)
	startingUp := atStart && r.start-v.began <= startUp
	movesOn := inStep && s.number > v.first.number && s.number > 1
	underManifest := v.hasManifest && strings.HasPrefix(s.folder, v.manifest.folder)
	// /live/stream2/ may be another rendition of /live/stream1/, but not if a manifest of its own leads to it.
	elsewhere := v.hasManifest && !underManifest && len(fresh) > 0 && s.Title != v.first.Title
	isNext := s.number == v.last.number+1
	firstOfItsKind := !slices.ContainsFunc(v.latest, func(other *segment) bool { return other.Audio == s.Audio })
	if same, settled := compareListed(s.track, v.first.track); settled {
		if same && (movesOn || !reopened) {
			return sameTitle
		}
		return noFit
	}
	if s.title == v.title && (!elsewhere || movesOn) {
		midway := s.number > 1 || s.number == names.Unnumbered
		if movesOn || !reopened && (midway || startingUp || firstOfItsKind || isNext) {
			return sameTitle
		}
		return noFit
	}
	besideIt := names.Parent(s.folder) == names.Parent(v.last.folder) && !v.hasManifest && len(fresh) == 0
	if underManifest && (movesOn || startingUp && len(fresh) == 0) || besideIt && movesOn && isNext {
		return nearbyTrack
	}
	return noFit
}

// isProbe tells a stray fetch, such as for a thumbnail, from a new start: the
// track soon goes on from where it was, and not from this segment.
func (p *player) isProbe(r *request, previous int64, later []uint32) (resumes bool) {
	s, seen := p.objects.At(r.object).segment, 0
	for _, index := range later[:min(len(later), lookAhead)] {
		next := p.requests.At(index)
		other := p.objects.At(next.object).segment
		if other == nil || other.track != s.track || next.agent != r.agent {
			continue
		}
		if other.number == s.number+1 {
			return false
		}
		resumes = resumes || other.number == previous+1
		if seen++; seen == 4 {
			break
		}
	}
	return resumes
}
