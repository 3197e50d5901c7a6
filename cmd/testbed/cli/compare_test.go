package cli

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAListOfRulesKeepsEachOnesParameters(t *testing.T) {
	for list, want := range map[string][]string{
		"bola:abandon=false,gamma=5,throughput": {"bola:abandon=false,gamma=5", "throughput"},
		"log, bola:gamma=2,bola:gamma=5,log,":   {"log", "bola:gamma=2", "bola:gamma=5"},
		"bola,gamma=5":                          nil,
		"gamma=5":                               nil,
	} {
		f := comparedFlag{name: "abr"}
		if err := f.add(list); !slices.Equal(f.values, want) || (err == nil) != (want != nil) {
			t.Errorf("%q gives %q, %v", list, f.values, err)
		}
	}
}

func TestAWideComparisonGoesOnBelow(t *testing.T) {
	row := []string{"figure"}
	for i := range 25 {
		row = append(row, fmt.Sprintf("column%02d", i))
	}
	var out bytes.Buffer
	printWrapped(&out, [][]string{row})
	want := slices.Concat(row[:11], row[:1], row[11:21], row[:1], row[21:])
	if got := strings.Fields(out.String()); !slices.Equal(got, want) {
		t.Errorf("got\n%s", &out)
	}
}
