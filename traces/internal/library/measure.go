package library

import (
	"cmp"
	"fmt"
	"math"

	"testbed/traces/internal/manifest"
	"testbed/traces/internal/record"
	"testbed/units"
)

// sized is a track whose segments all have their Bytes, and which has a Bitrate.
type sized struct {
	track
	// exact says of each segment that its size is not from a bit rate.
	exact []bool
	// fileSize is that of the first segment's file, or 0.
	fileSize units.Bytes
	init     File
}

func (t *Title) stat(tr *track, uri string) (file string, size units.Bytes) {
	if t.movie {
		return "", 0
	}
	if c := t.library.capture; c != nil {
		return t.base + uri, min(c.sizes[t.base+uri], record.MaxSize)
	}
	file, n := findFile(tr.local, t.base+uri, tr.remote)
	return file, min(units.Bytes(n), record.MaxSize)
}

// readIndex gives nothing for a file that cannot be read, which is then cut evenly, as one with no index is.
func (l *Library) readIndex(file string, offset, size units.Bytes) []byte {
	if l.capture != nil {
		return l.capture.read(file, offset, size)
	}
	box, _ := readFile(file, int64(offset), int64(size))
	return box
}

// measure sizes a track, at the fallback rate if nothing else tells. Its declared rates include that of sound.
func (t *Title) measure(tr track, fallback, sound units.Rate) (sized, error) {
	s := sized{track: tr}
	sources := &t.library.Sources
	var file string
	file, s.fileSize = t.stat(&tr, tr.Segments[0].URI)
	if tr.Uncut && file != "" && tr.Index.Bytes > 0 {
		box := t.library.readIndex(file, tr.Index.Offset, min(tr.Index.Bytes, mostHeader))
		if segments := tr.ReadIndex(box); len(segments) > 0 {
			s.Segments = segments
			s.Uncut = false
		}
	}

	declared := cmp.Or(tr.Average, tr.Bitrate)
	declared = max(declared-sound, declared/2)
	var bytes, seconds float64
	count := func(segment *manifest.Segment) {
		bytes += float64(segment.Bytes)
		seconds += segment.Duration.Seconds()
	}
	for i := range s.Segments {
		segment := &s.Segments[i]
		source := &sources.Ranges
		if t.movie {
			source = &sources.Movies
		}
		if segment.Bytes == 0 {
			_, segment.Bytes = t.stat(&tr, segment.URI)
			source = &sources.Files
		}
		s.exact = append(s.exact, segment.Bytes > 0)
		if segment.Bytes > 0 {
			*source++
			count(segment)
		}
	}
	known := meanRate(bytes, seconds)
	for i := range s.Segments {
		if segment := &s.Segments[i]; segment.Bytes == 0 {
			rate := cmp.Or(segment.Bitrate, declared, known, fallback)
			if rate == 0 {
				return s, fmt.Errorf("%s declares no bit rate, and its segments are not beside it: "+
					"give its master playlist, or put %q there", t.Path, segment.URI)
			}
			segment.Bytes = Size(float64(rate) * segment.Duration.Seconds() / 8)
			sources.Rates++
			count(segment)
		}
	}
	if fallback == AudioBitrate && tr.Bitrate == 0 && known == 0 && s.Segments[0].Bitrate == 0 {
		sources.UnratedAudio++
	}
	s.Bitrate = cmp.Or(tr.Bitrate, meanRate(bytes, seconds))

	if tr.Init.URI != "" {
		const usualInit = units.KB
		_, size := t.stat(&tr, tr.Init.URI)
		size = cmp.Or(tr.Init.Bytes, size)
		s.init = File{Path: tr.Init.URI, Size: cmp.Or(size, usualInit), Exact: size > 0}
	}
	return s, nil
}

func meanRate(bytes, seconds float64) units.Rate {
	if seconds == 0 {
		return 0
	}
	return units.Rate(max(1, min(math.Round(8*bytes/seconds), float64(record.MaxRate))))
}

// Size rounds to a size that an object may have.
func Size(bytes float64) units.Bytes {
	return units.Bytes(max(1, min(math.Round(bytes), float64(record.MaxSize))))
}
