package strictyaml

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"

	"testbed/internal/fault"
	"testbed/units"
)

type limits struct {
	Rate units.Rate    `yaml:"rate"`
	Wait time.Duration `yaml:"wait"`
}

type item struct {
	Line   Line
	Limits limits `yaml:",inline"`
}

type settings struct {
	limits `yaml:",inline"`
	Name   string              `yaml:"name,omitempty"`
	Count  int8                `yaml:"count"`
	Seed   uint64              `yaml:"seed"`
	Factor float64             `yaml:"factor"`
	Quick  bool                `yaml:"quick"`
	Cache  *units.Quota        `yaml:"cache"`
	Set    map[string]string   `yaml:"set"`
	Items  Ordered[item]       `yaml:"items"`
	Sizes  []units.Bytes       `yaml:"sizes"`
	Any    map[string][]string `yaml:"any"`
	Later  yaml.Node           `yaml:"later"`
	Hidden string              `yaml:"-"`
}

const everything = `# comment
name: 007
rate: 9mbit
wait: 0
count: 010
seed: 18446744073709551615
quick: yes
cache: 10%
set: {alpha: 0.50}
items:
  z: &slow {rate: 1kbit, wait: 5 ms}
  a: {<<: *slow, rate: 2kbit}
sizes: [1kB, 2]
any: {a: [1, x]}
`

func TestDecodeChangesOnlyWhatIsMentioned(t *testing.T) {
	want := settings{
		limits: limits{Rate: 9 * units.Mbit}, Name: "007", Count: 10, Seed: 1<<64 - 1, Factor: 1.5, Quick: true,
		Cache: &units.Quota{Share: 0.1}, Set: map[string]string{"alpha": "0.50", "beta": "1"},
		Items: Ordered[item]{
			{"z", 11, item{11, limits{units.Kbit, 5 * time.Millisecond}}},
			{"a", 12, item{12, limits{2 * units.Kbit, 5 * time.Millisecond}}},
		},
		Sizes: []units.Bytes{1000, 2}, Any: map[string][]string{"a": {"1", "x"}},
	}
	utf16, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(everything)
	for _, text := range []string{everything, "\ufeff" + everything, utf16, strings.ReplaceAll(everything, "\n", "\r\n"), everything + "---\n"} {
		cache, set := &units.Quota{Bytes: 5}, map[string]string{"beta": "1"}
		got := settings{limits: limits{Wait: time.Hour}, Factor: 1.5, Cache: cache, Set: set, Sizes: []units.Bytes{7, 8, 9}}
		if err := Decode("f", []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q:\ngot  %+v, %v\nwant %+v", text, got, err, want)
		}
		if cache.Bytes != 5 || len(set) != 1 {
			t.Errorf("the defaults were written through: %v, %v", cache, set)
		}
	}
}

func TestNodeLeftForLaterKeepsItsLines(t *testing.T) {
	var s settings
	if err := Decode("f", []byte("later:\n  rate: 1mbit\n  wiat: 1s"), &s); err != nil {
		t.Fatal(err)
	}
	err := DecodeNode("f", &s.Later, new(limits))
	if want := `f:3: unknown key "wiat"; did you mean "wait"?`; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func aliasBomb() string {
	text := "any:\n- &a0 [x, x]\n"
	for i := range 80 {
		text += fmt.Sprintf("- &a%d [*a%d, *a%[2]d]\n", i+1, i)
	}
	return text
}

func TestErrors(t *testing.T) {
	for text, want := range map[string]string{
		"\nnaem: x":                       `f:2: unknown key "naem"; did you mean "name"?`,
		"items: {a: {colour: red}}":       `f:1: unknown key "colour"; use one of rate, wait`,
		"hidden: x":                       `f:1: unknown key "hidden"`,
		"items: {a: {wait:1s}}":           "put a space after the colon",
		"items: {a: {rate: 1,5mbit}}":     "a comma ends a value",
		"name: a\n\nname: b":              `f:3: "name" is given twice, first on line 1`,
		"any: {a: 1, a: 2}":               `f:1: "a" is given twice`,
		"wait: 5":                         `f:1: wait: "5" is not a time`,
		"rate: fast":                      `f:1: rate: "fast" is not a bit rate`,
		"rate:":                           "f:1: rate: found no value",
		"count: 1.5":                      "not a whole number",
		"count: 300":                      "out of range",
		"seed: -1":                        "from 0 up",
		"factor: NaN":                     "not a number",
		"quick: 2":                        "neither true nor false",
		"name: [a]":                       "f:1: name: found a list; write a single value",
		"sizes: 1kB":                      `f:1: sizes: found "1kB"; write a list`,
		"set: [a]":                        "f:1: set: found a list; write keys with values",
		"set: {[a]: b}":                   "in place of a key",
		"- a":                             "f:1: found a list",
		"name: !include x":                "the tag !include",
		"name: a\n---\nname: b":           "f:2: a second document",
		"\nname: *gone":                   "f:2: *gone refers to no anchor",
		"any: &a [*a]":                    "f:1: *a is inside",
		aliasBomb():                       "aliases expand the file",
		"set:\n\ta: b":                    "f:2: the line is indented with a tab",
		"name:\u00a0a\ncount: 1":          "f:1: a no-break space",
		"\n\nname: caf\xe9":               "f:3: byte 0xe9 is not UTF-8",
		"name: a\nseed: 1\nsizes: [1":     "f:3: not valid YAML",
		"name: a\nseed: 1\nany: a: b":     "f:3: not valid YAML",
		"name: a\nset:\n    a: b\n  c: d": "f:4: not valid YAML",
		"items:\n  a: {}\n  b: {rate: 1mbit\n  c: {}": "f:3: not valid YAML",
		"any: [" + strings.Repeat("1,", maxMarks):     "more than 500000 values",
	} {
		if err := Decode("f", []byte(text), new(settings)); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(everything))
	f.Add([]byte(aliasBomb()))
	f.Fuzz(func(t *testing.T, text []byte) {
		if err := Decode("f", text, new(settings)); err != nil && (!fault.IsInput(err) || !strings.HasPrefix(err.Error(), "f:")) {
			t.Fatalf("not an input error that names the file: %v", err)
		}
	})
}
