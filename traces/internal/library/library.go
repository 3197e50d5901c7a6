// Package library holds the titles that --titles or a capture gives. It finds their manifests,
// sizes their segments, and says which of them a log's names stand for.
package library

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"testbed/traces/internal/manifest"
)

// maxSegments bounds a library's memory. A segment with a long name counts as several.
const maxSegments = 5_000_000

var errTooMany = errors.New("the manifests list over 5 million segments, which is the limit: give a folder with fewer")

// Library is the titles under one path.
type Library struct {
	Titles []*Title
	// Unread holds an error for each manifest of a folder that is left out.
	Unread []error
	// Sources counts the segments of the titles that have been laid out, by where their sizes came from.
	Sources Sources

	// given is the folder as the user wrote it, and root is its absolute path.
	given, root string
	// capture, if not nil, takes the place of the disk.
	capture  *Capture
	segments int
	byName   map[string]*Title
	byAlias  map[string][]*Title
}

// Title is one master playlist, MPD or movie file, or a media playlist that no master lists.
type Title struct {
	Name string
	// Path is the manifest's, as the user would write it.
	Path string
	Live bool
	// Sequence is the number of the first segment of a live title in a capture.
	Sequence int64

	library *Library
	// number is its index in the library's Titles.
	number int
	// file is the manifest's path within the library, and others those of its twins: see twinOf.
	file   string
	others []string
	// base is the folder that holds all of the segments, on the disk or on their server.
	base         string
	video, audio []track
	movie        bool
	layout       *Layout
}

// Alone reports whether the title is one playlist of segments, which a master that is not known may list.
func (t *Title) Alone() bool { return len(t.video)+len(t.audio) == 1 && t.video[0].Bitrate == 0 }

// InParts reports whether players may fetch low-latency parts of its segments.
func (t *Title) InParts() bool {
	return slices.ContainsFunc(t.video, func(tr track) bool { return tr.Parts })
}

// track is a manifest's track with its URIs resolved: each is a path from the title's base.
type track struct {
	manifest.Track
	// local is the folder of the playlist that lists it. remote says that its paths are a server's.
	local  string
	remote bool
}

// Open reads a manifest, or all those in a folder and the folders within it.
func Open(ctx context.Context, path string) (*Library, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	l := &Library{given: path}
	if !info.IsDir() {
		l.given = filepath.Dir(path)
	}
	l.root, err = filepath.Abs(l.given)
	if err != nil {
		return nil, err
	}
	files := []string{filepath.Join(l.root, filepath.Base(path))}
	if info.IsDir() {
		files, err = l.search(ctx)
	}
	if err == nil {
		err = l.read(ctx, files, info.IsDir())
	}
	switch {
	case err != nil:
		return nil, err
	case len(l.Titles) == 0 && len(l.Unread) > 0:
		return nil, l.Unread[0]
	case len(l.Titles) == 0:
		return nil, fmt.Errorf("%s has no HLS playlist (.m3u8), DASH MPD (.mpd) or Sabre movie file (.json)", path)
	}
	l.name()
	return l, nil
}

func isManifest(name string) bool {
	return slices.Contains([]string{".m3u8", ".m3u", ".mpd", ".json"}, strings.ToLower(filepath.Ext(name)))
}

// search passes over hidden files, such as the ._master.m3u8 that macOS leaves.
func (l *Library) search(ctx context.Context) (files []string, err error) {
	top := l.root + "/" // The slash follows a link.
	err = filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case path == top:
			return err
		case err != nil:
			l.Unread = append(l.Unread, err)
		case strings.HasPrefix(entry.Name(), ".") && entry.IsDir():
			return fs.SkipDir
		case !strings.HasPrefix(entry.Name(), ".") && !entry.IsDir() && isManifest(path):
			files = append(files, path)
		}
		return ctx.Err()
	})
	return files, err
}

// shown gives a file's path as the user would write it.
func (l *Library) shown(file string) string { return filepath.Join(l.given, l.within(file)) }

func (l *Library) within(file string) string {
	relative, _ := filepath.Rel(l.root, file) // Both are absolute.
	return relative
}

// reader parses each file once.
type reader struct {
	*Library
	parsed map[string]parsed
	// taken holds the playlists that are a track of some title.
	taken map[string]bool
}

type parsed struct {
	*manifest.Manifest
	err error
}

func (r *reader) parse(file string) (*manifest.Manifest, error) {
	p, known := r.parsed[file]
	if known {
		return p.Manifest, p.err
	}
	if r.capture != nil {
		return r.parseCaptured(file)
	}
	data, err := readFile(file, 0, int64(manifest.MaxSize)+1)
	switch {
	case err != nil:
	case len(data) > int(manifest.MaxSize) && filepath.Ext(file) == ".json":
		err = fmt.Errorf("%w of at most 16 MiB", manifest.ErrUnknown)
	default:
		p.Manifest, err = manifest.Parse(data)
	}
	if err == nil {
		err = r.count(p.Manifest)
	}
	if err != nil {
		p = parsed{err: fmt.Errorf("%s: %w", r.shown(file), err)}
	}
	r.parsed[file] = p
	return p.Manifest, p.err
}

func (r *reader) parseCaptured(file string) (*manifest.Manifest, error) {
	p, seen := r.capture.manifests[file]
	switch {
	case !seen:
		p.err = errUnseen
	case p.err == nil:
		p.err = r.count(p.Manifest)
	}
	r.parsed[file] = p
	return p.Manifest, p.err
}

func (l *Library) count(m *manifest.Manifest) error {
	for _, t := range slices.Concat(m.Video, m.Audio) {
		for _, s := range t.Segments {
			l.segments += 1 + len(s.URI)/200
		}
	}
	if l.segments > maxSegments {
		return errTooMany
	}
	return nil
}

// readFile reads at most so many bytes from an offset. It refuses a pipe, since opening one may wait for ever.
func readFile(file string, offset, most int64) ([]byte, error) {
	info, err := os.Stat(file)
	if err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a plain file")
	}
	f, err := os.Open(file)
	if err != nil {
		return nil, errors.Unwrap(err) // The caller names the file.
	}
	defer f.Close()
	return io.ReadAll(io.NewSectionReader(f, offset, most))
}

func (l *Library) read(ctx context.Context, files []string, searched bool) error {
	r := reader{l, map[string]parsed{}, map[string]bool{}}
	listed := map[string]bool{}
	for _, file := range files {
		m, err := r.parse(file)
		if ctx.Err() != nil || errors.Is(err, errTooMany) {
			return errors.Join(ctx.Err(), err)
		}
		if err != nil {
			continue
		}
		for _, uri := range playlistsOf(m) {
			if playlist := l.locate(filepath.Dir(file), uri); playlist != file {
				listed[playlist] = true
			}
		}
	}
	firsts := map[string]*Title{}
	for _, file := range files {
		if listed[file] {
			if err := r.parsed[file].err; err != nil && l.capture != nil {
				l.Unread = append(l.Unread, err)
			}
			continue
		}
		title, err := r.title(file)
		switch {
		case errors.Is(err, errTooMany):
			return err
		case searched && errors.Is(err, manifest.ErrUnknown) && strings.EqualFold(filepath.Ext(file), ".json"):
		case err != nil:
			l.Unread = append(l.Unread, err)
		case !twinOf(firsts, title):
			l.Titles = append(l.Titles, title)
		}
	}
	return nil
}

func playlistsOf(m *manifest.Manifest) []string {
	uris := slices.Clone(m.Unused)
	for _, t := range slices.Concat(m.Video, m.Audio) {
		if t.Playlist != "" {
			uris = append(uris, t.Playlist)
		}
	}
	return uris
}

// twinOf folds a title into an earlier one that has the same segments, as a playlist and an MPD of
// CMAF do, and reports whether it did. The one with more tracks stands for both.
func twinOf(firsts map[string]*Title, t *Title) bool {
	// Titles may share their opening, but not their middle.
	middle := func(t *Title, track track) string { return t.base + track.Segments[len(track.Segments)/2].URI }
	twin := t
	for _, track := range t.video {
		if earlier := firsts[middle(t, track)]; earlier != nil {
			twin = earlier
		}
	}
	switch {
	case twin == t:
	case len(t.video)+len(t.audio) > len(twin.video)+len(twin.audio):
		t.others = append(twin.others, twin.file) //nolint:gocritic // The twin is overwritten next.
		*twin = *t
	default:
		twin.others = append(twin.others, t.file)
	}
	for _, track := range t.video {
		firsts[middle(t, track)] = twin
	}
	return twin != t
}
