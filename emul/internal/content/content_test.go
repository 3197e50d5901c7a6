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

func TestRun(t *testing.T) {
	for _, c := range []struct {
		got    string
		length int
		forged bool
	}{
		{"\x01\x02\x03", 3, false}, {"\x01\xfd\x03", 1, false}, {"\xfe\xfd\x03", 2, true},
		{"\xfe\xfd\xfc", 3, true}, {"\x07\x02\x03", 0, true},
	} {
		if length, forged := Run([]byte(c.got), []byte{1, 2, 3}); length != c.length || forged != c.forged {
			t.Errorf("%x: %d bytes, forged %v", c.got, length, forged)
		}
	}
}
