package names

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/lazy"
	"testbed/units"
)

// Track is what the words of a name say of the rendition that it belongs to.
type Track struct {
	// Family is the name without any word that may name a rendition. A player may switch within it.
	Family string
	// Title keeps words such as video2, which may as well name another video. It is spelled as in the log.
	Title string
	// Short is the Title without the words, such as index, that every video of a service has.
	Short string
	// Label holds the words that name the rendition.
	Label string
	// Audio and Picture are both false if the name does not tell.
	Audio, Picture bool
	// Parts says that the name calls its pieces parts.
	Parts bool
	// Bitrate is the one that the name declares, or zero.
	Bitrate units.Rate
}

var (
	word          = lazy.Regexp(`[\pL\d]+`)
	renditionWord = lazy.Regexp(`^(\d{3,4}p\d*|\d+x\d+|\d+k(bps)?|\d{1,2}m|[vafbrqx]\d+|lo|low|mid|med|medium|hi|high|` +
		`hd|sd|uhd|av|avc1?|h26[45]|hevc|hvc1|hev1|vp0?9|av0?1|aac|opus|mp4a|en|eng|und|ct(audio|video)|rid\w*\d\w*)$`)
	// These say only that a file is a piece of a stream.
	pieceWord = lazy.Regexp(`^(c?init|initiali[sz]ation|seg|segment|frag|fragments?|chunk|part|filepart|filesequence|cs|cn)$`)
	// A bare number after one of these is part of it.
	labelWord = lazy.Regexp(`^(stream|video|audio|rep|representation|track|level|layer|quality|qualitylevels|variant|` +
		`chunk|segment|init)\d*$`)
	videoWord   = lazy.Regexp(`^((stream|video|track)[-_]?\d+($|[^\pL\d])|v\d+$)`)
	commonWord  = lazy.Regexp(`^(s|index|media|main|master|playlist|out|output|file|data|hls\d?|dash|cmaf|mpd|[0-9a-f]{12})?$`)
	soundWord   = lazy.Regexp(`(^|[^a-z])((ct)?audio|aac|m4a|cmfa|isma|mp4a|opus|[ae]c3|weba)($|[^a-z])|-a\d($|[-.])`)
	pictureWord = lazy.Regexp(`(^|[^a-z])((ct)?video|av|avc|hevc|h26[45]|cmfv|ismv|\d{3,4}p|\d+x\d+)($|[^a-z])|-v\d($|[-.])`)
	partWord    = lazy.Regexp(`(^|[^a-z])part[-_.#]`) // Not part6-000.ts, which is of a video's sixth part.
	// Such a folder is a video or an API's version, if the next names the rendition or the video.
	numberedV  = lazy.Regexp(`^v\d+$`)
	rungFolder = lazy.Regexp(`^(\d{3,4}p\d*|\d+x\d+|\d+k(bps)?)$`)
	streamKey  = lazy.Regexp(`_(video|audio)_[^_]+_llhls`)
	exactRate  = lazy.Regexp(`(?:qualitylevels\(|(?:video|audio)\w*=|_b|\dbr)(\d{4,9})`)
)

// Describe reads the words of the segment's name. The upper folders stay as they are: there, /hd/ is not a rendition.
func (s Segment) Describe() Track {
	s = s.Spell()
	folders := strings.Split(strings.Trim(s.folder, "/"), "/")
	fixed, root := 1, "/"
	if !strings.HasPrefix(s.folder, "/") {
		fixed, root = 2, "" // The first is a host.
	}
	fixed = min(max(fixed, len(folders)-3), len(folders))
	stem := s.stem
	if strings.Contains(stem, "_llhls") {
		stem = streamKey().ReplaceAllString(stem, "_$1")
	}
	if s.Number == Init && !hasWord(stem, initWords...) {
		stem = strings.TrimSuffix(strings.TrimSuffix(strings.TrimSuffix(stem, "init"), "dash"), "-1")
	}
	if strings.HasPrefix(stem, "fragments(") {
		stem = firstLetters(stem[len("fragments("):])
	}
	t := Track{Parts: s.Part != Whole || partWord().MatchString(stem)}
	family, title := slices.Clone(folders[:fixed]), slices.Clone(folders[:fixed])
	var labels []string
	inTrack := false
	for i, element := range append(folders[fixed:], stem) {
		kept, label := splitWords(element)
		if numberedV().MatchString(element) && fixed+i+1 < len(folders) {
			if next := folders[fixed+i+1]; HasTitleWord(next+"/") || rungFolder().MatchString(next) {
				kept, label = label, nil
			}
		}
		// Bento4's video/avc1/2 and audio/en/mp4a.40.2 are all rendition.
		if inTrack && strings.Trim(strings.Join(kept, ""), "0123456789") == "" && fixed+i < len(folders) {
			kept, label = nil, append(label, kept...)
		}
		inTrack = len(kept) == 0 && (inTrack && i > 0 || element == "audio" || element == "video" && i+fixed+2 < len(folders))
		family, labels = append(family, kept...), append(labels, label...)
		switch {
		case videoWord().MatchString(strings.ToLower(element)):
			title = append(title, strings.Trim(strings.ReplaceAll(element, "#", ""), "-_."))
		case len(label) == 0 && fixed+i < len(folders):
			title = append(title, element)
		case len(kept) > 0:
			title = append(title, joinAsIn(element, kept))
		}
	}
	t.Family, t.Label = strings.ToLower(strings.Join(family, "/"))+s.query, strings.Join(labels, "-")
	t.Title = root + strings.TrimPrefix(strings.Join(title, "/"), "/")
	t.Short = shorten(t.Title)
	if s.query != "" {
		t.Title, t.Short = t.Title+"?"+s.query, t.Short+"?"+s.query
	}
	t.Audio, t.Picture = medium(folders, s.stem+s.extension)
	t.Bitrate = s.declaredRate(folders[len(folders)-1])
	return t
}

// splitWords parts the words of a folder or stem that may name a video from those that name a rendition.
func splitWords(element string) (kept, label []string) {
	labelled := false
	for _, w := range word().FindAllString(element, -1) {
		lower := strings.ToLower(w)
		isLabel, isPiece := labelWord().MatchString(lower), pieceWord().MatchString(lower)
		switch {
		case isPiece, lower == "qualitylevels":
		case isLabel, labelled && strings.Trim(w, "0123456789") == "", renditionWord().MatchString(lower):
			label = append(label, w)
		default:
			kept = append(kept, w)
		}
		// The number may follow a language, as in audio_eng=64000.
		labelled = isLabel || labelled && (isDigit(w[0]) && strings.Contains(element, "_0_") || lower == "eng" || lower == "und" || lower == "en") ||
			(lower == "seg" || lower == "part") && strings.HasPrefix(element, lower+"_")
	}
	return kept, label
}

// joinAsIn spells words as the element does, if they stand together at its start.
func joinAsIn(element string, words []string) string {
	joined := strings.Join(words, "-")
	if len(joined) <= len(element) && slices.Equal(word().FindAllString(element[:len(joined)], -1), words) {
		return strings.ReplaceAll(element[:len(joined)], "#", "-")
	}
	return joined
}

// shorten also drops a last element that repeats the folder, as in /film.ism/dash/film.
func shorten(title string) string {
	for {
		above, last := path.Split(title)
		if len(above) <= 1 {
			return title
		}
		last = strings.ToLower(last)
		repeats := strings.Contains(strings.ToLower(above), "/"+last+".")
		if !repeats && !commonWord().MatchString(last) {
			return title
		}
		title = above[:len(above)-1]
	}
}

// medium asks the file, and then its folders for as long as they name nothing but the rendition.
func medium(folders []string, file string) (audio, picture bool) {
	element := file
	for level := 1; ; level++ {
		picture = pictureWord().MatchString(element)
		audio = !picture && soundWord().MatchString(element)
		if audio || picture || level > min(len(folders), 3) {
			return audio, picture
		}
		if level > 1 && len(element) > 3 && !renditionWord().MatchString(element) {
			return false, false
		}
		element = strings.ToLower(folders[len(folders)-level])
	}
}

// declaredRate adds up the rates of a name such as film-audio=64000-video=800000.
func (s Segment) declaredRate(folder string) (total units.Rate) {
	name := strings.ToLower("/" + folder + "/" + s.stem + s.extension)
	for _, match := range exactRate().FindAllStringSubmatch(name, 2) {
		rate, _ := strconv.Atoi(match[1])
		total += units.Rate(rate)
	}
	if total > 0 {
		return total
	}
	return Bitrate(name)
}
