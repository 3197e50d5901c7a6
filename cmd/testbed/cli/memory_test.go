package cli

import (
	"testing"
	"time"

	"testbed/units"
)

func TestGarbageFollowsTheCostOfCollecting(t *testing.T) {
	for _, c := range []struct {
		name                    string
		live, scanned, inSecond units.Bytes
		want                    int
	}{
		{"a small heap is left to Go", 10, 1, 1, 100},
		{"a large trace and little garbage", 200, 50, 10, 16},
		{"a large trace and much garbage", 200, 50, 500, 25},
		{"a scheme's pointers and much garbage", 2000, 1900, 500, 95},
	} {
		got := garbagePercent(c.live*units.MiB, c.scanned*units.MiB, c.inSecond*units.MiB, time.Second)
		if got != c.want {
			t.Errorf("%s: %d%%, want %d%%", c.name, got, c.want)
		}
	}
}
