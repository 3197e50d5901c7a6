package content

import (
	"testing"

	"pgregory.net/rapid"

	"testbed/units"
)

func TestOnlyTheRightBytesMatch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		object, offset := rapid.IntRange(0, 50).Draw(t, "object"), units.Bytes(rapid.Int64Range(0, 1<<40).Draw(t, "offset"))
		buf := make([]byte, rapid.IntRange(2*pageSize, 4*pageSize).Draw(t, "length"))
		at := rapid.IntRange(0, len(buf)-1).Draw(t, "at")
		Fill(buf[:at], object, offset)
		Fill(buf[at:], object, offset+units.Bytes(at))
		if !Matches(buf, object, offset) {
			t.Fatal("content depends on how it is cut up")
		}
		if Matches(buf, object+1, offset) || Matches(buf, object, offset+1) || Matches(buf, object, offset+pageSize) {
			t.Fatal("bytes of another object or place match")
		}
		if buf[at] ^= 1; Matches(buf, object, offset) {
			t.Fatal("a flipped bit matches")
		}
	})
}
