package topo

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"

	"testbed/internal/fault"
)

// fataler is what testing.T and rapid.T have in common.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func mustLoad(t *testing.T, spec string) *Topology {
	t.Helper()
	loaded, err := Load(spec, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

func wantRefused(t *testing.T, err error, want string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an input error with %q", err, want)
	}
}

func wantNote(t *testing.T, in *Topology, want string) {
	t.Helper()
	if !strings.Contains(strings.Join(in.Notes, "\n"), want) {
		t.Errorf("no note says %q: %q", want, in.Notes)
	}
}

// way is the direction of a link from one named node to another.
func way(t *testing.T, in *Topology, from, to string) Direction {
	t.Helper()
	a, b := NodeID(slices.Index(in.nodeNames(), from)), NodeID(slices.Index(in.nodeNames(), to))
	for _, l := range in.Links {
		switch [2]NodeID{l.From, l.To} {
		case [2]NodeID{a, b}:
			return l.Forward
		case [2]NodeID{b, a}:
			return l.Reverse
		}
	}
	t.Fatalf("no link joins %s and %s among %v", from, to, in.nodeNames())
	return Direction{}
}

func wantWay(t *testing.T, in *Topology, from, to string, want Direction) {
	t.Helper()
	if got := way(t, in, from, to); !reflect.DeepEqual(got, want) {
		t.Errorf("%s to %s is %+v, want %+v", from, to, got, want)
	}
}

func wantRoundTrip(t fataler, want *Topology) {
	t.Helper()
	var written bytes.Buffer
	if err := want.WriteYAML(&written); err != nil {
		t.Fatalf("%v", err)
	}
	// A file has no parameters.
	for i := range want.Links {
		want.Links[i].Parameter = ""
	}
	if got, err := readYAML("stored.yaml", written.Bytes()); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%.3000s\nwas read back as %.3000v, %v", &written, got, err)
	}
}
