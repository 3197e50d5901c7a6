package pack

import (
	"math"
	"testing"
)

func TestAMessageIsReadBackWholeOrWithAnError(t *testing.T) {
	for n, size := range map[int64]int{0: 1, 127: 1, 128: 2, math.MaxInt64: 9, -1: 10} {
		const hash = 0xfedcba9876543210
		m := New().Number(n).Hash(hash)
		r := Reader{Rest: m}
		if len(m) != size+8 || r.Number() != n || !r.More() || r.Hash() != hash || r.More() || r.Err != nil {
			t.Errorf("%d was written as %x: %v", n, m, r.Err)
		}
		for end := range len(m) {
			r = Reader{Rest: m[:end]}
			r.Number()
			if r.Hash() != 0 || r.More() || r.Err == nil {
				t.Errorf("%x passed for all of %x", m[:end], m)
			}
		}
	}
}

func TestANumberBeyond64BitsIsRefused(t *testing.T) {
	r := Reader{Rest: []byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x7f\x01")}
	if n := r.Number(); n != 0 || r.More() || r.Err == nil {
		t.Errorf("read %d, and left %x", n, r.Rest)
	}
}
