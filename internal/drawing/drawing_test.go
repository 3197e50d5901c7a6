package drawing

import (
	"bytes"
	"math"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

func samplePDF(t *testing.T) []byte {
	t.Helper()
	d := &Drawing{Title: "a (title) \\ 😀", Width: 300, Height: 100}
	d.Tint(Ink, Box(5, 5, 50, 50)...)
	d.Line(Pen{Colour: Ink, Width: 1, Dashes: []float64{2, 1}}, XY{0, 0}, XY{300, 100})
	d.Text(Label{Text: "Größe (µs) \\ a→b 映😀\x00\xff", At: XY{10, 50}, Size: 12})
	var out bytes.Buffer
	if err := d.writePDF(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAPDFIsTheSameEveryTime(t *testing.T) {
	first := samplePDF(t)
	for range 10 {
		if !bytes.Equal(samplePDF(t), first) {
			t.Fatal("two PDFs of one drawing differ")
		}
	}
	if dates := regexp.MustCompile(`D:\d{4}`).FindAll(first, -1); len(dates) == 0 || string(bytes.Join(dates, nil)) != strings.Repeat("D:1970", len(dates)) {
		t.Errorf("the PDF tells when it was made: %s", dates)
	}
}

func TestAPDFHasItsTextAndItsFont(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs Poppler")
	}
	for program, want := range map[string]string{"pdftotext": `Größe \(µs\) \\ a→b \?\?\?\?`, "pdffonts": `(?i)liberationsans .* yes `} {
		cmd := exec.Command(testenv.Program(t, program), "-")
		if cmd.Stdin = bytes.NewReader(samplePDF(t)); program == "pdftotext" {
			cmd.Args = append(cmd.Args, "-")
		}
		if out, err := cmd.CombinedOutput(); err != nil || !regexp.MustCompile(want).Match(out) || bytes.Contains(out, []byte("Error")) {
			t.Errorf("%s: %v\n%s", program, err, out)
		}
	}
}

func TestShortenKeepsBothEnds(t *testing.T) {
	if width := TextWidth("00", 10); math.Abs(width-11.12) > 0.01 {
		t.Errorf("two digits are %v wide, and Helvetica's 11.12", width)
	}
	got := Shorten("/movies/"+strings.Repeat("x", 1e5)+"/launch.mpg", 10, 120)
	if width := TextWidth(got, 10); width > 120 || width < 110 || !strings.HasPrefix(got, "/movies/") || !strings.HasSuffix(got, "launch.mpg") {
		t.Errorf("got %q, %v wide", got, width)
	}
	if got := Shorten("fits", 10, 120); got != "fits" {
		t.Errorf("got %q", got)
	}
}
