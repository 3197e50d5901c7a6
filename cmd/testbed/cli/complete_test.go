package cli

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestCompletions(t *testing.T) {
	for typed, want := range map[string]string{
		"replay sample --scheme pr":            "prefix prop proxy",
		"compare sample --scheme none,d":       "none,dcoord none,domical",
		"simulate --topology uk-home-":         "uk-home-0.5x uk-home-0.25x",
		"simulate --topology ./":               "",
		"validate --policy l":                  "lru lfu",
		"compare --policy lru,s":               "lru,s3fifo lru,sieve",
		"compare --abr log,b":                  "log,bola log,buffer",
		"replay --scheme prefix --set ":        "prefix=",
		"compare --scheme none,p2p --set stre": "streams= stretch=",
		"reproduce do":                         "domical",
		"reproduce domical ":                   "",
		"trace generate prop":                  "prop-web prop-part",
		"topology i":                           "isp",
	} {
		var out strings.Builder
		root := newRoot()
		root.SetOut(&out)
		root.SetErr(io.Discard)
		root.SetArgs(strings.Split("__completeNoDesc "+typed, " "))
		err := root.Execute()
		got, _, _ := strings.Cut(out.String(), ":")
		if want := strings.Fields(want); err != nil || !sameWords(strings.Fields(got), want) {
			t.Errorf("%q is completed with %q, want %q (%v)", typed, got, want, err)
		}
	}
}

func sameWords(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

func TestChoicesAreThoseOfTheHelp(t *testing.T) {
	for name, words := range choices {
		help := ""
		for _, cmd := range allCommands(newRoot()) {
			if flag := cmd.Flags().Lookup(name); flag != nil {
				help += flag.Usage + "\n" + cmd.Long
			}
		}
		for _, word := range words {
			if word != "default" && !regexp.MustCompile(`\b`+word+`\b`).MatchString(help) {
				t.Errorf("--%s is completed with %q, which its help does not name", name, word)
			}
		}
	}
}
