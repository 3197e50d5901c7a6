package names

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/lazy"
)

// Numbers that are not a place in the video.
const (
	Init       = -1
	Unnumbered = -2
)

// Segment is what a name says of an HLS, DASH, HDS or Smooth Streaming segment.
type Segment struct {
	// Track is the name without its number: one rendition of a video.
	Track  string
	Number int64
	// Sure is false for a name, such as 12.mp4, that a whole video could have too.
	Sure bool

	folder, stem, extension, query string
}

// Title is the track without the words that name a rendition: the video.
func (s Segment) Title() string { return title(s.folder, s.stem) + s.query }

// IsAudio reports whether the track's name says that it is sound.
func (s Segment) IsAudio() bool {
	return audioWord().MatchString(path.Base(s.folder) + "/" + s.stem + s.extension)
}

var (
	digitRun     = lazy.Regexp(`\d+`)
	word         = lazy.Regexp(`[\pL\d]+`)
	segmentTypes = strings.Fields(".ts .m4s .m4f .f4f .cmfv .cmfa .fmp4")
	segmentWord  = lazy.Regexp(`(^|[^a-z])(seg|segment|chunk|frag|fragments?|filesequence)($|[^a-z])`)
	initWord     = lazy.Regexp(`(^|[^a-z])(init|initiali[sz]ation)($|[^a-z])`)
	audioWord    = lazy.Regexp(`(^|[^a-z])(audio|aac|m4a|cmfa|isma|mp4a)($|[^a-z])`)
	hashWord     = lazy.Regexp(`[0-9a-f]{16}|[0-9a-f]{8}-[0-9a-f]{4}-`)
	countingWord = lazy.Regexp(`(seg|segment|frag|fragment|chunk)$`)
	// A number after one of these, or before one of those, names a rendition.
	beforeRendition = lazy.Regexp(`(^|[^a-z])(v|a|f|b|\d+x)$`)
	afterRendition  = lazy.Regexp(`^(p|k|kbps|x\d+)($|[^a-z])`)
	renditionWord   = lazy.Regexp(`^(\d{3,4}p\d*|\d+x\d+|\d+k(bps)?|[vafbrq]\d+|lo|low|mid|med|medium|hi|high|hd|sd|uhd|` +
		`av|avc1?|h26[45]|hevc|aac|mp4a|en|eng|und|init|initiali[sz]ation|seg|segment|frag|fragments?|chunk)$`)
	// A bare number after one of these is part of it.
	labelWord = lazy.Regexp(`^(stream|video|audio|rep|representation|track|level|layer|quality|qualitylevels|variant|chunk|segment|init)\d*$`)
)

// ParseSegment reads the name of a media object as a segment's.
func ParseSegment(name string) Segment {
	name, query, _ := strings.Cut(strings.ToLower(name), "?")
	folder, file := path.Split(name)
	extension := Extension(file)
	stem := strings.TrimSuffix(file, extension)
	s := Segment{Number: Unnumbered, folder: folder, extension: extension, query: query}
	if strings.Contains(stem, "init") && initWord().MatchString(stem) {
		s.Number, s.Sure = Init, slices.Contains(segmentTypes, extension)
	} else if hash := hashWord().FindString(stem); strings.ContainsAny(hash, "abcdef") && !numberedAfterHash(stem) {
		stem = ""
	} else if run := counter(stem); run != nil {
		s.Number, _ = strconv.ParseInt(stem[max(run[0], run[1]-18):run[1]], 10, 64)
		s.Sure = slices.Contains(segmentTypes, extension) || segmentWord().MatchString(stem)
		stem = stem[:run[0]] + "#" + stem[run[1]:]
	}
	s.Track, s.stem = folder+stem+extension+query, stem
	return s
}

// numberedAfterHash tells 5d41402abc4b2a76-12 from a name that is only a hash.
func numberedAfterHash(stem string) bool {
	last := stem[strings.LastIndexAny(stem, "-_.")+1:]
	return len(last) <= 10 && digitRun().MatchString(last)
}

// counter finds the run of digits that counts segments: as a rule, the last one.
func counter(stem string) []int {
	all := digitRun().FindAllStringIndex(stem, 16)
	if len(all) == 1 {
		return all[0]
	}
	var runs [][]int
	for _, run := range all {
		if !beforeRendition().MatchString(stem[:run[0]]) && !afterRendition().MatchString(stem[run[1]:]) {
			runs = append(runs, run)
		}
	}
	if len(runs) == 0 {
		if runs = all; len(runs) == 0 {
			return nil
		}
	}
	last := runs[len(runs)-1]
	// In segment12_0_av the last number is the rendition.
	if len(runs) > 1 && last[1]-last[0] == 1 && last[1] < len(stem) && countingWord().MatchString(stem[:runs[0][0]]) {
		return runs[0]
	}
	return last
}

// title keeps the upper folders as they are: there, /video1/ is a video and not a rendition.
func title(folder, stem string) string {
	folders := strings.Split(strings.Trim(folder, "/"), "/")
	fixed := 1
	if !strings.HasPrefix(folder, "/") {
		fixed = 2 // The first is a host.
	}
	fixed = min(max(fixed, len(folders)-3), len(folders))
	kept := folders[:fixed:fixed]
	for _, element := range append(folders[fixed:], stem) {
		labelled := false
		for _, w := range word().FindAllString(element, -1) {
			isLabel := labelWord().MatchString(w)
			labelsNumber := labelled && strings.Trim(w, "0123456789") == ""
			if !isLabel && !labelsNumber && !renditionWord().MatchString(w) {
				kept = append(kept, w)
			}
			labelled = isLabel
		}
	}
	return strings.Join(kept, "/")
}

// Folder is the name up to and including its last slash.
func Folder(name string) string {
	name, _, _ = strings.Cut(name, "?")
	return name[:strings.LastIndexByte(name, '/')+1]
}

// Parent is the folder that holds a folder.
func Parent(folder string) string { return Folder(strings.TrimSuffix(folder, "/")) }

// MayBeSegment is a quick test that passes every name that ParseSegment is sure of, and every init segment.
func MayBeSegment(name string) bool {
	file := fileOf(name)
	return slices.Contains(segmentTypes, path.Ext(file)) ||
		mentions(file, "seg", "chunk", "frag", "filesequence", "init")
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
