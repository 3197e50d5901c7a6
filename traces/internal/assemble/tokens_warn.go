package assemble

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"testbed/traces/internal/names"
)

// warnOfTokens speaks up if nearly every title has one viewer, and most are alike but for one element of their paths.
func (l *Log) warnOfTokens() {
	const fewest, sampled, deepest = 3, 20000, 12
	type shape struct {
		rest  string
		index int
	}
	// A title goes by the object that it is first played from.
	viewers, shapes := map[uint32]*tokenUse{}, map[shape]int{}
	for _, index := range l.firsts {
		r := l.requests.At(index)
		if !l.begins(r) || l.objects.At(r.object).isListed() {
			continue
		}
		if viewers[r.object] == nil && len(viewers) == sampled {
			break
		}
		viewers[r.object] = cmp.Or(viewers[r.object], &tokenUse{client: r.client})
		viewers[r.object].shared = viewers[r.object].shared || viewers[r.object].client != r.client
	}
	clients, alone := map[uint32]bool{}, 0
	for object, use := range viewers {
		if use.shared {
			continue
		}
		alone++
		clients[use.client] = true
		o := l.objects.At(object)
		elements := strings.Split(names.Folder(o.name[o.hostLength:]), "/")
		for i := 1; i < min(len(elements)-1, deepest); i++ {
			s := shape{path.Join(path.Join(elements[:i]...), "*", path.Join(elements[i+1:]...), path.Base(o.name)), i}
			shapes[s]++
		}
	}
	alike := make([]int, deepest)
	for s, count := range shapes {
		if count > 1 {
			alike[s.index] += count
		}
	}
	best := slices.Index(alike, slices.Max(alike))
	l.notes.Assume(len(clients) >= fewest && 10*alone >= 9*len(viewers) && 2*alike[best] > alone,
		"Warning: nearly every title has one viewer, and their paths differ only in folder %d. If that is a token, "+
			"the hit ratio reads too low: remove it with --rewrite '^((?:/[^/]+){%d})/[^/]+=>$1'.", best, best-1)
}
