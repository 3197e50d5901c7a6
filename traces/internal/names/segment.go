package names

import (
	"path"
	"slices"
	"strconv"
	"strings"
)

// Numbers that are not a place in the video.
const (
	Init       = -1
	Unnumbered = -2
)

// Whole is the Part of a segment that is not a low-latency part of a numbered one.
const Whole = -1

// Segment is what a name says of an HLS, DASH, HDS or Smooth Streaming segment.
type Segment struct {
	// Track is the name without its number: one rendition of a video.
	Track  string
	Number int64
	// Part counts the low-latency parts within the segment of that Number, or is Whole.
	Part int
	// Sure is false for a name, such as 12.mp4, that a whole video could have too.
	Sure bool

	// The stem has # in place of the number.
	folder, stem, extension, query string
}

var (
	segmentTypes = strings.Fields(".ts .m4s .m4f .f4f .cmfv .cmfa .fmp4 .dash")
	segmentWords = strings.Fields("seg segment chunk frag fragment fragments filesequence filepart")
	initWords    = strings.Fields("init initialization initialisation cinit")
)

// ParseSegment reads the name of a media object as a segment's.
// It runs for each of millions of objects, and so uses no regular expressions.
func ParseSegment(name string) Segment {
	name, query, _ := strings.Cut(name, "?")
	folder, file := path.Split(name)
	extension := Extension(file)
	stem := strings.TrimSuffix(strings.ToLower(file), extension)
	stem = strings.ReplaceAll(stem, "%3d", "=")
	s := Segment{Number: Unnumbered, Part: Whole, folder: folder, extension: extension}
	query, s.Part = cutPart(strings.ToLower(query))
	typed := slices.Contains(segmentTypes, extension)
	var buffer [16]run
	runs := digitRuns(buffer[:0], stem)
	switch {
	case isInit(stem, runs, typed):
		s.Number, s.Sure = Init, typed || strings.HasPrefix(stem, "fragments(")
	case isHash(stem) && !numberedAfterHash(stem):
		stem = ""
	case len(runs) > 0:
		number, part := counters(stem, runs)
		s.Number, s.Sure = number.value(stem), typed || hasWord(stem, segmentWords...) || s.Part != Whole
		if part != (run{}) {
			s.Part, number.to = int(part.value(stem)), part.to
		}
		stem = stem[:number.from] + "#" + stem[number.to:]
	}
	if s.Part != Whole {
		stem += "#" // Parts are not of the track of the whole segments.
	}
	s.Track, s.stem, s.query = strings.ToLower(folder)+stem+extension+query, stem, query
	return s
}

// cutPart takes the number of a low-latency part out of a query.
func cutPart(query string) (rest string, part int) {
	part = Whole
	if !strings.Contains(query, "part") {
		return query, part
	}
	pairs := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		key, value, _ := strings.Cut(pair, "=")
		number, err := strconv.ParseUint(value, 10, 16)
		if err != nil || !slices.Contains(partKeys, key) {
			return false
		}
		part = int(number)
		return true
	})
	return strings.Join(pairs, "&"), part
}

func isInit(stem string, runs []run, typed bool) bool {
	switch {
	case strings.Contains(stem, "init") && (hasWord(stem, initWords...) || strings.HasSuffix(stem, "init")):
		return true
	case stem == "-1": // Jellyfin
		return true
	case strings.HasPrefix(stem, "fragments("): // Azure Media Services
		return strings.Contains(stem, "=i,") || strings.HasSuffix(stem, "=i)")
	}
	// Unified Streaming's film-video=800000.dash has a bit rate and no number.
	return typed && len(runs) > 0 && runs[len(runs)-1].to == len(stem) &&
		strings.HasSuffix(stem[:runs[len(runs)-1].from], "=") && hasWord(stem, "video", "audio")
}

// A run is a stretch of digits in a stem.
type run struct{ from, to int }

func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
func isLetter(c byte) bool { return c >= 'a' && c <= 'z' }

// digitRuns appends the first 16.
func digitRuns(runs []run, stem string) []run {
	for i := 0; i < len(stem) && len(runs) < 16; i++ {
		from := i
		for i < len(stem) && isDigit(stem[i]) {
			i++
		}
		if i > from {
			runs = append(runs, run{from, i})
		}
	}
	return runs
}

func (r run) value(stem string) int64 {
	number, _ := strconv.ParseInt(stem[max(r.from, r.to-18):r.to], 10, 64)
	return number
}

func lastLetters(text string) string {
	i := len(text)
	for i > 0 && isLetter(text[i-1]) {
		i--
	}
	return text[i:]
}

func firstLetters(text string) string {
	i := 0
	for i < len(text) && isLetter(text[i]) {
		i++
	}
	return text[:i]
}

// hasWord reports whether one of the words stands in a text with no letter beside it.
func hasWord(text string, words ...string) bool {
	for len(text) > 0 {
		word := firstLetters(text)
		if word != "" && slices.Contains(words, word) {
			return true
		}
		text = text[max(len(word), 1):]
	}
	return false
}

// namesRendition knows the numbers in v1, 720p, 800k, 1280x720 and video=800000.
func (r run) namesRendition(stem string) bool {
	switch lastLetters(stem[:r.from]) {
	case "v", "a", "f", "b", "x":
		return true
	}
	switch after := stem[r.to:]; firstLetters(after) {
	case "p", "k", "kbps":
		return true
	case "x":
		return len(after) > 1 && isDigit(after[1])
	}
	return strings.HasSuffix(stem[:r.from], "=") && !strings.HasPrefix(stem, "fragments(")
}

// counters finds the digits that count segments, as a rule the last, and any that count a segment's parts.
func counters(stem string, all []run) (number, part run) {
	switch {
	case len(all) == 1, strings.HasPrefix(stem, "fragments(") && !strings.Contains(stem[all[0].to:], "_"):
		return all[0], run{}
	case strings.HasSuffix(stem, "_llhls") && strings.HasPrefix(stem, "part_") && len(all) >= 3:
		return all[1], all[2] // OvenMediaEngine: part_TRACK_SEGMENT_PART_video_KEY_llhls
	case strings.HasSuffix(stem, "_llhls"):
		return all[1], run{}
	}
	var buffer [16]run
	runs := buffer[:0]
	for _, r := range all {
		word := lastLetters(stem[:r.from])
		if (word == "cs" || word == "cn") && strings.Contains(stem, "_ct") {
			return r, run{} // Wowza's DASH
		}
		if !r.namesRendition(stem) {
			runs = append(runs, r)
		}
	}
	if len(runs) == 0 {
		runs = all
	}
	last := runs[len(runs)-1]
	if len(runs) == 1 {
		return last, run{}
	}
	if previous := runs[len(runs)-2]; countsParts(stem, previous, last) {
		return previous, last
	}
	// In segment12_0_av the last number is the rendition.
	counted := slices.ContainsFunc(segmentWords, func(w string) bool { return strings.HasSuffix(stem[:runs[0].from], w) })
	if last.to-last.from == 1 && last.to < len(stem) && counted {
		return runs[0], run{}
	}
	return last, run{}
}

// countsParts knows filePart12.3, segment_12.3 and seg12_part3.
func countsParts(stem string, number, part run) bool {
	between := stem[number.to:part.from]
	counted := lastLetters(strings.TrimRight(stem[:number.from], "-_"))
	isCounted := counted == "part" || slices.Contains(segmentWords, counted)
	switch {
	case part.to-part.from > 3:
		return false
	case between == ".":
		return part.to-part.from <= 2 && (isCounted || strings.HasPrefix(stem, "chunk") || strings.HasPrefix(stem, "media"))
	}
	return strings.Trim(between, "-_.") == "part" && (isCounted || counted == "")
}

// isHash finds 16 hexadecimal digits, or the start of a UUID, that are not all decimal.
func isHash(stem string) bool {
	if len(stem) < 14 {
		return false
	}
	length := 0
	for i := range len(stem) {
		c := stem[i]
		switch {
		case isDigit(c) || c >= 'a' && c <= 'f':
			length++
		case c == '-' && length >= 8 && i+5 < len(stem) && stem[i+5] == '-' && isHex(stem[i+1:i+5]):
			return strings.ContainsAny(stem[i-8:i+5], "abcdef")
		default:
			length = 0
		}
		if length == 16 {
			return strings.ContainsAny(stem[i-15:i+1], "abcdef")
		}
	}
	return false
}

func isHex(text string) bool { return strings.Trim(text, "0123456789abcdef") == "" }

// numberedAfterHash tells 5d41402abc4b2a76-12 from a name that is only a hash.
func numberedAfterHash(stem string) bool {
	last := stem[strings.LastIndexAny(stem, "-_.")+1:]
	return len(last) <= 10 && strings.ContainsAny(last, "0123456789") || strings.HasSuffix(stem, "_llhls") ||
		strings.HasPrefix(last, "part") || strings.HasPrefix(last, "seg")
}

// Folder is the name up to and including its last slash.
func Folder(name string) string {
	name, _, _ = strings.Cut(name, "?")
	return name[:strings.LastIndexByte(name, '/')+1]
}

// Parent is the folder that holds a folder.
func Parent(folder string) string { return Folder(strings.TrimSuffix(folder, "/")) }

// MayBeSegment is a quick test that passes every name that ParseSegment is sure of, every init segment and every part.
func MayBeSegment(name string) bool {
	file := fileOf(name)
	return slices.Contains(segmentTypes, path.Ext(file)) || strings.HasPrefix(file, "-1.") ||
		mentions(file, "seg", "chunk", "frag", "filesequence", "init", "part") || strings.Contains(name, "part=")
}

// IsSegment judges without the sizes and manifests of a log, and so takes all packed audio (.aac) for segments.
func IsSegment(name string) bool {
	if extension := path.Ext(fileOf(name)); extension == ".aac" || slices.Contains(segmentTypes, extension) {
		return true
	}
	name, _, _ = strings.Cut(name, "?")
	return MayBeSegment(name) && KindOf([]byte(name)) >= Audio && ParseSegment(name).Sure
}

func fileOf(name string) string {
	name, _, _ = strings.Cut(name, "?")
	return strings.ToLower(path.Base(name))
}
