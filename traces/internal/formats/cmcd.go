package formats

import (
	"bytes"
	"encoding/hex"
)

// cmcd joins the line's CMCD headers.
func (in *interpreter) cmcd() []byte {
	joined := in.cmcdText[:0]
	for f := fCMCD; f <= fCMCDStatus; f++ {
		text := in.text(f)
		if len(text) == 0 {
			continue
		}
		if len(joined) > 0 {
			joined = append(joined, ',')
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

// appendUnescaped undoes \x22, \" and %22. Text with a bare quote was not escaped, and its backslashes are CMCD's own.
func appendUnescaped(to, text []byte) []byte {
	quote := bytes.IndexByte(text, '"')
	if quote >= 0 && !isEscaped(text, quote) {
		return append(to, text...)
	}
	percents := quote < 0 && !bytes.Contains(text, []byte(`\x22`))
	var decoded [1]byte
	isHex := func(at int) bool {
		n, _ := hex.Decode(decoded[:], text[at:min(at+2, len(text))])
		return n == 1
	}
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case c == '%' && percents && isHex(i+1):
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
