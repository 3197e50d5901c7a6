package library

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"testbed/traces/internal/names"
)

// Copy is a title as one folder of a server has it.
type Copy struct {
	*Title
	// Folder begins the names of its objects in the log.
	Folder string
}

// Within is what follows the Folder in the name of one of the copy's objects.
func (c Copy) Within(name string) string { return decode(name[len(c.Folder):]) }

// Pattern is what the paths of one track's segments have in common. It is empty for a path that is no segment's.
func Pattern(path string) string {
	s := names.ParseSegment(path)
	if s.Number < 0 || !s.Sure {
		return ""
	}
	return "\x00" + s.Track
}

// Match says of each of a log's names which title has it as a segment, if one does.
//
// A name is a folder and then the path of a segment within a title. Since all of a service's titles may have
// 720p/seg0.ts, a folder goes with the title whose own folder ends most like it, and that title only with the
// folders that are most like its own. Folders with nothing in common match only if neither has another choice.
func (l *Library) Match(logged []string) []Copy {
	m := matcher{byPath: map[string][]*Title{}, byFolder: map[string][]*Title{}, nearest: map[string]likeness{}}
	for _, t := range l.Titles {
		m.index(t)
	}
	copies := make([]Copy, len(logged))
	best := map[*Title][]string{}
	for i, name := range logged {
		c := m.find(name)
		copies[i] = c
		if c.Title == nil || slices.Contains(best[c.Title], c.Folder) {
			continue
		}
		rivals := best[c.Title]
		switch {
		case len(rivals) == 0 || shared(c.Folder, c.base) > shared(rivals[0], c.base):
			best[c.Title] = []string{c.Folder}
		case shared(c.Folder, c.base) == shared(rivals[0], c.base) && len(rivals) < mostHosts:
			best[c.Title] = append(rivals, c.Folder)
		}
	}
	for title, folders := range best {
		if slices.ContainsFunc(folders, func(f string) bool { return withoutHost(f) != withoutHost(folders[0]) }) {
			delete(best, title)
		}
	}
	for i, c := range copies {
		if !slices.Contains(best[c.Title], c.Folder) {
			copies[i] = Copy{}
		}
	}
	return copies
}

// mostHosts bounds the hosts that may each have a copy of a title.
const mostHosts = 64

func withoutHost(folder string) string {
	_, target := names.SplitURL([]byte(folder))
	_, rest, _ := strings.Cut(string(target), "/")
	return rest
}

// shared counts the last elements that a log's folder and a title's have in common.
func shared(folder, base string) (elements int) {
	folder = "/" + decode(folder)
	for at := len(base) - 2; at >= 0; at-- {
		if base[at] != '/' {
			continue
		}
		if !strings.HasSuffix(folder, base[at:]) {
			break
		}
		elements++
	}
	return elements
}

type matcher struct {
	// byPath holds the titles that have a path or a Pattern, and byFolder those whose base has an ending.
	byPath, byFolder map[string][]*Title
	nearest          map[string]likeness
}

// likeness is the titles whose bases end most like a folder, and the length of that ending.
type likeness struct {
	titles []*Title
	length int
}

func (m *matcher) index(t *Title) {
	add := func(to map[string][]*Title, key string) {
		if titles := to[key]; key != "" && (len(titles) == 0 || titles[len(titles)-1] != t) {
			to[key] = append(titles, t)
		}
	}
	t.eachURI(func(uri *string) { add(m.byPath, *uri) })
	for _, track := range slices.Concat(t.video, t.audio) {
		add(m.byPath, Pattern(track.Sample()))
	}
	for _, ending, _ := strings.Cut(t.base, "/"); ending != ""; _, ending, _ = strings.Cut(ending, "/") {
		add(m.byFolder, ending)
	}
}

func (m *matcher) like(folder string) likeness {
	like, known := m.nearest[folder]
	if known {
		return like
	}
	for ending := decode(folder); ending != "" && like.titles == nil; _, ending, _ = strings.Cut(ending, "/") {
		if titles := m.byFolder[ending]; titles != nil {
			like = likeness{titles, len(ending)}
		}
	}
	m.nearest[folder] = like
	return like
}

// find tries each way to part a name into a folder and a path, and takes the one whose folder is most like a title's.
func (m *matcher) find(name string) Copy {
	var found Copy
	length := -1
	for _, key := range []func(string) string{decode, func(path string) string { return Pattern(decode(path)) }} {
		for at := range len(name) {
			if at > 0 && name[at-1] != '/' {
				continue
			}
			titles := m.byPath[key(name[at:])]
			if len(titles) == 0 {
				continue
			}
			title, likeness := choose(titles, m.like(name[:at]))
			if title != nil && likeness > length {
				found = Copy{title, name[:at]}
				length = likeness
			}
		}
		if length > 0 {
			break
		}
	}
	return found
}

// choose returns the only one of the titles that a folder is like, or else the only one.
func choose(titles []*Title, like likeness) (chosen *Title, length int) {
	few, many := titles, like.titles
	if len(few) > len(many) {
		few, many = many, few
	}
	for _, t := range few {
		_, inBoth := slices.BinarySearchFunc(many, t, func(a, b *Title) int { return cmp.Compare(a.number, b.number) })
		switch {
		case inBoth && chosen != nil:
			return nil, 0
		case inBoth:
			chosen = t
		}
	}
	switch {
	case chosen != nil:
		return chosen, like.length
	case len(titles) == 1:
		return titles[0], 0
	}
	return nil, 0
}

// Example is the path of a segment, for a message.
func (t *Title) Example() string { return path.Base(t.base) + "/" + t.video[0].Segments[0].URI }
