package drawing

import (
	"bytes"
	"io"
	"strings"
	"time"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"codeberg.org/go-pdf/fpdf"
	"golang.org/x/image/font/sfnt"
)

// writePDF makes one page of the drawing's size. Publishers ask for embedded fonts, so it carries the letters that it uses.
func (d *Drawing) writePDF(w io.Writer) error {
	pdf := fpdf.NewCustom(&fpdf.InitType{UnitStr: "pt", Size: fpdf.SizeType{Wd: d.Width, Ht: d.Height}})
	pdf.SetCatalogSort(true)
	pdf.SetCreationDate(time.Unix(0, 0).UTC())
	pdf.SetModificationDate(time.Unix(0, 0).UTC())
	pdf.SetTitle(inTypeface(printable(d.Title)), true)
	// fpdf writes into the font that it is given.
	pdf.AddUTF8FontFromBytes("LiberationSans", "", bytes.Clone(liberationsansregular.TTF))
	pdf.AddPage()
	pdf.SetFont("LiberationSans", "", 12)
	pdf.SetLineJoinStyle("round")
	for _, s := range d.shapes {
		if s.points == nil {
			printLabel(pdf, s.label)
		} else {
			printPath(pdf, s)
		}
	}
	return pdf.Output(w)
}

func printPath(pdf *fpdf.Fpdf, s shape) {
	var style string
	if s.filled {
		style = "F"
		pdf.SetFillColor(s.fill.rgb())
	}
	if s.pen.Width > 0 {
		style += "D"
		pdf.SetDrawColor(s.pen.Colour.rgb())
		pdf.SetLineWidth(s.pen.Width)
		pdf.SetDashPattern(s.pen.Dashes, 0)
	}
	if style == "" {
		return
	}
	if s.filled && s.opacity < 1 {
		pdf.SetAlpha(s.opacity, "Normal")
		defer pdf.SetAlpha(1, "Normal")
	}
	pdf.MoveTo(s.points[0].X, s.points[0].Y)
	for _, p := range s.points[1:] {
		pdf.LineTo(p.X, p.Y)
	}
	if s.filled {
		pdf.ClosePath()
	}
	pdf.DrawPath(style)
}

func printLabel(pdf *fpdf.Fpdf, l Label) {
	text := inTypeface(l.Text)
	pdf.SetFontSize(l.Size)
	pdf.SetTextColor(l.Colour.rgb())
	pdf.SetFillColor(l.Colour.rgb())
	if l.Turn != 0 {
		pdf.TransformBegin()
		pdf.TransformRotate(-l.Turn, l.At.X, l.At.Y)
		defer pdf.TransformEnd()
	}
	pdf.Text(l.At.X-float64(l.Align)*TextWidth(text, l.Size), l.At.Y+baselineDrop*l.Size, text)
}

// inTypeface replaces the letters that a PDF could not show.
func inTypeface(text string) string {
	var scratch sfnt.Buffer
	return strings.Map(func(r rune) rune {
		if _, known := advance(&scratch, r); !known || r > 0xffff {
			return '?'
		}
		return r
	}, text)
}
