package agents

import (
	"flag"
	"strings"
	"testing"
)

func TestConfigure(t *testing.T) {
	var b *int
	Register(Scheme{Name: "bare"})
	Register(Scheme{Name: "tuned", Setup: func(params *flag.FlagSet) Factory {
		b = params.Int("b", 2, "the second")
		params.Int("a", 1, "the first")
		return nil
	}})
	t.Cleanup(func() { clear(registry) })
	_, parameters, err := registry["tuned"].Configure(map[string]string{"b": "5"})
	if err != nil || *b != 5 || len(parameters) != 2 || parameters[0].Name != "a" {
		t.Error(parameters, err)
	}
	for _, c := range [][3]string{
		{"other", "a", "choose from bare, tuned"}, {"bare", "a", "has no parameters"},
		{"tuned", "c", "has only a (the first; default 1), b"}, {"tuned", "b", "like the default, 2"},
	} {
		s, err := Lookup(c[0])
		if err == nil {
			_, _, err = s.Configure(map[string]string{c[1]: "x"})
		}
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%v: got %v", c, err)
		}
	}
}
