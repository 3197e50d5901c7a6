package library

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"testbed/traces/internal/manifest"
	"testbed/traces/internal/names"
	"testbed/units"
)

var errUnseen = errors.New("it is not in the capture")

// Capture stands in for the disk with what players fetched. Its files are named /HOST/PATH.
type Capture struct {
	manifests map[string]parsed
	// moved holds where redirects led.
	moved map[string]string
	sizes map[string]units.Bytes
	// pieces holds ranges that may have a file's index.
	pieces map[string][]piece
	// segments counts those of the live playlists' earlier versions.
	segments int
}

type piece struct {
	offset units.Bytes
	data   []byte
}

// NewCapture returns an empty one.
func NewCapture() *Capture {
	return &Capture{
		manifests: map[string]parsed{}, moved: map[string]string{},
		sizes: map[string]units.Bytes{}, pieces: map[string][]piece{},
	}
}

// CapturedFile names what a request asks for.
func CapturedFile(host, target string) string { return resolve("", onServer(host, "/", target)) }

// onServer resolves a URI against a host and a folder there, and keeps the host as a first folder.
func onServer(host, folder, uri string) string {
	if strings.HasPrefix(uri, "//") {
		uri = "http:" + uri
	}
	ownHost, target := names.SplitURL([]byte(uri))
	uri, _, _ = strings.Cut(string(target), "?")
	switch {
	case ownHost != nil:
		host = string(ownHost)
	case !strings.HasPrefix(uri, "/"):
		uri = folder + uri
	}
	return "/" + string(names.AppendHost(nil, []byte(host))) + uri
}

// AddFile notes the size of a file.
func (c *Capture) AddFile(file string, size units.Bytes) { c.sizes[file] = max(c.sizes[file], size) }

// AddPiece keeps a range of a file.
func (c *Capture) AddPiece(file string, offset units.Bytes, data []byte) {
	c.pieces[file] = append(c.pieces[file], piece{offset, data})
}

// AddRedirect notes that a request for one manifest was answered with another.
func (c *Capture) AddRedirect(from, to string) { c.moved[from] = to }

// AddManifest takes each version of a manifest in turn, or else why its body is missing.
func (c *Capture) AddManifest(host, target string, body []byte, err error) {
	file := CapturedFile(host, target)
	var m *manifest.Manifest
	if err == nil {
		m, err = manifest.Parse(body)
	}
	earlier := c.manifests[file].Manifest
	if err != nil {
		if earlier == nil {
			c.manifests[file] = parsed{err: fmt.Errorf("%s: %w", file[1:], err)}
		}
		return
	}
	if ownHost, rest := names.SplitURL([]byte(target)); ownHost != nil {
		host, target = string(ownHost), string(rest)
	}
	folder := names.Folder(target)
	m.EachURI(func(uri *string) { *uri = onServer(host, folder, *uri) })
	if earlier != nil && earlier.Live && c.segments < maxSegments {
		c.segments += m.Continue(earlier)
	}
	c.manifests[file] = parsed{Manifest: m}
}

// Open makes titles of the manifests. There may be none.
func (c *Capture) Open(ctx context.Context) (*Library, error) {
	l := &Library{root: "/", capture: c}
	files := slices.Sorted(maps.Keys(c.manifests))
	if err := l.read(ctx, files, false); err != nil {
		return nil, err
	}
	l.name()
	return l, nil
}

func (c *Capture) read(file string, offset, most units.Bytes) []byte {
	for _, p := range c.pieces[file] {
		if start := offset - p.offset; start >= 0 && start+most <= units.Bytes(len(p.data)) {
			return p.data[start : start+most]
		}
	}
	return nil
}

// Manifests lists the files of a captured title: those that open it, and the playlists of its tracks.
func (t *Title) Manifests() (openers, playlists []string) {
	for _, file := range append([]string{t.file}, t.others...) {
		openers = append(openers, "/"+file)
	}
	for _, track := range slices.Concat(t.video, t.audio) {
		if track.Playlist != "" {
			playlists = append(playlists, t.library.locate("", track.Playlist))
		}
	}
	return openers, playlists
}

// fillUnseen gives all tracks the same positions. A player fetches only the playlists of the tracks that it plays,
// and of a live stream only while it plays them.
func (t *Title) fillUnseen() error {
	lead := slices.IndexFunc(t.video, func(tr track) bool { return len(tr.Segments) > 0 })
	if lead < 0 {
		return fmt.Errorf("%s: none of its playlists is in the capture, or can be read", t.Path)
	}
	model := t.video[lead].Track
	var filled []*manifest.Track
	for _, tracks := range [][]track{t.video, t.audio} {
		for i := range tracks {
			if tr := &tracks[i].Track; len(tr.Segments) == 0 || t.Live && tr.KeepsStepWith(&model) {
				filled = append(filled, tr)
			}
		}
	}
	if err := manifest.Align(filled, model); err != nil {
		return fmt.Errorf("%s: %w", t.Path, err)
	}
	if t.Live {
		t.Sequence = t.video[lead].Sequence
	}
	sample := model.Sample()
	for i, tr := range slices.Concat(t.video, t.audio) {
		for position := range tr.Segments {
			if s := &tr.Segments[position]; s.Unseen {
				number := tr.Sequence + int64(position)
				s.URI = fmt.Sprintf("%s-unseen%d-seg%d%s", withoutExtension(sample), i, number, path.Ext(sample))
				t.library.segments++
			}
		}
	}
	if t.library.segments > maxSegments {
		return errTooMany
	}
	return nil
}
