package assemble

import (
	"cmp"
	"fmt"
	"strings"

	"testbed/internal/disjoint"
	"testbed/traces/internal/names"
)

// hiddenVideos numbers the links by their content, if tokens turn out to pick the video too. Otherwise it is nil.
func (s *tokenSearch) hiddenVideos() []int {
	sets, balance := disjoint.New(len(s.links)), make([]int, len(s.links))
	lastTwin := make([]*link, len(s.links))
	s.compare(func(like likeness) {
		o, number := s.objects.At(like.object), like.link.number
		isSegment := names.IsSegment(o.name)
		if like.twin == nil {
			// A file that was sent in part has no size to go by.
			if o.size > 0 || isSegment && !o.uneven {
				balance[number]--
			}
			return
		}
		balance[number]++
		// One segment may have another's size by chance.
		if lastTwin[number] == like.twin || !isSegment {
			sets.Join(number, like.twin.number)
		}
		lastTwin[number] = like.twin
	})
	strangers := 0
	for _, b := range balance {
		if b < 0 {
			strangers++
		}
	}
	if 10*strangers < len(s.links) {
		return nil
	}
	videos, numbers := make([]int, len(s.links)), map[int]int{}
	for i := range videos {
		videos[i] = cmp.Or(numbers[sets.Leader(i)], len(numbers)+1)
		numbers[sets.Leader(i)] = videos[i]
	}
	return videos
}

// cleanTitle drops the tokens of an object's path from the title that it is given.
func (k *link) cleanTitle(t *told) {
	for i, socket := range k.sockets {
		if t != nil && socket != nil && socket.isToken {
			t.title = strings.ReplaceAll(t.title, "/"+k.elements[i], "")
			t.contentID = strings.ReplaceAll(strings.TrimPrefix(t.contentID, k.elements[i]), "/"+k.elements[i], "")
		}
	}
}

func (s *tokenSearch) rename() {
	videos := s.hiddenVideos()
	heirs := make([]uint32, s.objects.Len())
	for _, suspect := range s.suspects {
		o, k := s.objects.At(suspect.object), suspect.link
		folder := k.folder
		switch {
		case len(folder)+len(suspect.rest) == len(o.name):
			continue
		case !strings.HasPrefix(suspect.rest, "/"): // The token was the file's own name.
			folder += fmt.Sprintf("/file-of-%d", int64(cmp.Or(o.size, o.reach)))
		case videos != nil:
			folder += fmt.Sprintf("/unnamed%d", videos[k.number])
		}
		s.counts.tokens = true
		s.counts.hiddenVideos = s.counts.hiddenVideos || folder != k.folder
		o.name = folder + suspect.rest
		k.cleanTitle(o.told)
		hash := s.objectIndex.Hash([]byte(o.name))
		heir, exists := s.objectIndex.Find([]byte(o.name), hash)
		if exists && heir != suspect.object {
			s.objects.At(heir).absorb(o)
			heirs[suspect.object] = heir + 1
		} else {
			s.objectIndex.Add(suspect.object, hash)
		}
	}
	s.eachRequest(func(r *request) { r.object = cmp.Or(heirs[r.object], r.object+1) - 1 })
}

// absorb takes in what the log shows of the same content under another name, and leaves nothing of that.
func (o *object) absorb(other *object) {
	o.varied = o.varied || other.varied || o.size != other.size || o.largest != other.largest
	o.size, o.sized, o.rate = max(o.size, other.size), o.sized || other.sized, cmp.Or(o.rate, other.rate)
	o.lastsAtLeast(other.rare().length)
	o.largest, o.largestWhole = max(o.largest, other.largest), max(o.largestWhole, other.largestWhole)
	o.reach, o.kind, o.traits = max(o.reach, other.reach), max(o.kind, other.kind), o.traits|other.traits
	o.listed, o.ranged, o.uneven = o.listed || other.listed, o.ranged || other.ranged, o.uneven || other.uneven
	o.chosen, o.lostQuery, o.told = o.chosen || other.chosen, o.lostQuery || other.lostQuery, cmp.Or(o.told, other.told)
	o.firstAsked = min(o.firstAsked, other.firstAsked)
	*other = object{}
}
