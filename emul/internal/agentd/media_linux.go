package agentd

import (
	"cmp"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"

	"go.uber.org/zap"

	"testbed/agents"
	"testbed/emul/internal/content"
	"testbed/internal/network/wire"
	"testbed/units"
)

const plainBytes = "application/octet-stream"

// videoTypes are those that a host's own table may lack, or give to other things.
var videoTypes = map[string]string{
	".mp4": "video/mp4", ".m4s": "video/iso.segment", ".ts": "video/mp2t", ".webm": "video/webm",
	".m3u8": "application/vnd.apple.mpegurl", ".mpd": "application/dash+xml",
}

// openMedia readies a node for a run of real files.
func (n *node) openMedia() (err error) {
	if n.config.Media == nil {
		return nil
	}
	if n.named = n.config.Media.Index(); n.config.Place.RunsScheme && n.config.External == nil {
		if n.disk, err = openDisk(n.config.DiskDir, n.Catalogue()); err == nil && n.config.Snapshot != nil {
			err = n.disk.preload(n.config.Media, n.config.Snapshot.Store)
		}
	}
	return err
}

func (n *node) represent(o agents.Object) representation {
	if n.config.Media == nil {
		return representation{o, plainBytes, generatedAt}
	}
	file := n.config.Media.Files[o.ID]
	extension := strings.ToLower(path.Ext(file.Name))
	return representation{o, cmp.Or(videoTypes[extension], mime.TypeByExtension(extension), plainBytes), file.ModTime()}
}

// objectAt finds an object by its number, or a real file by its name.
func (n *node) objectAt(urlPath string) (id int, found bool) {
	if id, found = wire.ObjectAt(urlPath); !found {
		id, found = n.named[strings.TrimPrefix(urlPath, "/")]
	}
	return id, found && id < len(n.Catalogue())
}

// redirected sends a player on to where this node's own would go, so that one URL serves under every scheme.
func (n *node) redirected(w http.ResponseWriter, r *http.Request) bool {
	if n.config.Place.RunsScheme || n.ID() == n.Origin() || r.Header.Get(wire.ViewingHeader) != "" {
		return false
	}
	entry := url.URL{Scheme: "http", Host: wire.Address(n.config.Place.Entry).String(), Path: r.URL.Path}
	http.Redirect(w, r, entry.String(), http.StatusFound)
	return true
}

// read gives the bytes that this node sends. Of real files, only the origin sends what it has not received.
func (n *node) read(buffer []byte, object int, offset units.Bytes) {
	switch {
	case n.config.Media == nil:
		content.Fill(buffer, object, offset)
	case n.disk == nil:
		n.checkMedia(n.config.Media.ReadAt(buffer, object, offset))
	default:
		n.checkMedia(n.disk.read(buffer, object, offset))
	}
}

func (n *node) checkMedia(err error) {
	if err != nil {
		n.log.Fatal("the media cannot be read or stored", zap.Error(err))
	}
}

// take is content.Run for either kind of content. An agent's real bytes go to its disk. Forged
// ones are put right first, since the store remembers that they are forged and they are forged again when sent.
func (n *node) take(got []byte, object int, offset units.Bytes, forAgent bool) (length int, forged bool) {
	files := n.config.Media
	if files == nil && content.Matches(got, object, offset) {
		return len(got), false
	}
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	want, end := buffer[:len(got)], offset+units.Bytes(len(got))
	switch {
	case files == nil:
		content.Fill(want, object, offset)
	case object < 0 || object >= len(n.Catalogue()) || offset < 0 || end > n.Catalogue()[object].Size:
		return 0, false
	default:
		n.checkMedia(files.ReadAt(want, object, offset))
	}
	length, forged = content.Run(got, want)
	if n.disk != nil && forAgent {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.checkMedia(errors.Join(n.disk.write(want[:length], object, offset), n.sweepIfDue()))
	}
	return length, forged
}
