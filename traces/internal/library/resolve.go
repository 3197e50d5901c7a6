package library

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"

	"testbed/traces/internal/manifest"
	"testbed/traces/internal/names"
)

// title reads a manifest and the playlists that it lists.
func (r *reader) title(file string) (*Title, error) {
	m, err := r.parse(file)
	if err != nil {
		return nil, err
	}
	t := &Title{Path: r.shown(file), Live: m.Live, library: r.Library, file: r.within(file), movie: m.Movie}
	for i, listed := range slices.Concat(m.Video, m.Audio) {
		resolved, live, err := r.track(file, listed, m.Movie)
		if err != nil {
			return nil, err
		}
		t.Live = t.Live || live
		if i < len(m.Video) {
			t.video = append(t.video, resolved)
		} else {
			t.audio = append(t.audio, resolved)
		}
	}
	if r.capture != nil {
		if err := t.fillUnseen(); err != nil {
			return nil, err
		}
	}
	t.findBase()
	return t, nil
}

// track gives each segment its whole path, on the disk or on its server.
func (r *reader) track(file string, listed manifest.Track, movie bool) (t track, live bool, err error) {
	t = track{Track: listed, local: path.Dir(file)}
	folder := t.local
	if movie {
		folder = strings.TrimSuffix(file, path.Ext(file))
	}
	if listed.Playlist != "" {
		playlist := r.locate(t.local, listed.Playlist)
		media, err := r.parse(playlist)
		if err != nil && r.capture != nil && !errors.Is(err, errTooMany) {
			return t, false, nil
		}
		if err != nil {
			return t, false, fmt.Errorf("%s lists a playlist that cannot be read: %w", r.shown(file), err)
		}
		if len(media.Video[0].Segments) == 0 {
			return t, false, fmt.Errorf("%s lists %s, which is a master playlist too", r.shown(file), r.shown(playlist))
		}
		t.Init = media.Video[0].Init
		t.Segments = media.Video[0].Segments
		t.Sequence, t.Parts = media.Video[0].Sequence, media.Video[0].Parts
		live = media.Live
		folder = path.Dir(resolve(folder, listed.Playlist))
		t.local = path.Dir(playlist)
		// Each further master that lists a playlist has a copy of its own.
		if r.taken[playlist] {
			if err := r.count(media); err != nil {
				return t, false, err
			}
		}
		r.taken[playlist] = true
	}
	t.remote = isAbsolute(listed.Playlist) || isAbsolute(t.Segments[0].URI)
	t.Segments = slices.Clone(t.Segments)
	for i := range t.Segments {
		t.Segments[i].URI = resolve(folder, t.Segments[i].URI)
	}
	if t.Init.URI != "" {
		t.Init.URI = resolve(folder, t.Init.URI)
	}
	return t, live, nil
}

// resolve gives the path of a URI, without its host, its query or any token in it.
func resolve(folder, uri string) string {
	_, target := names.SplitURL([]byte(uri))
	name, _, _ := strings.Cut(string(target), "?")
	name, _, _ = strings.Cut(name, "#")
	name = decode(string(names.AppendPath(nil, []byte(name))))
	name = strings.ReplaceAll(name, `\`, "/") // as ffmpeg writes on Windows
	if strings.HasPrefix(name, "/") {
		return path.Clean(name)
	}
	return path.Join(folder, name)
}

func decode(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	name, _ = names.Text([]byte(name))
	return name
}

// locate says where the file of a URI is, or should be.
func (l *Library) locate(folder, uri string) string {
	whole := resolve(folder, uri)
	if l.capture != nil {
		return cmp.Or(l.capture.moved[whole], whole)
	}
	if !isAbsolute(uri) {
		return whole
	}
	if found, _ := findFile(folder, whole, true); found != "" {
		return found
	}
	return whole
}

func isAbsolute(uri string) bool {
	_, target := names.SplitURL([]byte(uri))
	return len(target) > 0 && target[0] == '/'
}

// findFile looks for a file at its whole path. If that may be a server's path, it then looks
// for less and less of it in a folder. The size is 0 if there is no file.
func findFile(folder, whole string, remote bool) (file string, size int64) {
	file = whole
	rest := whole
	for {
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			return file, info.Size()
		}
		var more bool
		_, rest, more = strings.Cut(rest, "/")
		if !more || !remote {
			return "", 0
		}
		file = path.Join(folder, rest)
	}
}

// eachURI visits those of the title's segments and init segments.
func (t *Title) eachURI(visit func(uri *string)) {
	for _, tracks := range [][]track{t.video, t.audio} {
		for i := range tracks {
			for j := range tracks[i].Segments {
				visit(&tracks[i].Segments[j].URI)
			}
			if tracks[i].Init.URI != "" {
				visit(&tracks[i].Init.URI)
			}
		}
	}
}

// findBase takes the folder that all segments share out of their paths.
func (t *Title) findBase() {
	t.base = folderOf(t.video[0].Segments[0].URI)
	t.eachURI(func(uri *string) {
		for !strings.HasPrefix(*uri, t.base) {
			t.base = folderOf(strings.TrimSuffix(t.base, "/"))
		}
	})
	t.eachURI(func(uri *string) { *uri = strings.Clone((*uri)[len(t.base):]) })
}

// folderOf is a path up to and including its last slash.
func folderOf(name string) string { return name[:strings.LastIndexByte(name, '/')+1] }
