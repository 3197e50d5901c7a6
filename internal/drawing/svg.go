package drawing

import (
	"fmt"
	"html"
	"html/template"
	"io"
	"math"
	"strconv"
	"strings"
)

// SVG is the drawing as an element of a page. It has no ids, scripts or references.
func (d *Drawing) SVG() template.HTML {
	var b strings.Builder
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]spt" height="%[2]spt" viewBox="0 0 %[1]s %[2]s" role="img" `+
		`font-family="Liberation Sans,Arial,Helvetica,sans-serif" stroke-linejoin="round"><title>%s</title>`+"\n"+
		`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", number(d.Width), number(d.Height), html.EscapeString(printable(d.Title)))
	for _, s := range d.shapes {
		if s.points == nil {
			writeLabel(&b, s.label)
		} else {
			writePath(&b, s)
		}
	}
	b.WriteString("</svg>\n")
	return template.HTML(b.String())
}

func (d *Drawing) writeSVG(w io.Writer) error {
	_, err := io.WriteString(w, string(d.SVG()))
	return err
}

func number(v float64) string { return strconv.FormatFloat(math.Round(v*100)/100, 'f', -1, 64) }

func writePath(b *strings.Builder, s shape) {
	b.WriteString(`<path d="M`)
	for i, p := range s.points {
		if i > 0 {
			b.WriteByte(' ')
		}
		b.WriteString(number(p.X) + "," + number(p.Y))
	}
	if s.filled {
		fmt.Fprintf(b, `Z" fill="%s"`, s.fill)
	} else {
		b.WriteString(`" fill="none"`)
	}
	if s.filled && s.opacity < 1 {
		fmt.Fprintf(b, ` fill-opacity="%s"`, number(s.opacity))
	}
	if s.pen.Width > 0 {
		fmt.Fprintf(b, ` stroke="%s" stroke-width="%s"`, s.pen.Colour, number(s.pen.Width))
	}
	if len(s.pen.Dashes) > 0 {
		fmt.Fprintf(b, ` stroke-dasharray="%s"`, strings.Trim(fmt.Sprint(s.pen.Dashes), "[]"))
	}
	b.WriteString("/>\n")
}

func writeLabel(b *strings.Builder, l Label) {
	fmt.Fprintf(b, `<text x="%s" y="%s" font-size="%s" fill="%s"`, number(l.At.X), number(l.At.Y+baselineDrop*l.Size), number(l.Size), l.Colour)
	// A viewer that falls back on a wider typeface must not let labels run into each other.
	fmt.Fprintf(b, ` textLength="%s" lengthAdjust="spacingAndGlyphs"`, number(TextWidth(l.Text, l.Size)))
	switch l.Align {
	case Centre:
		b.WriteString(` text-anchor="middle"`)
	case Right:
		b.WriteString(` text-anchor="end"`)
	}
	if l.Turn != 0 {
		fmt.Fprintf(b, ` transform="rotate(%s %s %s)"`, number(l.Turn), number(l.At.X), number(l.At.Y))
	}
	b.WriteString(">" + html.EscapeString(l.Text) + "</text>\n")
}
