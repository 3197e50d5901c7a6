package codec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"testing"
)

func TestAMapHasOneEncoding(t *testing.T) {
	for range 20 {
		data, err := Encode(map[int]bool{3: true, 1: true, 2: false})
		if got := fmt.Sprintf("%x", data); err != nil || got != "a301f502f403f5" {
			t.Fatal(got, err)
		}
	}
}

func TestLongListsAndRawNamesSurvive(t *testing.T) {
	type saved struct {
		Name    string
		Entries []bool
	}
	want := saved{"caf\xe9", make([]bool, 200_000)}
	var got saved
	data, err := Encode(want)
	if err := errors.Join(err, Decode(data, &got)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%q with %d entries: %v", got.Name, len(got.Entries), err)
	}
}

func TestDamagedDataIsRefused(t *testing.T) {
	for name, data := range map[string]string{
		"empty": "", "cut short": "\x82\x01", "a vast length": "\x9a\x7f\xff\xff\xff",
		"another type": "\x61a", "trailing bytes": "\x80\x00",
	} {
		if Decode([]byte(data), new([]int)) == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

type writes [][]byte

func (w *writes) Write(b []byte) (int, error) {
	*w = append(*w, slices.Clone(b))
	return len(b), nil
}

func TestEachValueIsOneWrite(t *testing.T) {
	values := [][]string{{"a", "b"}, {"c"}}
	var pipe writes
	if err := errors.Join(Write(&pipe, values[0]), Write(&pipe, values[1])); err != nil || len(pipe) != 2 {
		t.Fatal(pipe, err)
	}
	decoder := NewDecoder(bytes.NewReader(slices.Concat(pipe...)))
	for _, want := range values {
		var got []string
		if err := decoder.Decode(&got); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
	if err := decoder.Decode(new(any)); !errors.Is(err, io.EOF) {
		t.Errorf("at the end: %v", err)
	}
}
