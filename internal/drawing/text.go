package drawing

import (
	"strings"
	"sync"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

// Align says which part of a label is at its position, as a share of its width.
type Align float64

// The alignments.
const (
	Left   Align = 0
	Centre Align = 0.5
	Right  Align = 1
)

// Label is one line of text. Any string is safe in it.
type Label struct {
	Text string
	// At is level with the middle of a digit.
	At     XY
	Size   float64
	Colour Colour
	Align  Align
	// Turn rotates the text clockwise around At, in degrees.
	Turn float64
}

// baselineDrop is how far the baseline lies below the middle of a digit, for text of size 1.
const baselineDrop = 0.35

// Text draws a label.
func (d *Drawing) Text(l Label) {
	if l.Text = printable(l.Text); l.Text != "" {
		d.shapes = append(d.shapes, shape{label: l})
	}
}

// printable replaces what XML forbids, and what would turn the text around.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return '?'
	}, text)
}

// typeface has the widths of Arial and Helvetica, so an SVG viewer without it lays text out the same.
var typeface = sync.OnceValue(func() *sfnt.Font {
	f, err := sfnt.Parse(liberationsansregular.TTF)
	if err != nil {
		panic(err)
	}
	return f
})

// advance is the width of a letter of size 1, if the typeface has it, and otherwise a safe guess.
func advance(scratch *sfnt.Buffer, r rune) (width float64, known bool) {
	const size = 1000
	if glyph, err := typeface().GlyphIndex(scratch, r); err == nil && glyph != 0 {
		if a, err := typeface().GlyphAdvance(scratch, glyph, fixed.I(size), font.HintingNone); err == nil {
			return float64(a) / float64(fixed.I(size)), true
		}
	}
	return 1, false
}

// TextWidth measures a line of text.
func TextWidth(text string, size float64) (width float64) {
	var scratch sfnt.Buffer
	for _, r := range printable(text) {
		a, _ := advance(&scratch, r)
		width += a * size
	}
	return width
}

// Shorten cuts the middle out of text that is too wide, since names tend to differ at their ends.
func Shorten(text string, size, width float64) string {
	letters := []rune(text)
	for keep := min(len(letters)-1, int(4*width/size)); keep > 0 && TextWidth(text, size) > width; keep-- {
		text = string(letters[:(keep+1)/2]) + "…" + string(letters[len(letters)-keep/2:])
	}
	return text
}
