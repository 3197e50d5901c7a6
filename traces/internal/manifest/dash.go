package manifest

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/lazy"
	"testbed/units"
)

// These are the parts of an MPD (ISO/IEC 23009-1) that say what a player fetches.
type (
	mpd struct {
		XMLName  xml.Name `xml:"MPD"`
		Type     string   `xml:"type,attr"`
		Duration string   `xml:"mediaPresentationDuration,attr"`
		BaseURLs []string `xml:"BaseURL"`
		Periods  []period `xml:"Period"`
	}
	period struct {
		level
		Start    string          `xml:"start,attr"`
		Duration string          `xml:"duration,attr"`
		Sets     []adaptationSet `xml:"AdaptationSet"`
	}
	adaptationSet struct {
		level
		ContentType     string           `xml:"contentType,attr"`
		Language        string           `xml:"lang,attr"`
		Roles           []descriptor     `xml:"Role"`
		Essential       []descriptor     `xml:"EssentialProperty"`
		Representations []representation `xml:"Representation"`
	}
	representation struct {
		level
		ID        string `xml:"id,attr"`
		Bandwidth string `xml:"bandwidth,attr"`
	}
	// level holds what a representation inherits from the elements around it.
	level struct {
		MimeType string      `xml:"mimeType,attr"`
		Codecs   string      `xml:"codecs,attr"`
		Height   string      `xml:"height,attr"`
		BaseURLs []string    `xml:"BaseURL"`
		Template *addressing `xml:"SegmentTemplate"`
		List     *addressing `xml:"SegmentList"`
		Base     *addressing `xml:"SegmentBase"`
	}
	descriptor struct {
		Scheme string `xml:"schemeIdUri,attr"`
		Value  string `xml:"value,attr"`
	}
)

func parseMPD(data []byte) (*Manifest, error) {
	var doc mpd
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.Strict = false // People write & in URLs.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	if err := decoder.Decode(&doc); err != nil {
		line, _ := decoder.InputPos()
		return nil, fmt.Errorf("line %d: %w", line, explainXML(err))
	}
	lengths, err := doc.periodLengths()
	if err != nil {
		return nil, err
	}
	var spent budget
	var periods []*Manifest
	for i, p := range doc.Periods {
		m, err := p.tracks(withBase("", doc.BaseURLs), lengths[i], doc.Type == "dynamic", &spent)
		if err != nil {
			return nil, err
		}
		periods = append(periods, m)
	}
	m, err := joinPeriods(periods, lengths, &spent)
	if err != nil {
		return nil, err
	}
	m.Live = doc.Type == "dynamic"
	return m, nil
}

func explainXML(err error) error {
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return fmt.Errorf("the XML is broken: %s", quote(syntax.Msg))
	}
	if number, ok := errors.AsType[*strconv.NumError](err); ok {
		return fmt.Errorf("%s is not a number that fits there", quote(number.Num))
	}
	return err
}

// periodLengths gives seconds, or 0 where the MPD does not tell.
func (doc *mpd) periodLengths() ([]float64, error) {
	lengths := make([]float64, len(doc.Periods))
	start := 0.0
	for i, p := range doc.Periods {
		endText := doc.Duration
		if i+1 < len(doc.Periods) {
			endText = doc.Periods[i+1].Start
		}
		stated, startErr := parseISODuration(p.Start)
		length, lengthErr := parseISODuration(p.Duration)
		end, endErr := parseISODuration(endText)
		if err := cmp.Or(startErr, lengthErr, endErr); err != nil {
			return nil, err
		}
		start = cmp.Or(stated, start)
		lengths[i] = cmp.Or(length, max(end-start, 0))
		start += lengths[i]
	}
	return lengths, nil
}

var isoDuration = lazy.Regexp(`^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?$`)

// parseISODuration reads one such as PT1H2M3.5S, in seconds. An empty one is 0.
func parseISODuration(text string) (seconds float64, err error) {
	if text == "" {
		return 0, nil
	}
	wrong := fmt.Errorf("%s is not a duration such as PT1M30.5S", quote(text))
	match := isoDuration().FindStringSubmatch(strings.TrimSpace(text))
	if match == nil {
		return 0, wrong
	}
	for i, unit := range []float64{365 * 86400, 30 * 86400, 86400, 3600, 60, 1} {
		number, err := strconv.ParseFloat(cmp.Or(match[i+1], "0"), 64)
		if err != nil {
			return 0, wrong
		}
		seconds += number * unit
	}
	return seconds, nil
}

func (p *period) tracks(base string, length float64, live bool, spent *budget) (*Manifest, error) {
	m := &Manifest{}
	base = withBase(base, p.BaseURLs)
	for _, set := range p.Sets {
		var audio []Track
		for _, r := range set.Representations {
			medium := set.mediumOf(r)
			if medium != "video" && medium != "audio" {
				continue
			}
			if len(m.Video)+len(m.Audio)+len(audio) == maxTracks {
				return nil, errTracks
			}
			rate, ok := parseRate(r.Bandwidth, 1)
			if !ok {
				return nil, fmt.Errorf("representation %s has no bandwidth in bit/s", quote(r.ID))
			}
			b := trackBuilder{id: r.ID, length: length, live: live, spent: spent, Track: Track{Name: r.ID, Bitrate: rate}}
			b.base = withBase(withBase(base, set.BaseURLs), r.BaseURLs)
			if err := b.build(p.level, set.level, r.level); err != nil {
				return nil, fmt.Errorf("representation %s: %w", quote(r.ID), err)
			}
			if medium == "audio" {
				b.Name = "audio-" + cmp.Or(set.Language, r.ID)
				audio = append(audio, b.Track)
				continue
			}
			if height := cmp.Or(r.Height, set.Height); height != "" {
				b.Name = height + "p"
			}
			m.Video = append(m.Video, b.Track)
		}
		at := len(m.Audio)
		if slices.ContainsFunc(set.Roles, func(d descriptor) bool { return d.Value == "main" }) {
			at = 0
		}
		m.Audio = slices.Insert(m.Audio, at, audio...)
	}
	return m, nil
}

// mediumOf is "video", "audio", or something else for subtitles, thumbnails and trick play.
func (set *adaptationSet) mediumOf(r representation) string {
	if slices.ContainsFunc(set.Essential, func(d descriptor) bool { return strings.Contains(d.Scheme, "trickmode") }) {
		return "trick play"
	}
	kind, _, _ := strings.Cut(cmp.Or(r.MimeType, set.MimeType), "/")
	codec, _, _ := strings.Cut(strings.ToLower(cmp.Or(r.Codecs, set.Codecs)), ".")
	if cmp.Or(set.ContentType, kind) == "" && isSoundCodec(codec) {
		return "audio"
	}
	return cmp.Or(set.ContentType, kind, "video")
}

// withBase applies the first of an element's BaseURLs. The others are spare servers.
func withBase(base string, urls []string) string {
	if len(urls) == 0 {
		return base
	}
	return join(base, strings.TrimSpace(urls[0]))
}

// join resolves a reference against a base that may itself be relative, and so keeps any "..".
func join(base, reference string) string {
	address, _, _ := strings.Cut(reference, "?")
	switch {
	case reference == "":
		return base
	case strings.HasPrefix(address, "/"), strings.Contains(address, "://"):
		return reference
	}
	base, _, _ = strings.Cut(base, "?")
	if strings.Contains(base, "://") && strings.Count(base, "/") == 2 {
		base += "/"
	}
	return base[:strings.LastIndexByte(base, '/')+1] + reference
}

// joinPeriods makes one title with the tracks of the longest period.
// Each track goes on through the other periods at the nearest rate.
func joinPeriods(periods []*Manifest, lengths []float64, spent *budget) (*Manifest, error) {
	switch len(periods) {
	case 0:
		return &Manifest{}, nil
	case 1:
		return periods[0], nil
	}
	longest := periods[slices.Index(lengths, slices.Max(lengths))]
	video, videoErr := joinTracks(longest.Video, periods, func(m *Manifest) []Track { return m.Video }, spent)
	audio, audioErr := joinTracks(longest.Audio, periods, func(m *Manifest) []Track { return m.Audio }, spent)
	return &Manifest{Video: video, Audio: audio}, cmp.Or(videoErr, audioErr)
}

func joinTracks(main []Track, periods []*Manifest, tracksOf func(*Manifest) []Track, spent *budget) ([]Track, error) {
	var joined []Track
	for _, t := range main {
		distance := func(other Track) units.Rate {
			if other.Name == t.Name && other.Bitrate == t.Bitrate {
				return -1
			}
			return max(other.Bitrate-t.Bitrate, t.Bitrate-other.Bitrate)
		}
		nearer := func(a, b Track) int { return cmp.Compare(distance(a), distance(b)) }
		whole := Track{Name: t.Name, Bitrate: t.Bitrate, Init: t.Init}
		for _, p := range periods {
			if len(tracksOf(p)) == 0 {
				continue
			}
			nearest := slices.MinFunc(tracksOf(p), nearer)
			if nearest.Uncut {
				return nil, errors.New("it has several periods with one file for each track, which is not supported")
			}
			for _, s := range nearest.Segments {
				if err := spent.spend(s.URI); err != nil {
					return nil, err
				}
				whole.Segments = append(whole.Segments, s)
			}
		}
		joined = append(joined, whole)
	}
	return joined, nil
}
