package assemble

import (
	"cmp"
	"slices"
	"strings"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/units"
)

// A socket is a place in paths that holds what may be tokens. A token and a video's id look alike,
// so the log must show which it is: by who uses each value, and by what lies behind it.
type socket struct {
	look   names.Look
	values map[string]*tokenUse
	// timed counts the values that are, or stand beside, a time, and ahead those whose time has not yet come.
	ahead, timed int
	// Of the objects whose names differ from another's only in tokens, agree have its size, and differ do not.
	agree, differ int
	agreedSizes   map[units.Bytes]bool
	namesVideo    bool
	isToken       bool
}

type tokenUse struct {
	client uint32
	shared bool
}

// A link is a folder with suspect elements: one viewer's way to a video, if they are tokens.
type link struct {
	elements []string
	// sockets has nil for a plain element.
	sockets []*socket
	uses    []*tokenUse
	number  int
	// folder is bare, as of the last compare.
	folder string
}

// suspect is an object with a link.
type suspect struct {
	object uint32
	link   *link
	// rest is the name after the link.
	rest string
}

type socketKey struct {
	top   string
	index int
	look  names.Look
}

type tokenSearch struct {
	*Log
	sockets  map[socketKey]*socket
	links    map[string]*link
	suspects []suspect
}

// removeTokens makes one object of those whose paths differ only in what a server handed to each viewer.
func (l *Log) removeTokens() {
	s := tokenSearch{Log: l, sockets: map[socketKey]*socket{}, links: map[string]*link{}}
	type prefix struct{ object, end uint32 }
	found := bulk.Blocks(int(l.objects.Len()), block, func(from, to int) (prefixes []prefix) {
		for i := uint32(from); i < uint32(to); i++ {
			if end := l.objects.At(i).linkLength(); end > 0 {
				prefixes = append(prefixes, prefix{i, uint32(end)})
			}
		}
		return prefixes
	})
	for _, p := range slices.Concat(found...) {
		s.addSuspect(p.object, int(p.end))
	}
	if len(s.suspects) == 0 {
		return
	}
	s.watchUses()
	s.compareSizes()
	for _, socket := range s.sockets {
		socket.isToken = socket.holdsTokens()
	}
	s.rename()
}

// linkLength is where the last suspect element of the name ends, or zero.
func (o *object) linkLength() (end int) {
	if o.isPlaced() && !names.IsWebToken(o.name) {
		return 0
	}
	name, _, _ := strings.Cut(o.name, "?")
	for from := int(o.hostLength); from < len(name); {
		element, _, isFolder := strings.Cut(name[from:], "/")
		if !isFolder && !names.IsWebToken(element) {
			break
		}
		if !isFolder {
			element = strings.TrimSuffix(element, names.Extension(element))
		}
		look := names.Plain
		if isFolder || names.IsWebToken(element) {
			look, _ = names.LookAt(element)
		}
		if look != names.Plain {
			end = from + len(element)
		}
		if !isFolder {
			break
		}
		from += len(element) + 1
	}
	return end
}

func (s *tokenSearch) addSuspect(index uint32, end int) {
	o := s.objects.At(index)
	name, _, _ := strings.Cut(o.name, "?")
	k := s.links[name[:end]]
	if k == nil {
		k = s.newLink(name[:end], int(o.hostLength), name[end:])
	}
	s.suspects = append(s.suspects, suspect{index, k, o.name[end:]})
}

func (s *tokenSearch) newLink(name string, hostLength int, rest string) *link {
	k := &link{elements: strings.Split(name, "/"), number: len(s.links)}
	k.sockets, k.uses = make([]*socket, len(k.elements)), make([]*tokenUse, len(k.elements))
	top := ""
	for i, element := range k.elements {
		look, _ := names.LookAt(element)
		if look == names.Plain || i == 0 && hostLength > 0 {
			if i == 1 {
				top = element
			}
			continue
		}
		key := socketKey{top, i, look}
		if s.sockets[key] == nil {
			s.sockets[key] = &socket{look: look, values: map[string]*tokenUse{}, agreedSizes: map[units.Bytes]bool{}}
		}
		k.sockets[i] = s.sockets[key]
		k.sockets[i].namesVideo = k.sockets[i].namesVideo || names.HasTitleWord(rest)
	}
	s.links[name] = k
	return k
}

// watchUses finds who used each value, and whether its time lay ahead then.
func (s *tokenSearch) watchUses() {
	linkOf := make([]*link, s.objects.Len())
	for _, suspect := range s.suspects {
		linkOf[suspect.object] = suspect.link
	}
	s.eachRequest(func(r *request) {
		k := linkOf[r.object]
		if k == nil {
			return
		}
		for i, socket := range k.sockets {
			if socket == nil {
				continue
			}
			if k.uses[i] == nil {
				k.uses[i] = socket.use(k, i, r, s.dated)
			}
			k.uses[i].shared = k.uses[i].shared || k.uses[i].client != r.client
		}
	})
}

func (l *Log) eachRequest(visit func(*request)) {
	for i := range l.requests.Len() {
		visit(l.requests.At(i))
	}
	for i := range l.events.Len() {
		visit(&l.events.At(i).request)
	}
}

func (s *socket) use(k *link, index int, r *request, dated bool) *tokenUse {
	value := k.elements[index]
	if s.values[value] != nil {
		return s.values[value]
	}
	s.values[value] = &tokenUse{client: r.client}
	expiry := names.ExpiryAt(k.elements, index)
	if expiry > 0 {
		s.timed++
	}
	if dated && names.IsExpiry(expiry, r.start) {
		s.ahead++
	}
	return s.values[value]
}

// bare spells a link without its tokens.
func (k *link) bare() string {
	var kept []string
	for i, element := range k.elements {
		if k.sockets[i] == nil || !k.sockets[i].isToken {
			kept = append(kept, element)
		}
	}
	return strings.Join(kept, "/")
}

// A likeness is what comparing an object with the earlier ones of the same bare name shows.
type likeness struct {
	suspect
	size units.Bytes
	// twin is the link of one with the same size, or nil if they all differ.
	twin *link
}

// compare visits each media object whose name is an earlier one's, once tokens are dropped.
func (s *tokenSearch) compare(visit func(likeness)) {
	type sized struct {
		folder, rest string
		size         units.Bytes
	}
	firsts := map[sized]*link{}
	for _, k := range s.links {
		k.folder = k.bare()
	}
	for _, suspect := range s.suspects {
		o := s.objects.At(suspect.object)
		size := cmp.Or(o.size, o.reach)
		if o.kind == names.Manifest || o.kind == names.Other || size < largestInit {
			continue
		}
		anySize := sized{suspect.link.folder, suspect.rest, 0}
		own := sized{anySize.folder, anySize.rest, size / (o.slack() + 1)}
		twin := firsts[own]
		if firsts[anySize] != nil {
			visit(likeness{suspect, size, twin})
		}
		firsts[anySize], firsts[own] = suspect.link, cmp.Or(twin, suspect.link)
	}
}

func (s *tokenSearch) compareSizes() {
	for _, socket := range s.sockets {
		socket.isToken = socket.isPersonal() || socket.expires() || socket.look == names.Timed // Supposing so.
	}
	s.compare(func(like likeness) {
		for _, socket := range like.link.sockets {
			switch {
			case socket == nil:
			case like.twin == nil:
				socket.differ++
			default:
				socket.agree++
				if len(socket.agreedSizes) < 3 {
					socket.agreedSizes[like.size] = true
				}
			}
		}
	})
}

// isPersonal allows for a few viewers who pass a link on, or move to another address.
func (s *socket) isPersonal() bool {
	shared := 0
	for _, use := range s.values {
		if use.shared {
			shared++
		}
	}
	return 10*shared <= len(s.values)
}

func (s *socket) expires() bool { return 2*s.ahead > len(s.values) }

func (s *socket) holdsTokens() bool {
	// Where nothing but the element could name the video, it takes more to show that it does not.
	sameContent := s.agree > s.differ && (s.namesVideo || len(s.agreedSizes) >= 3 && len(s.values) >= 3)
	switch {
	case s.look == names.WebToken:
		return true
	case s.look == names.Timed:
		return s.expires() || 2*s.timed > len(s.values) && sameContent
	case s.expires():
		return s.isPersonal() || s.look == names.Signed || sameContent && s.namesVideo
	}
	return s.isPersonal() && sameContent
}
