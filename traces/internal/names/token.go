package names

import (
	"fmt"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"testbed/internal/lazy"
)

// Look is how much an element of a path looks like a token.
type Look uint8

// The looks.
const (
	Plain Look = iota
	// Random may be a signature or a session, and may as well be the id of a video.
	Random
	// Timed is a time, as when a link expires.
	Timed
	// Signed is a Random and a Timed in one element.
	Signed
	// WebToken is a JWT, which is never anything else.
	WebToken
)

var unixTime = lazy.Regexp(`(?:^|[-_,~:(]|%2[cC])([12]\d{9})(?:\d{3})?(?:$|[-_,~:)]|%2[cC])`)

// LookAt judges a folder's name. The time of a Timed or Signed one is since 1970.
func LookAt(element string) (Look, time.Duration) {
	if len(element) < 8 {
		return Plain, 0
	}
	if IsWebToken(element) {
		return WebToken, 0
	}
	if at, timed := parseTime(element); timed {
		return Timed, at
	}
	if len(element) < 12 || KindOf([]byte(element)) != Unknown {
		return Plain, 0
	}
	if match := unixTime().FindStringSubmatchIndex(element); match != nil && len(element) >= 26 {
		at, _ := parseTime(element[match[2]:match[3]])
		if isRandom(element[:match[0]] + element[match[1]:]) {
			return Signed, at
		}
	}
	if isRandom(element) {
		return Random, 0
	}
	return Plain, 0
}

// IsWebToken knows a JWT by its header, which is JSON in base64.
func IsWebToken(element string) bool {
	return len(element) > 30 && strings.Contains(element, "eyJ") && strings.Count(element, ".") >= 2
}

// IsExpiry reports whether a link that is used now could expire at a time.
func IsExpiry(at, now time.Duration) bool {
	const longestLife = 400 * 24 * time.Hour
	return at > 0 && at >= now && at-now < longestLife
}

// ExpiryAt is the time that stands with a hash in or beside one of a path's elements, or zero.
func ExpiryAt(elements []string, index int) (expiry time.Duration) {
	signed := false
	for _, element := range elements[max(index-1, 0):min(index+2, len(elements))] {
		look, at := LookAt(element)
		expiry, signed = max(expiry, at), signed || look == Random || look == Signed
	}
	if !signed {
		return 0
	}
	return expiry
}

// Title cleans the name that a table or CMCD gives to a title, which may be a signed link that is used now.
func Title(name []byte, now time.Duration) []byte {
	name, _ = AppendTitle(nil, name, nil)
	elements := strings.Split(string(name), "/")
	var kept []string
	for i, element := range elements {
		look, _ := LookAt(element)
		if look == Plain || look != WebToken && !IsExpiry(ExpiryAt(elements, i), now) {
			kept = append(kept, element)
		}
	}
	return []byte(strings.Join(kept, "/"))
}

var longWord = lazy.Regexp(`/?(?:[\w+-]*eyJ[\w.-]*|[\w+-]{16,})`)

// Mask hides all that may be a token in text that could not be read, where nothing tells it from an id.
func Mask(text []byte) []byte {
	return longWord().ReplaceAllFunc(text, func(found []byte) []byte {
		word := strings.TrimPrefix(string(found), "/")
		slash := string(found[:len(found)-len(word)])
		// A column's name may change case as often, and a date is as hexadecimal.
		suspect := slash != "" || strings.ContainsAny(word, digits) && strings.Trim(word, digits+"-_T") != ""
		if strings.Contains(word, "eyJ") || suspect && isRandom(word) {
			return []byte(slash + "...")
		}
		return found
	})
}

// parseTime reads Unix seconds in decimal or hexadecimal, milliseconds, or a date to the minute.
func parseTime(text string) (at time.Duration, ok bool) {
	var seconds int64
	switch len(text) {
	case 8:
		seconds, _ = strconv.ParseInt(text, 16, 64)
	case 10, 13:
		if strings.Trim(text, "0123456789") == "" {
			seconds, _ = strconv.ParseInt(text[:10], 10, 64)
		}
	case 12:
		date, _ := time.Parse("200601021504", text)
		seconds = date.Unix()
	}
	return time.Duration(seconds) * time.Second, seconds > 1e9 && seconds < 3e9
}

// isRandom knows hexadecimal, and text that keeps changing between digits, capitals and small letters.
func isRandom(text string) bool {
	if len(text) >= 16 && isHex(strings.ToLower(strings.ReplaceAll(text, "-", ""))) {
		return true
	}
	changes, last := 0, 0
	for _, c := range []byte(text) {
		class := last
		switch {
		case isDigit(c):
			class = 1
		case isLetter(c):
			class = 2
		case c >= 'A' && c <= 'Z':
			class = 3
		}
		if class != last && last != 0 {
			changes++
		}
		last = class
	}
	return changes >= 4 && 5*changes >= len(text)
}

// HasTitleWord reports whether a path has a word that could tell one video from another.
func HasTitleWord(rest string) bool {
	rest, _, _ = strings.Cut(rest, "?")
	for element := range strings.SplitSeq(strings.TrimSuffix(rest, path.Ext(rest)), "/") {
		kept, _ := splitWords(element)
		for _, w := range kept {
			w = strings.ToLower(strings.TrimRight(w, "0123456789"))
			if !commonWord().MatchString(w) && !pieceWord().MatchString(w) {
				return true
			}
		}
	}
	return false
}

// A Rewrite changes paths by a user's rule.
type Rewrite struct {
	pattern     *regexp.Regexp
	replacement []byte
}

// ParseRewrite reads "PATTERN=>REPLACEMENT", or a pattern alone, whose matches are removed.
func ParseRewrite(rule string) (Rewrite, error) {
	const example = "write one such as '^/s/[^/]+/=>/'"
	text, replacement, _ := strings.Cut(rule, "=>")
	pattern, err := regexp.Compile(text)
	if err != nil {
		return Rewrite{}, fmt.Errorf("%w: %s", err, example)
	}
	if text == "" {
		return Rewrite{}, fmt.Errorf("the pattern is empty: %s", example)
	}
	return Rewrite{pattern, []byte(replacement)}, nil
}

// Apply also reports whether the rule matched.
func (r Rewrite) Apply(path []byte) (rewritten []byte, matched bool) {
	if !r.pattern.Match(path) {
		return path, false
	}
	return r.pattern.ReplaceAll(path, r.replacement), true
}
