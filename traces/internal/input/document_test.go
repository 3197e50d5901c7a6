package input

import (
	"fmt"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

func TestADocumentIsCutIntoItsRecords(t *testing.T) {
	long := strings.Repeat(`x\u00e9`, 400_000)
	for content, want := range map[string]string{
		"[\n {\"a\": \"} \\\"\"},\n {\n\"b\": [1]}\n]":                     `2 {"a":"} \""} 3 {"b":[1]} `,
		"{\n\"a\": 1\n}\n{\n\"a\": 2\n}\n":                                 `1 {"a":1} 4 {"a":2} `,
		`{"records":[{"a":1}]}` + "\n" + `{"n":1,"records":[{"a":2}]}`:     `1 {"a":1} 2 {"a":2} `,
		`{"log":{"pages":[{}],"entries":[{"logs":[]}],"browser":{"a":1}}}`: `1 {"logs":[]} `,
		"[{\"a\":\"cut\n{\"a\":1\n{\"a\":2}]":                              `1 {"a":"cut 2 {"a":1 3 {"a":2} `,
		`[{"a":[[[[[[[1]]]]]]],"b":2}]`:                                    `1 {"a":[[[[[]]]]],"b":2} `,
		`[{"a":"` + long + `","b":2}]`:                                     `1 {"a":"` + long[:16387] + `","b":2} `,
	} {
		f := testenv.Must(Open(t.Context(), testenv.TempFile(t, "log", content), func(int64) {}))
		got := ""
		for _, line := range f.Lines().Peek(10) {
			got += fmt.Sprintf("%d %s ", line.Number, line.Text)
		}
		f.Close()
		if got != want {
			t.Errorf("%.100q: got %.100q, want %.100q", content, got, want)
		}
	}
}
