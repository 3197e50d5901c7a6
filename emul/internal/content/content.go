// Package content generates the bytes of objects, so that nothing needs to be
// stored and yet every byte can be checked.
//
// Each page of an object is a window on one table of noise, at a place that
// depends on the object and the page. So a page is sent straight from the table,
// and a misplaced one goes unnoticed once in 65,536 times.
package content

import (
	"bytes"
	"math/rand/v2"
	"sync"

	"testbed/units"
)

const (
	pageSize = 128 << 10
	windows  = 1 << 16
)

var noise = sync.OnceValue(func() []byte {
	table := make([]byte, windows+pageSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(table)
	return table
})

// From returns the object's bytes from offset to the end of that page. They must not be changed.
func From(object int, offset units.Bytes) []byte {
	h := (uint64(object)+1)*0x9e3779b97f4a7c15 + uint64(offset/pageSize)
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	start := (h ^ h>>31) % windows
	return noise()[start+uint64(offset%pageSize) : start+pageSize]
}

// Fill puts the object's bytes from offset into buf.
func Fill(buf []byte, object int, offset units.Bytes) {
	for len(buf) > 0 {
		n := copy(buf, From(object, offset))
		buf, offset = buf[n:], offset+units.Bytes(n)
	}
}

// Matches reports whether buf holds the object's bytes from offset.
func Matches(buf []byte, object int, offset units.Bytes) bool {
	for len(buf) > 0 {
		want := From(object, offset)
		n := min(len(buf), len(want))
		if !bytes.Equal(buf[:n], want[:n]) {
			return false
		}
		buf, offset = buf[n:], offset+units.Bytes(n)
	}
	return true
}

// Forge turns right bytes into wrong ones, each into its complement.
func Forge(buf []byte) {
	for i := range buf {
		buf[i] = ^buf[i]
	}
}

// Run measures the bytes at the start of got that are all right or all forged, given those that are wanted.
// It is zero if the first is neither.
func Run(got, want []byte) (length int, forged bool) {
	if bytes.Equal(got, want) {
		return len(got), false
	}
	var flip byte
	if got[0] != want[0] {
		flip = 0xff
	}
	for length < len(got) && got[length] == want[length]^flip {
		length++
	}
	return length, flip != 0
}
