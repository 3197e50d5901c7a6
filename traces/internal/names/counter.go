package names

import (
	"slices"
	"strings"
)

const digits = "0123456789"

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

func (r run) value(stem string) (number int64) {
	for i := max(r.from, r.to-18); i < r.to; i++ {
		number = 10*number + int64(stem[i]-'0')
	}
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
	before := stem[:runs[0].from]
	counted := slices.ContainsFunc(segmentWords, func(w string) bool { return strings.HasSuffix(before, w) })
	if last.to-last.from == 1 && last.to < len(stem) && counted {
		return runs[0], run{}
	}
	return last, run{}
}

// countsParts knows filePart12.3, segment_12.3 and seg12_part3.
func countsParts(stem string, number, part run) bool {
	between := stem[number.to:part.from]
	counted := lastLetters(strings.TrimRight(stem[:number.from], "-_"))
	isPiece := counted == "part" || slices.Contains(segmentWords, counted)
	switch {
	case part.to-part.from > 3:
		return false
	case between == ".":
		isWowza := strings.HasPrefix(stem, "chunk") || strings.HasPrefix(stem, "media")
		return part.to-part.from <= 2 && (isPiece || isWowza)
	}
	return strings.Trim(between, "-_.") == "part" && (isPiece || counted == "")
}
