// Package manifest parses what describes a title: HLS playlists, DASH MPDs and Sabre's movie files.
// It works on bytes, and opens nothing that they refer to.
package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"testbed/traces/internal/record"
	"testbed/units"
)

// The limits of one manifest.
const (
	MaxSize     = 16 * units.MiB
	maxTracks   = 500
	maxSegments = 1_000_000
	// maxNames bounds the bytes of all URIs, which a template could otherwise multiply.
	maxNames = 128 * units.MiB
	// maxSequence keeps sums of numbers safe.
	maxSequence = 1 << 46
	// maxLength bounds a track's playing time, so that sums of durations are safe.
	maxLength = 365 * 24 * time.Hour
)

// ErrUnknown is returned for bytes that are no manifest at all.
var ErrUnknown = errors.New("it is not an HLS playlist, a DASH MPD or a Sabre movie file")

// Manifest is a title's tracks, in the order in which they are listed, but for the default audio, which is first.
// A title with no picture has its sound in Video.
type Manifest struct {
	Video, Audio []Track
	// Live says that more segments may follow.
	Live bool
	// Movie says that it is Sabre's, whose URIs are made up.
	Movie bool
	// Unused holds the URIs of the playlists that a master lists but are no track: subtitles, trick play and spares.
	Unused []string
}

// Track is one encoding of a title's picture or sound.
type Track struct {
	Name string
	// Bitrate is the declared rate, and Average the declared mean. Either may be 0.
	Bitrate, Average units.Rate
	// WithAudio says that those rates count a track of audio that is fetched apart.
	WithAudio bool
	// Playlist is the URI of the media playlist that has the segments, for a track of a master playlist.
	Playlist string
	// Init is what a player fetches first. Its URI is empty if there is none.
	Init     Segment
	Segments []Segment
	// Parts says that it is also offered in low-latency parts, which Segments leaves out.
	Parts bool
	// Sequence is the number of the first segment.
	Sequence int64
	// Uncut says that the one Segment is a file with all of the track. Index then
	// is the range of it that lists the true segments, if that is given: see ReadIndex.
	Uncut bool
	Index Segment
}

// Segment is a file, or a range of one.
type Segment struct {
	// URI is relative to the manifest, unless it is absolute.
	URI      string
	Duration time.Duration
	// Bytes is 0 unless the manifest tells it.
	Offset, Bytes units.Bytes
	// Bitrate is the one declared for just this segment, or 0.
	Bitrate units.Rate
	// Unseen marks one that must have been there, though no version of the manifest that was seen lists it.
	Unseen bool
}

// Parse reads a manifest of any kind. An error names the line, where there is one.
func Parse(data []byte) (*Manifest, error) {
	if units.Bytes(len(data)) > MaxSize {
		return nil, errors.New("it is over 16 MiB, which is the limit for a manifest")
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, err
	}
	var m *Manifest
	start := bytes.TrimSpace(data)
	switch {
	case bytes.HasPrefix(start, []byte("#")) && bytes.Contains(start, []byte("#EXT")):
		m, err = parseHLS(string(data))
	case bytes.HasPrefix(start, []byte("<")) && bytes.Contains(start, []byte("MPD")):
		m, err = parseMPD(data)
	case bytes.HasPrefix(start, []byte("{")) && bytes.Contains(start, []byte(`"segment_sizes_bits"`)):
		m, err = parseMovie(data)
	default:
		err = ErrUnknown
	}
	if err != nil {
		return nil, err
	}
	if len(m.Video) == 0 {
		m.Video = m.Audio
		m.Audio = nil
	}
	return m, m.check()
}

var errTracks = fmt.Errorf("it has over %d tracks, which is the limit", maxTracks)

func (m *Manifest) check() error {
	switch {
	case len(m.Video) == 0:
		return errors.New("it lists no video or audio")
	case len(m.Video)+len(m.Audio) > maxTracks:
		return errTracks
	}
	for _, tracks := range [][]Track{m.Video, m.Audio} {
		for _, t := range tracks {
			if t.Playlist == "" && len(t.Segments) == 0 {
				return errors.New("it lists no segments")
			}
			if err := checkLength(t.Segments); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkLength(segments []Segment) error {
	var length time.Duration
	for _, s := range segments {
		length += s.Duration
		if length > maxLength {
			return errors.New("it plays for over a year, which is the limit")
		}
	}
	return nil
}

// budget counts a manifest's segments against the limits.
type budget struct {
	segments int
	names    units.Bytes
}

func (b *budget) spend(uri string) error {
	b.segments++
	b.names += units.Bytes(len(uri))
	if b.segments > maxSegments || b.names > maxNames {
		return errors.New("it has over a million segments, or 128 MiB of their names, which is the limit")
	}
	return nil
}

// toDuration makes a segment's playing time of so many seconds.
func toDuration(seconds float64) (d time.Duration, ok bool) {
	if !(seconds > 0 && seconds <= maxLength.Seconds()) {
		return 0, false
	}
	return max(time.Duration(math.Round(seconds*float64(time.Second))), time.Microsecond), true
}

// parseRate reads a number of some unit of rate.
func parseRate(text string, unit units.Rate) (rate units.Rate, ok bool) {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil {
		return 0, false
	}
	return toRate(number * float64(unit))
}

func toRate(bitsPerSecond float64) (rate units.Rate, ok bool) {
	if !(bitsPerSecond >= 1 && bitsPerSecond <= float64(record.MaxRate)) {
		return 0, false
	}
	return units.Rate(math.Round(bitsPerSecond)), true
}

func parseBytes(text string) (n units.Bytes, ok bool) {
	number, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	n = units.Bytes(number)
	return n, err == nil && n >= 0 && n <= record.MaxSize
}

// RateName names a rendition by its rate, as 800k does.
func RateName(rate units.Rate) string {
	return strconv.FormatFloat(float64(rate)/float64(units.Kbit), 'f', -1, 64) + "k"
}

// quote shows text from a manifest in a message, without any token in its query.
func quote(text string) string {
	text, _, _ = strings.Cut(text, "?")
	return fmt.Sprintf("%.60q", text)
}
