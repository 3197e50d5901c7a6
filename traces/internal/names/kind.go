package names

import (
	"bytes"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/lazy"
	"testbed/units"
)

// Kind is what an object holds. Where an object's lines disagree, the greater wins.
type Kind uint8

// The kinds.
const (
	Other Kind = iota
	Unknown
	Manifest
	Audio
	Video
)

const longestExtension = 5

// pack makes a number of an extension in any case, since one is quicker to look up than text.
func pack[T string | []byte](extension T) (packed uint64) {
	for i := range len(extension) {
		packed = packed<<8 | uint64(extension[i]|0x20)
	}
	return packed
}

var kindByExtension = func() map[uint64]Kind {
	kinds := map[uint64]Kind{}
	for kind, extensions := range map[Kind]string{
		Video: "mp4 m4v mov qt mpg mpeg mpe m1v m2v mp2t ts m2ts mts m4s m4f cmfv cmfa fmp4 dash webm mkv avi divx flv f4v f4f " +
			"wmv asf ismv isma ogv 3gp 3g2 rm rmvb vob mxf",
		Audio:    "mp3 m4a m4b aac ac3 ec3 ogg oga opus flac wav wma weba aif aiff au ra",
		Manifest: "m3u8 m3u mpd f4m pls xspf asx",
		Other: "html htm shtml xhtml css js mjs map json xml xsl rss atom txt csv md pdf ps doc docx xls xlsx ppt pptx epub " +
			"gif jpg jpeg png webp avif heic svg ico bmp tif tiff xbm psd woff woff2 ttf otf eot wasm swf vtt srt key " +
			"zip gz tgz bz2 xz zst 7z rar tar iso img dmg exe msi cab dll apk ipa pkg deb rpm jar whl sql log",
	} {
		for _, extension := range strings.Fields(extensions) {
			kinds[pack(extension)] = kind
		}
	}
	return kinds
}()

// KindOf judges by the name alone.
func KindOf(name []byte) Kind {
	for i := len(name) - 1; i >= 0 && name[i] != '/' && len(name)-i <= longestExtension+1; i-- {
		if name[i] != '.' {
			continue
		}
		if kind, known := kindByExtension[pack(name[i+1:])]; known {
			if kind == Video && contains(name, "-textstream", 'x') {
				return Other // Unified Streaming's subtitles
			}
			return kind
		}
		break
	}
	base := name[bytes.LastIndexByte(name, '/')+1:]
	switch {
	case bytes.HasPrefix(base, []byte("Fragments(text")):
		return Other
	case bytes.HasPrefix(base, []byte("Fragments(")), bytes.HasPrefix(base, []byte("fragments(")),
		bytes.Contains(base, []byte("-Frag")):
		return Video
	case len(base) >= 8 && bytes.EqualFold(base[:8], []byte("manifest")) && bytes.Contains(name, []byte(".ism")):
		return Manifest
	}
	return Unknown
}

// KindWithType weighs a Content-Type against the name. Servers label segments
// text/plain, so only a page or a script overrules a media name.
func KindWithType(byName Kind, contentType []byte) Kind {
	if len(contentType) == 0 {
		return byName
	}
	label := strings.ToLower(string(contentType))
	switch {
	case byName == Manifest || mentions(label, "mpegurl", "dash+xml"):
		return Manifest
	case mentions(label, "html", "script", "json"):
		return Other
	case byName > Unknown:
		return byName
	case mentions(label, "video/", "application/mp4"):
		return Video
	case mentions(label, "audio/", "/ogg"):
		return Audio
	case mentions(label, "text/", "image/", "font", "xml", "zip", "pdf"):
		return Other
	}
	return byName
}

func mentions(text string, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
}

// Extension returns the name's extension if it is that of media, and otherwise nothing.
func Extension(name string) string {
	extension := path.Ext(name)
	if extension != "" && len(extension) <= longestExtension+1 && kindByExtension[pack(extension[1:])] > Unknown {
		return strings.ToLower(extension)
	}
	return ""
}

var rateInName = lazy.Regexp(`(?i)[/_.-](\d{2,5})(?:k|kbps|kbit)[/_.-]`)

// Bitrate returns the rate in a name such as talk_800k.mp4, or zero.
func Bitrate(name string) units.Rate {
	if match := rateInName().FindStringSubmatch(name); match != nil {
		if kbit, _ := strconv.Atoi(match[1]); kbit >= 32 {
			return units.Rate(kbit) * units.Kbit
		}
	}
	return 0
}

// Globs matches names without regard to case. A star crosses slashes.
type Globs []string

func flatten(text string) string { return strings.ReplaceAll(strings.ToLower(text), "/", "\x00") }

// ParseGlobs reads patterns separated by commas.
func ParseGlobs(list string) (globs Globs, err error) {
	for glob := range strings.SplitSeq(list, ",") {
		flat := flatten(strings.TrimSpace(glob))
		if _, err := path.Match(flat, ""); err != nil || flat == "" {
			return nil, fmt.Errorf("%q is not a glob: write one such as '*.mp4' or '/videos/*'", glob)
		}
		globs = append(globs, flat)
	}
	return globs, nil
}

// Match reports whether a glob matches the name, or what follows or begins with a slash in it.
func (g Globs) Match(name string) bool {
	if len(g) == 0 {
		return false
	}
	flat := flatten(name)
	for _, glob := range g {
		for _, prefix := range []string{"", "*\x00"} {
			if matched, _ := path.Match(prefix+strings.TrimPrefix(glob, "\x00"), flat); matched {
				return true
			}
		}
	}
	return false
}
