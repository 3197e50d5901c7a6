package assemble

import (
	"errors"
	"fmt"
	"strings"

	"testbed/internal/words"
	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	skipNotMedia = "not media (--include all replays it)"
	skipAudio    = "audio in a log with video (--include all replays it)"
	skipManifest = "playlist or manifest"
	skipNoMatch  = "does not match --include"

	// An object of unknown kind is taken for video if a response, or a range, is this large.
	videoResponse = 5 * units.MB
	videoRange    = 250 * units.KB
	largestInit   = 20 * units.KB
)

// picksMedia reports whether lines of this kind are replayed only if they are media.
func (l *Log) picksMedia(kind record.Kind) bool {
	return l.Include == "media" || l.Include == "" && kind != record.Row
}

// manifestFolders holds the folders from which a manifest was fetched, and those with an init segment.
type manifestFolders struct{ manifests, inits map[string]bool }

func (l *Log) manifestFolders() manifestFolders {
	m := manifestFolders{map[string]bool{}, map[string]bool{}}
	for i := range l.objects.Len() {
		switch o := l.objects.At(i); {
		case o.kind == names.Manifest:
			m.manifests[names.Folder(o.name)] = true
		case o.kind >= names.Audio && o.reach < largestInit && names.MayBeSegment(o.name):
			if names.ParseSegment(o.name).Number == names.Init {
				m.inits[names.Folder(o.name)] = true
			}
		}
	}
	return m
}

// above reports whether a manifest lies beside the name, or up to three folders above it.
func (m manifestFolders) above(name string) bool {
	folder := names.Folder(name)
	for level := 0; level <= 3 && len(m.manifests) > 0; level, folder = level+1, names.Parent(folder) {
		// A playlist at a site's root says nothing of its folders.
		if m.manifests[folder] && (level == 0 || strings.Count(folder, "/") > 1) {
			return true
		}
	}
	return false
}

func (m manifestFolders) initBeside(name string) bool {
	return len(m.inits) > 0 && m.inits[names.Folder(name)]
}

// settleKinds returns the best kind of media in the log.
func (l *Log) settleKinds() (best names.Kind) {
	manifests, bySize := l.manifestFolders(), 0
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if o.listed && l.Include != "media" {
			continue
		}
		switch largest := max(o.largest, o.size); {
		case o.kind == names.Unknown && (largest >= videoResponse || o.ranged && largest >= videoRange):
			o.kind = names.Video
			bySize++
		case o.kind == names.Audio && !o.traits.Has(record.Radio) && (manifests.above(o.name) || names.ParseSegment(o.name).Sure):
			o.kind = names.Video // A video's sound track.
		}
		best = max(best, o.kind)
	}
	l.notes.Assume(bySize > 0 && l.picksMedia(record.Response),
		"%s of unknown type taken for video: it was sent %v at once, or %v as a range.",
		words.CountAs(bySize, "object is", "objects are"), videoResponse, videoRange)
	return best
}

// choose lists the requests to replay, and the manifests that help to join them.
func (l *Log) choose() error {
	best := l.settleKinds()
	l.Medialess = best < names.Audio
	// Objects are large, and looking one up for each request is slow.
	chosen := make([]bool, l.objects.Len())
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		switch {
		case l.globs != nil:
		case l.Include == "all", o.listed && l.Include == "", best < names.Audio:
			o.chosen = true
		default:
			o.chosen = o.kind == best
		}
		chosen[i] = o.chosen
	}
	l.order = bulk.Make[uint32](int(l.requests.Len()))[:0]
	replayed, picked := 0, false
	for i := range l.requests.Len() {
		r := l.requests.At(i)
		if chosen[r.object] || l.objects.At(r.object).kind == names.Manifest {
			l.order = append(l.order, i)
		}
		picked = picked || l.picksMedia(r.kind)
		if chosen[r.object] {
			replayed++
		} else {
			l.notes.Skip(l.whyNot(l.objects.At(r.object)), int(r.place))
		}
	}
	l.notes.Assume(picked && best < names.Audio, "The log has no media that its type, name or size gives away, "+
		"so everything in it is replayed (--include narrows that).")
	if replayed == 0 {
		return l.nothingToReplay()
	}
	return nil
}

func (l *Log) whyNot(o *object) string {
	switch {
	case l.globs != nil:
		return skipNoMatch
	case o.kind == names.Manifest:
		return skipManifest
	case o.kind == names.Audio:
		return skipAudio
	}
	return skipNotMedia
}

func (l *Log) nothingToReplay() error {
	var reasons []string
	for _, s := range l.notes.Skips() {
		reasons = append(reasons, fmt.Sprintf("%s (%d)", s.Reason, s.Lines))
	}
	if len(reasons) == 0 {
		return errors.New("nothing to replay: it is empty, or has only a header")
	}
	return fmt.Errorf("nothing to replay: every line is skipped: %s", strings.Join(reasons, "; "))
}
