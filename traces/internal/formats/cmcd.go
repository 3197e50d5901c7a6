package formats

import (
	"bytes"
	"encoding/hex"
)

// cmcdKeys are those that CloudFront logs as columns of their own, from fCMCDBitrate on.
var cmcdKeys = [...]string{"br=", "cid=", "d=", "ot=", "sf=", "sid=", "st=", "tb="}

// looksLikeCMCD knows a header by the keys that can come first in it, since they are sorted.
func looksLikeCMCD(text []byte) bool {
	key, _, found := bytes.Cut(text[:min(len(text), len("cid="))], []byte("="))
	switch string(key) {
	case "bl", "br", "cid", "d", "dl", "mtp", "ot", "pr", "sf", "sid":
		return found
	}
	return false
}

// cmcd joins the line's CMCD headers and keys.
func (in *interpreter) cmcd() []byte {
	filled := 0
	for f := fCMCD; f <= fCMCDTopBitrate; f++ {
		filled |= len(in.cells[f])
	}
	if filled == 0 {
		return nil
	}
	joined := in.cmcdText[:0]
	for f := fCMCD; f <= fCMCDTopBitrate; f++ {
		text := in.text(f)
		if len(text) == 0 {
			continue
		}
		if len(joined) > 0 {
			joined = append(joined, ',')
		}
		if f >= fCMCDBitrate {
			joined = appendKey(joined, f, text)
			continue
		}
		// Akamai begins with a version and a source, as in //1.0@V/.
		if rest, found := bytes.CutPrefix(text, []byte("//")); found {
			_, text, _ = bytes.Cut(rest, []byte("/"))
		}
		joined = appendUnescaped(joined, text)
	}
	in.cmcdText = joined
	return joined
}

func appendKey(to []byte, f field, value []byte) []byte {
	to = append(to, cmcdKeys[f-fCMCDBitrate]...)
	isString := f == fCMCDContent || f == fCMCDSessionID
	if !isString || value[0] == '"' || bytes.HasPrefix(value, []byte("%22")) {
		return appendUnescaped(to, value)
	}
	return append(appendUnescaped(append(to, '"'), value), '"')
}

// appendUnescaped undoes \x22, \", %22 and HAProxy's #22.
// Text with a bare quote was not escaped, and its backslashes are CMCD's own.
func appendUnescaped(to, text []byte) []byte {
	quote := bytes.IndexByte(text, '"')
	if quote >= 0 && !isEscaped(text, quote) {
		return append(to, text...)
	}
	lead := byte('%')
	switch {
	case quote >= 0 || bytes.Contains(text, []byte(`\x22`)):
		lead = 0
	case bytes.Contains(text, []byte("#22")):
		lead = '#'
	}
	var decoded [1]byte
	isHex := func(at int) bool {
		n, _ := hex.Decode(decoded[:], text[at:min(at+2, len(text))])
		return n == 1
	}
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case c == lead && isHex(i+1):
			c = decoded[0]
			i += 2
		case c != '\\' || i+1 == len(text):
		case text[i+1] == 'x' && isHex(i+2):
			c = decoded[0]
			i += 3
		default:
			i++
			c = text[i]
		}
		to = append(to, c)
	}
	return to
}
