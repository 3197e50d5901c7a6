package media

import (
	"bytes"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"testbed/internal/titles/ladder"
	"testbed/traces"
)

// Playlists is the extensions of HLS playlists and DASH MPDs.
var Playlists = []string{".m3u8", ".mpd"}

func hasExtension(name string, extensions []string) bool {
	return slices.Contains(extensions, strings.ToLower(path.Ext(name)))
}

// IsPlaylist reports whether a file is one, by its name.
func IsPlaylist(name string) bool { return hasExtension(name, Playlists) }

// HasPlaylists reports whether any file is one.
func (l *Library) HasPlaylists() bool {
	return slices.ContainsFunc(l.Files, func(f File) bool { return IsPlaylist(f.Name) })
}

// WithoutRecutSound leaves out the sound of titles whose reader has cut it anew, since its segments are of other
// lengths than the picture's. No file holds the pieces. It changes t.
func (l *Library) WithoutRecutSound(t *traces.Trace) *traces.Trace {
	exists, dropped := map[string]bool{}, map[int]bool{}
	for _, f := range l.Files {
		exists[path.Base(f.Name)] = true
	}
	isRecut := func(r traces.Rendition) bool {
		return r.Objects[0] != traces.NoObject && !exists[path.Base(t.Objects[r.Objects[0]].Name)]
	}
	for i, title := range t.Titles {
		if !slices.ContainsFunc(title.Audio, isRecut) {
			continue
		}
		for _, r := range title.Audio {
			for _, object := range append([]int{r.Init}, r.Objects...) {
				dropped[object] = true
			}
		}
		t.Titles[i].Audio = nil
	}
	if len(dropped) == 0 {
		return t
	}
	for i, v := range t.Viewings {
		t.Viewings[i].Parts = slices.DeleteFunc(v.Parts, func(p traces.Part) bool { return dropped[p.Object] })
	}
	t = t.Filter(func(v traces.Viewing) bool { return len(v.Parts) > 0 })
	t.Assumptions = append(t.Assumptions,
		"Where a title's sound is cut at other times than its picture, startup and stalls go by the picture alone.")
	return t
}

// nameByFiles gives the objects of titles that were read from playlists the names of their files.
// The reader calls each by its title, and its path from the folder that holds all of that title.
func (l *Library) nameByFiles(t *traces.Trace, index map[string]int) {
	ladders := ladder.NewIndex(t)
	for i, title := range t.Titles {
		within := map[int]string{}
		var example string
		for id := range ladders.Objects(i) {
			if rest, found := strings.CutPrefix(t.Objects[id].Name, title.Name+"/"); found {
				within[id], example = rest, rest
			}
		}
		if len(within) == 0 {
			continue
		}
		holdsAll := func(folder string) bool {
			for id, rest := range within {
				at, found := index[folder+rest]
				if !found || l.Files[at].Size != t.Objects[id].Size {
					return false
				}
			}
			return true
		}
		folders := l.foldersWith(example, title.Name)
		if at := slices.IndexFunc(folders, holdsAll); at >= 0 {
			for id, rest := range within {
				t.Objects[id].Name = folders[at] + rest
			}
		}
	}
}

// foldersWith lists the folders that have a file at a path, each with its slash, those nearest a title's name first.
func (l *Library) foldersWith(file, title string) (folders []string) {
	for _, f := range l.Files {
		if folder, found := strings.CutSuffix(f.Name, file); found && (folder == "" || strings.HasSuffix(folder, "/")) {
			folders = append(folders, folder)
		}
	}
	near := strings.TrimPrefix(title, "/") + "/"
	distance := func(folder string) int {
		shared := 0
		for shared < min(len(folder), len(near)) && folder[shared] == near[shared] {
			shared++
		}
		return len(folder) + len(near) - 2*shared
	}
	slices.SortStableFunc(folders, func(a, b string) int { return distance(a) - distance(b) })
	return folders
}

// Playlist finds the file that a player opens to watch a title: the one that the trace named, if it has one of the
// extensions, or else the one that the title is called after.
func (l *Library) Playlist(title, named string, extensions []string) (file int, found bool) {
	title, named = strings.TrimPrefix(title, "/"), strings.TrimPrefix(named, "/")
	var alike, inFolder []int
	for at, f := range l.Files {
		folder := path.Dir(f.Name)
		switch {
		case !hasExtension(f.Name, extensions):
		case f.Name == named:
			return at, true
		case f.Name == title || strings.TrimSuffix(f.Name, path.Ext(f.Name)) == title:
			alike = append(alike, at)
		case folder == title || folder == "." && filepath.Base(l.Dir) == title:
			inFolder = append(inFolder, at)
		}
	}
	if len(alike) > 0 {
		return alike[0], true
	}
	if len(inFolder) == 1 {
		return inFolder[0], true
	}
	for _, at := range inFolder {
		text, _ := os.ReadFile(filepath.Join(l.Dir, l.Files[at].Name))
		if bytes.Contains(text, []byte("#EXT-X-STREAM-INF")) || bytes.Contains(text, []byte("<MPD")) {
			return at, true
		}
	}
	return 0, false
}
