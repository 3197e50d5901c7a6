//go:build linux

package main

import (
	"slices"
	"testing"

	"testbed/emul"
)

func TestTiersFromPackets(t *testing.T) {
	d := newWorkdir(t)
	// The film comes from the origin, then from the shield by way of the other edge, and then from each edge.
	trace := d.trace("0,home1,film,250000,1000000,,\n10,home2,film,250000,1000000,,\n" +
		"20,home1,film,250000,1000000,,\n30,home2,film,250000,1000000,,\n")
	document, _ := d.valid("validate", trace, "--topology", "cdn:edges=2,access=adsl", "--proxy-cache", "1GB", "--speed", "1")
	v, want := decode[emul.Validation](t, document), []float64{0.5, 0.25}
	if !slices.Equal(v.Live.ByteHitByTier, want) || !slices.Equal(v.Simulated.ByteHitByTier, want) {
		t.Errorf("the tiers hit %v live and %v simulated; want %v", v.Live.ByteHitByTier, v.Simulated.ByteHitByTier, want)
	}
}
