//go:build linux

package main

import (
	"os"
	"testing"

	"testbed/units"
)

func TestCompressedCapturesAreSmallAndWhole(t *testing.T) {
	d := newWorkdir(t)
	const size = 20 * units.MB
	trace := d.trace("0,tv,a,20000000,80000000,,\n")
	r, out := d.replay(trace, "--topology", d.oneLink("rate: 100mbit"), "--speed", "1", "--compress")
	if r.BytesDelivered != size {
		t.Errorf("delivered %d, want %d", r.BytesDelivered, size)
	}
	for _, node := range []string{"origin", "tv"} {
		capture := d.path(out, "captures", node+".pcapng.gz")
		byPort, _ := tsharksByConnection(t, capture)
		var seen units.Bytes
		for _, bytes := range byPort {
			seen += bytes
		}
		info, err := os.Stat(capture)
		if err != nil || seen != size || units.Bytes(info.Size()) > size/25 {
			t.Errorf("at %s tshark counts %d bytes, want %d in a file of under 4%% of that: %v, %v", node, seen, size, info, err)
		}
	}
}
