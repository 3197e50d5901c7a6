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
	// counter is where the number still stands in the stem, until Spell has run.
	counter run
}

var (
	segmentTypes = strings.Fields(".ts .m4s .m4f .f4f .cmfv .cmfa .fmp4 .dash")
	segmentWords = strings.Fields("seg segment chunk frag fragment fragments filesequence filepart")
	initWords    = strings.Fields("init initialization initialisation cinit")
)

// ParseSegment reads the name of a media object as a segment's.
func ParseSegment(name string) Segment { return ScanSegment(name).Spell() }

// ScanSegment is ParseSegment that leaves the Track to AppendTrack.
// It runs for each of millions of objects, and so uses no regular expressions and seldom allocates.
func ScanSegment(name string) Segment {
	name, query, _ := strings.Cut(name, "?")
	query = strings.ToLower(query)
	folder, file := path.Split(name)
	// Apple's low-latency tools have one script serve all: lowLatencySeg.mp4?segment=filePart7.1.mp4.
	if named, found := strings.CutPrefix(query, "segment="); found && Extension(named) != "" {
		file, query = named, ""
	}
	extension := Extension(file)
	stem := strings.TrimSuffix(strings.ToLower(file), extension)
	if strings.IndexByte(stem, '%') >= 0 {
		stem = strings.ReplaceAll(stem, "%3d", "=")
	}
	s := Segment{Number: Unnumbered, Part: Whole, folder: folder, extension: extension}
	query, s.Part = cutNumber(query, partKeys)
	query, asked := cutNumber(query, numberKeys)
	typed := slices.Contains(segmentTypes, extension)
	var buffer [16]run
	runs := digitRuns(buffer[:0], stem)
	switch {
	case isInit(stem, runs, typed):
		s.Number, s.Sure = Init, typed || strings.HasPrefix(stem, "fragments(")
	case asked >= 0 && !isCounted(stem, runs, asked):
		s.Number, s.Sure = int64(asked), true
	case isHash(stem) && !numberedAfterHash(stem):
		stem = ""
	case len(runs) > 0:
		number, part := counters(stem, runs)
		s.Number = number.value(stem)
		s.Sure = typed || hasWord(stem, segmentWords...) || s.Part != Whole
		if part != (run{}) {
			s.Part, number.to = int(part.value(stem)), part.to
		}
		s.counter = number
	}
	s.stem, s.query = stem, query
	return s
}

// AppendTrack appends what Track holds, or would after ParseSegment.
func (s *Segment) AppendTrack(dst []byte) []byte {
	if s.Track != "" {
		return append(dst, s.Track...)
	}
	dst = s.appendStem(append(dst, strings.ToLower(s.folder)...))
	return append(append(dst, s.extension...), s.query...)
}

func (s *Segment) appendStem(dst []byte) []byte {
	if s.counter != (run{}) {
		dst = append(append(dst, s.stem[:s.counter.from]...), '#')
	}
	dst = append(dst, s.stem[s.counter.to:]...)
	if s.Part != Whole {
		dst = append(dst, '#') // Parts are not of the track of the whole segments.
	}
	return dst
}

// Spell sets the Track, and takes the number out of the stem.
func (s Segment) Spell() Segment {
	if s.Track == "" {
		s.Track = string(s.AppendTrack(nil))
		s.stem, s.counter = string(s.appendStem(nil)), run{}
	}
	return s
}

// AsPart reads 70_3 as part 3 of segment 70, where ParseSegment has segment 3 of a track. Only a log can tell which.
func (s Segment) AsPart() Segment {
	s = s.Spell()
	before, after, _ := strings.Cut(s.stem, "#")
	before = strings.TrimRight(before, "-_.p")
	number := run{len(strings.TrimRight(before, digits)), len(before)}
	if s.Number < 0 || s.Part != Whole || number.from == number.to {
		return s
	}
	s.Part, s.Sure = int(s.Number), true
	s.Number = number.value(before)
	s.stem, s.Track = before[:number.from]+"#"+after, ""
	return s.Spell()
}

// cutNumber takes the number that one of the keys gives out of a query. It is -1 if there is none.
func cutNumber(query string, keys []string) (rest string, number int) {
	if query == "" {
		return query, -1
	}
	pairs := strings.Split(query, "&")
	for i, pair := range pairs {
		key, value, _ := strings.Cut(pair, "=")
		number, err := strconv.Atoi(value)
		if err == nil && number >= 0 && slices.Contains(keys, key) {
			return strings.Join(slices.Delete(pairs, i, i+1), "&"), number
		}
	}
	return query, -1
}

// isCounted reports whether a stem has the segment's number, whatever the query asks for.
func isCounted(stem string, runs []run, asked int) bool {
	return len(runs) > 0 && (hasWord(stem, segmentWords...) || runs[len(runs)-1].value(stem) == int64(asked))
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

// MayBeSegment is a quick test that passes every name that ParseSegment is sure of, and every init segment and part.
func MayBeSegment(name string) bool {
	file := fileOf(name)
	return slices.Contains(segmentTypes, path.Ext(file)) || strings.HasPrefix(file, "-1.") ||
		mentions(file, "seg", "chunk", "frag", "filesequence", "init", "part") || picksPiece(name)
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
