package textfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"

	"testbed/internal/fault"
	"testbed/internal/testenv"
)

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	testenv.Must(w.Write([]byte(text)))
	testenv.Must(0, w.Close())
	return out.String()
}

func TestReadUndoesHowAFileWasSaved(t *testing.T) {
	const utf16 = "\xff\xfea\x00\n\x00b\x00"
	for _, saved := range []string{"a\nb", "a\r\nb", "a\rb", "\ufeffa\nb", utf16, zipped("a\r\nb")} {
		if got, err := Read(testenv.TempFile(t, "f", saved)); string(got) != "a\nb" || err != nil {
			t.Errorf("%q is read as %q, %v", saved, got, err)
		}
	}
	for saved, want := range map[string]string{
		"a\x00": "not text", "PK\x03\x04": "not text", zipped("abc")[:15]: "unexpected EOF",
		zipped(strings.Repeat(" ", 2<<20)): "unpack it first",
	} {
		if _, err := Read(testenv.TempFile(t, "f", saved)); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gives %v, want %q", saved, err, want)
		}
	}
}

func TestRows(t *testing.T) {
	for text, want := range map[string]string{
		"a, b\n\n# no\n1,\"2,5\"": `[{1 [a b] false} {4 [1 2,5] false}]`,
		"sep=;\n1,5;2\n;\n":       `[{2 [1,5 2] false}]`,
		"1,5 20,25\n2 3":          `[{1 [1,5 20,25] true} {2 [2 3] true}]`,
		"#N/A\tx y":               `[{1 [#N/A x y] false}]`,
	} {
		if got := fmt.Sprint(slices.Collect(Rows([]byte(text)))); got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

func TestNumber(t *testing.T) {
	for cell, want := range map[string]float64{"1.5": 1.5, "1,5": 1.5, "0,125": 0.125, "1234,125": 1234.125} {
		if got, ok := Number(cell); !ok || got != want {
			t.Errorf("%q is %v, %v", cell, got, ok)
		}
	}
	for _, cell := range []string{"1,234", "NaN", "inf", "", "1,2,3"} {
		if got, ok := Number(cell); ok {
			t.Errorf("%q is taken for %v", cell, got)
		}
	}
}
