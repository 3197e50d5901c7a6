// Package names reads what the names of objects and clients tell, and removes
// what they must not carry.
package names

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"testbed/internal/lazy"
	"testbed/traces/internal/cell"
)

// identifyingKeys are the query parameters that pick a video, where the path does not.
var identifyingKeys = strings.Fields(
	"id v vid video videoid video_id file filename name path clip movie asset media mediaid media_id itag")

// These pick a segment of the stream that the path names, and a low-latency part of a segment.
var (
	numberKeys = strings.Fields("msn _hls_msn hls_msn seg segment")
	partKeys   = strings.Fields("part _hls_part hls_part")
	pieceKeys  = slices.Concat(numberKeys, partKeys)
)

// SplitURL separates an absolute URL's host, without scheme, password or default port, from the rest.
func SplitURL(target []byte) (host, rest []byte) {
	if len(target) == 0 || target[0] == '/' {
		return nil, target
	}
	scheme, after, found := bytes.Cut(target, []byte("://"))
	if !found || bytes.ContainsAny(scheme, "/?") {
		return nil, target
	}
	end := bytes.IndexAny(after, "/?")
	if end < 0 {
		end = len(after)
	}
	return after[bytes.LastIndexByte(after[:end], '@')+1 : end], after[end:]
}

// AppendHost appends a host in lower case, without a default port.
func AppendHost(dst, host []byte) []byte {
	for _, c := range bytes.TrimSuffix(bytes.TrimSuffix(host, []byte(":80")), []byte(":443")) {
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

var (
	// Signatures that CDNs put in a folder's place, and the ids that servlets add to a name.
	pathToken = lazy.Regexp(`(?i)/[^/]*\b(?:st|exp|ip)=\d[^/]*~acl=.*?~hmac=[0-9a-f]+(/)|` +
		`/[^/]*(?:\b|_)(?:hmac|\w*token\w*|signature|sig|hdnts|hdntl|md5|secure|auth|auth_key|wmsauthsign|jwt)` +
		`(?:=|%3d)[^/]*(/)|/md5\([^/]*(/)|;jsessionid=[^/]*`)
	// Wowza carries a play's query along in base64.
	playToken = lazy.Regexp(`(/(?:media|chunklist|chunk|segment|manifest)[^/]*?)_tk[A-Za-z0-9+=%-]{16,}`)
	// Wowza numbers each play in the names of its playlists and segments.
	playNumber = lazy.Regexp(`/(media|chunklist|chunk|segment|manifest)([^/]*)_w\d{5,}`)
)

// marksToken has a byte of each thing that AppendPath looks for.
var marksToken = [256]bool{'=': true, '%': true, '(': true, '_': true}

// AppendPath appends a path without the parts that differ from one viewer to the next.
func AppendPath(dst, path []byte) []byte {
	if !slices.ContainsFunc(path, func(c byte) bool { return marksToken[c] }) {
		return append(dst, path...)
	}
	if bytes.IndexByte(path, '=') >= 0 || contains(path, "%3", '%') || contains(path, "/md5(", '(') {
		path = pathToken().ReplaceAll(path, []byte("$1$2$3"))
	}
	if contains(path, "_w", '_') {
		path = playToken().ReplaceAll(path, []byte("$1"))
		path = playNumber().ReplaceAll(path, []byte("/$1$2"))
	}
	return append(dst, path...)
}

// contains looks first for one byte of the word that few names have, which is much quicker.
func contains(text []byte, word string, rare byte) bool {
	return bytes.IndexByte(text, rare) >= 0 && bytes.Contains(text, []byte(word))
}

// AppendQuery appends the parameters named in keys, sorted. With no keys, it
// keeps the usual ids unless the path names media. It reports whether it dropped any.
func AppendQuery(path, query []byte, keys []string) (name []byte, dropped bool) {
	if len(query) == 0 {
		return path, false
	}
	if len(keys) == 0 {
		switch kind := KindOf(path); {
		case kind <= Unknown:
			keys = identifyingKeys
		case kind != Manifest && picksPiece(string(query)):
			keys = pieceKeys
		default:
			return path, true
		}
	}
	var kept [][]byte
	for pair := range bytes.SplitSeq(query, []byte("&")) {
		key, _, _ := bytes.Cut(pair, []byte("="))
		if !slices.ContainsFunc(keys, func(k string) bool { return strings.EqualFold(k, string(key)) }) {
			dropped = true
			continue
		}
		// The value may be a signed URL itself.
		for _, mark := range []string{"?", ";", "%3F", "%3f"} {
			pair, _, _ = bytes.Cut(pair, []byte(mark))
		}
		kept = append(kept, pair)
	}
	slices.SortFunc(kept, bytes.Compare)
	separator := byte('?')
	for _, pair := range kept {
		path, separator = append(append(path, separator), pair...), '&'
	}
	return path, dropped
}

func picksPiece(query string) bool { return mentions(query, "part=", "msn=", "seg=", "segment=") }

// AppendTitle cleans a name from a table, which need not be a URL: "Who are you?" stays whole.
func AppendTitle(dst, title []byte, keys []string) (name []byte, dropped bool) {
	if host, rest := SplitURL(title); host != nil {
		scheme, _, _ := bytes.Cut(title, []byte("://"))
		dst, title = append(append(append(dst, scheme...), "://"...), host...), rest
	}
	path, query, _ := cell.Cut(title, '?')
	if len(query) == 0 || bytes.IndexByte(query, '=') < 0 && KindOf(path) <= Unknown {
		path, query = title, nil
	}
	return AppendQuery(AppendPath(dst, path), query, keys)
}

// Stream cuts a stream's name down to its file: "mp4:a/b.mp4/option/1" is "a/b.mp4".
func Stream(name []byte) []byte {
	name, _, _ = bytes.Cut(name, []byte("?"))
	for _, prefix := range []string{"mp4:", "flv:", "mp3:"} {
		name = bytes.TrimPrefix(name, []byte(prefix))
	}
	for i, c := range name {
		if c == '/' && KindOf(name[:i]) >= Audio {
			return name[:i]
		}
	}
	return name
}

// Client drops the port from an address, and gives IPv6 one spelling.
func Client(name []byte) []byte {
	if bytes.IndexByte(name, ':') < 0 {
		return name
	}
	if address, ok := Address(name); ok {
		return address.AppendTo(nil)
	}
	return name
}

// Address reads an IP address with or without a port.
func Address(name []byte) (netip.Addr, bool) {
	text := string(name)
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone(""), true
	}
	address, err := netip.ParseAddr(strings.Trim(text, "[]"))
	return address.Unmap().WithZone(""), err == nil
}

// Text takes the bytes of a name that are not UTF-8 for Windows-1252, and says whether it did.
func Text(name []byte) (text string, recoded bool) {
	if utf8.Valid(name) {
		return string(name), false
	}
	var b strings.Builder
	for len(name) > 0 {
		r, size := utf8.DecodeRune(name)
		if r == utf8.RuneError && size == 1 {
			if r = charmap.Windows1252.DecodeByte(name[0]); r == utf8.RuneError {
				r = rune(name[0]) // The five unassigned bytes stay distinct.
			}
		}
		b.WriteRune(r)
		name = name[size:]
	}
	return b.String(), true
}
