package names

import (
	"bytes"
	"encoding/hex"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape makes a name a CSV cell that no spreadsheet or terminal acts on, and
// that reads back unchanged. It writes the bytes in question as \xHH.
func Escape(name string) string {
	cleaned, _ := AppendTitle(nil, []byte(name), nil)
	wouldChange := string(cleaned) != name || string(Client([]byte(name))) != name
	var b []byte
	for i := 0; i < len(name); {
		r, size := utf8.DecodeRuneInString(name[i:])
		atEdge := i == 0 || i+size == len(name)
		switch {
		case !unicode.IsGraphic(r), r == utf8.RuneError, r == '"',
			atEdge && unicode.IsSpace(r),
			// Spreadsheets in many countries split cells at a semicolon.
			(i == 0 || name[i-1] == ';') && strings.ContainsRune("=+-@", r),
			strings.HasPrefix(name[i:], `\x`),
			wouldChange && strings.ContainsRune("?=@:%_", r):
			for j := range size {
				b = hex.AppendEncode(append(b, `\x`...), []byte{name[i+j]})
			}
		default:
			b = append(b, name[i:i+size]...)
		}
		i += size
	}
	if bytes.ContainsAny(b, ",;") {
		return `"` + string(b) + `"`
	}
	return string(b)
}

// Unescape undoes the \xHH of Escape.
func Unescape(name []byte) []byte {
	if bytes.IndexByte(name, '\\') < 0 {
		return name
	}
	plain := make([]byte, 0, len(name))
	for len(name) > 0 {
		if len(name) >= 4 && name[0] == '\\' && name[1] == 'x' {
			if longer, err := hex.AppendDecode(plain, name[2:4]); err == nil {
				plain, name = longer, name[4:]
				continue
			}
		}
		plain, name = append(plain, name[0]), name[1:]
	}
	return plain
}
