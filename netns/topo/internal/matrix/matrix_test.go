package matrix

import (
	"reflect"
	"strings"
	"testing"

	"testbed/internal/fault"
	"testbed/units"
)

func TestFormsOfOneMatrix(t *testing.T) {
	want := [][]units.Rate{{0, 9.5e6, 3e6}, {1e6, 0, 4e6}, {2e6, 0, 0}}
	for text, labels := range map[string]string{
		"0,9.5,3\n1,0,4\n2,0,0":                             "",
		",9.5,3\n1,,4\n2,,":                                 "",
		"sep=;\n0;9,5;3\n\n1;0;4\n;;\n2;0;0":                "",
		"# aligned\n  - 9,5  3\n  1 inf  4\n  2   0  -":     "",
		"0,\"9,5\",3mbit\n1000kbit,0,4 Mbit/s\n2,n/a,0":     "",
		"Our house,,,\n,a,b,c\na,0,9.5,3\nb,1,0,4\nc,2,0,0": "a b c",
		"a\tb\tc\n0\t9.5\t3\n1\t0\t4\n2\t0\t0":              "a b c",
		"a,0,9.5,3\nb,1,0,4\nc,2,0,0":                       "a b c",
		"  a b c\na 0 9.5 3\nb 1 0 4\nc 2 0 0":              "a b c",
		",Mbit/s,C,a,b,\n,a,3,0,9.5,\n,b,4,1,0,\n,c,0,2,0,": "a b c",
		",0,1,2\n0,0,9.5,3\n1,1,0,4\n2,2,0,0":               "0 1 2",
		"0,1,2\n0,9.5,3\n1,0,4\n2,0,0":                      "0 1 2",
		"1,0,9.5,3\n2,1,0,4\n3,2,0,0":                       "1 2 3",
		",10,20,30\n10,0,9.5,3\n20,1,0,4\n30,2,0,0":         "10 20 30",
		"from/to,x,é,c\nx,0,9.5,3\ne\u0301,1,0,4\nc,2,0,0":  "x é c",
	} {
		m, err := Parse("m.csv", []byte(text))
		if err != nil || !reflect.DeepEqual(m.Rates, want) || strings.Join(m.Labels, " ") != labels {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}

func TestSymmetricRatesAreNotTakenForLabels(t *testing.T) {
	for _, text := range []string{"0,1,2\n1,0,3\n2,3,0", ",5,7\n5,,3\n7,3,"} {
		if m, err := Parse("m.csv", []byte(text)); err != nil || len(m.Rates) != 3 || m.Labels != nil {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}

func TestBadMatrices(t *testing.T) {
	for text, want := range map[string]string{
		"0":                         "needs two devices",
		"0,1,5\n1,0":                "m.csv:1: the row has 3 rates, but there are 2 rows",
		"0,1\n-2,0":                 `m.csv:2: "-2" is not a rate`,
		"0;1,250\n2;0":              `m.csv:1: "1,250" is not a rate`,
		"0,5,1\n#DIV/0!,0,1\n1,1,0": `m.csv:2: "#DIV/0!" is not a rate`,
		"0,1\n2,7":                  "m.csv:2: the rate from a device to itself is 7",
		",a,b\na,0,1\nc,1,0":        `m.csv:3: no column is labelled "c"`,
		"a,0,1\nA,1,0":              `m.csv:2: the label "A" is empty or used twice`,
		",a,b,c\na,0,1,1\nb,1,0,1":  "m.csv:1: 3 devices are named here, but 2 rows follow",
		"kbit/s,a,b\na,0,1\nb,1,0":  `m.csv:1: the heading gives the unit "kbit"`,
		"t\xe9l\xe9,0,1\nb,1,0":     "is not UTF-8",
	} {
		if _, err := Parse("m.csv", []byte(text)); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
