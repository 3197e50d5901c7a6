package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"testbed/traces/internal/record"
	"testbed/units"
)

// hlsParser reads a master or a media playlist (RFC 8216). Like a player, it ignores the tags that it has no use for.
type hlsParser struct {
	Manifest
	budget

	// variants and groups are a master's. variant is the one whose URI is due.
	variants []variant
	variant  *variant
	groups   map[string]bool
	// hasDefault says that the first of Audio is the default.
	hasDefault bool

	// media is a media playlist's track. next is the segment whose URI is due.
	media Track
	next  Segment
	timed bool
	ended bool
}

type variant struct {
	Track
	group, codecs, resolution string
}

// followsLast is the Offset of a range that does not give one.
const followsLast = -1

func parseHLS(text string) (*Manifest, error) {
	p := hlsParser{groups: map[string]bool{}}
	if !strings.Contains(text, "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := p.line(strings.TrimSpace(line)); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	switch {
	case p.variant != nil || p.timed:
		return nil, fmt.Errorf("line %d: it ends where a URI is due, as if it were cut short", number)
	case len(p.variants) > 0 && len(p.media.Segments) > 0:
		return nil, errors.New("it lists both variants and segments, and a playlist may have only one of those")
	case len(p.variants) > 0:
		p.chooseVariants()
	case len(p.Audio) == 0:
		p.Video = []Track{p.media}
		p.Live = !p.ended
	}
	return &p.Manifest, nil
}

func (p *hlsParser) line(line string) error {
	if line == "" {
		return nil
	}
	if line[0] != '#' {
		return p.uri(line)
	}
	tag, value, _ := strings.Cut(line, ":")
	switch tag {
	case "#EXTINF":
		return p.duration(value)
	case "#EXT-X-BYTERANGE":
		return parseByteRange(value, &p.next)
	case "#EXT-X-BITRATE":
		p.next.Bitrate, _ = parseRate(value, units.Kbit) // It is only a hint.
	case "#EXT-X-MAP":
		return p.initSegment(attributes(value))
	case "#EXT-X-MEDIA-SEQUENCE":
		sequence, _ := strconv.ParseUint(strings.TrimSpace(value), 10, 64) // It only places one version after another.
		p.media.Sequence = int64(sequence % maxSequence)
	case "#EXT-X-PART-INF", "#EXT-X-PART":
		p.media.Parts = true
	case "#EXT-X-ENDLIST":
		p.ended = true
	case "#EXT-X-PLAYLIST-TYPE":
		p.ended = p.ended || strings.EqualFold(strings.TrimSpace(value), "VOD")
	case "#EXT-X-STREAM-INF":
		return p.beginVariant(attributes(value))
	case "#EXT-X-MEDIA":
		return p.alternative(attributes(value))
	case "#EXT-X-I-FRAME-STREAM-INF", "#EXT-X-IMAGE-STREAM-INF":
		p.Unused = append(p.Unused, attributes(value)["URI"])
	}
	return nil
}

func (p *hlsParser) duration(value string) error {
	value, _, _ = strings.Cut(value, ",")
	value, _, _ = strings.Cut(strings.TrimSpace(value), " ")
	seconds, err := strconv.ParseFloat(value, 64)
	if seconds == 0 {
		seconds = 1e-6 // Packagers write 0 for a last segment of one frame.
	}
	duration, ok := toDuration(seconds)
	if err != nil || !ok {
		return fmt.Errorf("#EXTINF has %s, which is not a segment's duration in seconds", quote(value))
	}
	p.next.Duration = duration
	p.timed = true
	return nil
}

func (p *hlsParser) uri(uri string) error {
	if p.variant != nil {
		p.variant.Playlist = uri
		p.variants = append(p.variants, *p.variant)
		p.variant = nil
		return nil
	}
	if !p.timed {
		return errors.New("a URI has neither #EXTINF nor #EXT-X-STREAM-INF before it")
	}
	s := p.next
	s.URI = uri
	if s.Offset == followsLast {
		s.Offset = 0
		if n := len(p.media.Segments); n > 0 && p.media.Segments[n-1].URI == uri {
			s.Offset = p.media.Segments[n-1].Offset + p.media.Segments[n-1].Bytes
		}
	}
	if s.Offset+s.Bytes > record.MaxSize {
		return errors.New("a range ends beyond 100 TB, which is the limit")
	}
	p.media.Segments = append(p.media.Segments, s)
	p.next = Segment{Bitrate: s.Bitrate}
	p.timed = false
	return p.spend(uri)
}

// parseByteRange reads LENGTH[@OFFSET].
func parseByteRange(text string, s *Segment) error {
	length, offset, hasOffset := strings.Cut(strings.Trim(text, `" `), "@")
	var lengthOK bool
	s.Bytes, lengthOK = parseBytes(length)
	s.Offset = followsLast
	offsetOK := true
	if hasOffset {
		s.Offset, offsetOK = parseBytes(offset)
	}
	if !lengthOK || !offsetOK || s.Bytes == 0 {
		return fmt.Errorf("the byte range %s is not LENGTH or LENGTH@OFFSET", quote(text))
	}
	return nil
}

// initSegment keeps the first. Later ones follow a discontinuity, and are as small.
func (p *hlsParser) initSegment(a map[string]string) error {
	first := &p.media.Init
	if first.URI != "" {
		return nil
	}
	first.URI = a["URI"]
	if first.URI == "" {
		return errors.New("#EXT-X-MAP has no URI")
	}
	if a["BYTERANGE"] == "" {
		return nil
	}
	err := parseByteRange(a["BYTERANGE"], first)
	first.Offset = max(first.Offset, 0)
	return err
}

func (p *hlsParser) beginVariant(a map[string]string) error {
	if len(p.variants) == maxTracks {
		return errTracks
	}
	v := variant{group: a["AUDIO"], codecs: strings.ToLower(a["CODECS"]), resolution: strings.ToLower(a["RESOLUTION"])}
	var ok bool
	v.Average, _ = parseRate(a["AVERAGE-BANDWIDTH"], 1)
	v.Bitrate, ok = parseRate(a["BANDWIDTH"], 1)
	if !ok && a["BANDWIDTH"] != "" && a["BANDWIDTH"] != "0" {
		return fmt.Errorf("BANDWIDTH is %s, which is not a rate in bit/s", quote(a["BANDWIDTH"]))
	}
	v.Bitrate = cmp.Or(v.Bitrate, v.Average)
	if _, height, found := strings.Cut(v.resolution, "x"); found {
		v.Name = height + "p"
	}
	p.variant = &v
	return nil
}

// alternative reads an EXT-X-MEDIA. One without a URI describes what is in the variants' own segments.
func (p *hlsParser) alternative(a map[string]string) error {
	uri := a["URI"]
	switch {
	case uri == "":
	case a["TYPE"] != "AUDIO":
		p.Unused = append(p.Unused, uri)
	case len(p.Audio) == maxTracks:
		return errTracks
	default:
		p.groups[a["GROUP-ID"]] = true
		if p.audioOf(uri) != nil {
			break
		}
		at := len(p.Audio)
		if a["DEFAULT"] == "YES" && !p.hasDefault {
			p.hasDefault = true
			at = 0
		}
		p.Audio = slices.Insert(p.Audio, at, Track{Name: cmp.Or(a["NAME"], a["LANGUAGE"]), Playlist: uri})
	}
	return nil
}

func (p *hlsParser) audioOf(uri string) *Track {
	for i := range p.Audio {
		if p.Audio[i].Playlist == uri {
			return &p.Audio[i]
		}
	}
	return nil
}

// chooseVariants makes the ladder. A playlist is listed again for each audio
// group, a stream again for each spare server, and the sound alone for poor lines.
func (p *hlsParser) chooseVariants() {
	hasPicture := slices.ContainsFunc(p.variants, func(v variant) bool { return !v.isSound() })
	var chosen []variant
	for _, v := range p.variants {
		audio := p.audioOf(v.Playlist)
		repeats := slices.ContainsFunc(chosen, func(c variant) bool {
			spare := c.Bitrate == v.Bitrate && c.Bitrate > 0 && c.codecs == v.codecs && c.resolution == v.resolution
			return c.Playlist == v.Playlist || spare
		})
		switch {
		case audio != nil:
			audio.Bitrate = v.Bitrate
			audio.Average = v.Average
		case repeats, hasPicture && v.isSound():
			p.Unused = append(p.Unused, v.Playlist)
		default:
			v.WithAudio = p.groups[v.group]
			chosen = append(chosen, v)
			p.Video = append(p.Video, v.Track)
		}
	}
}

func (v variant) isSound() bool {
	for codec := range strings.SplitSeq(v.codecs, ",") {
		family, _, _ := strings.Cut(strings.TrimSpace(codec), ".")
		if !isSoundCodec(family) {
			return false
		}
	}
	return v.resolution == ""
}

func isSoundCodec(family string) bool {
	return slices.Contains([]string{"mp4a", "ac-3", "ec-3", "ac-4", "opus", "vorbis", "flac", "alac"}, family)
}

// attributes reads a list such as BANDWIDTH=800000,CODECS="avc1.4d401f,mp4a.40.2".
func attributes(list string) map[string]string {
	found := map[string]string{}
	for list != "" {
		key, rest, _ := strings.Cut(list, "=")
		rest = strings.TrimSpace(rest)
		var value string
		if strings.HasPrefix(rest, `"`) {
			value, rest, _ = strings.Cut(rest[1:], `"`)
			_, list, _ = strings.Cut(rest, ",")
		} else {
			value, list, _ = strings.Cut(rest, ",")
		}
		found[strings.ToUpper(strings.TrimSpace(key))] = strings.TrimSpace(value)
	}
	return found
}
