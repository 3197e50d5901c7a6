package traces

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/traces/internal/names"
	"testbed/units"
)

// Window returns the whole viewings that start from one trace time until just
// before another. The window's start is the new trace's time zero.
func (t *Trace) Window(from, until time.Duration) *Trace {
	w := t.Filter(func(v Viewing) bool { return v.Start >= from && v.Start < until })
	for i := range w.Viewings {
		w.Viewings[i].Start -= from
	}
	if !w.Epoch.IsZero() {
		w.Epoch = w.Epoch.Add(from)
	}
	return w
}

// Sample keeps about that share of the videos with all their viewings, which
// preserves how often each is reused. Objects that share a viewing, such as
// segments, are one video. A larger share with the same seed keeps a superset.
func (t *Trace) Sample(share units.Share, seed uint64) *Trace {
	// Each video is led by its object of the least name, whatever the order of viewings.
	leaders := make([]int, len(t.Objects))
	for i := range leaders {
		leaders[i] = i
	}
	leader := func(object int) int {
		for ; leaders[object] != object; object = leaders[object] {
			leaders[object] = leaders[leaders[object]]
		}
		return object
	}
	for _, v := range t.Viewings {
		for _, p := range v.Parts[1:] {
			if a, b := leader(v.Parts[0].Object), leader(p.Object); t.Objects[a].Name < t.Objects[b].Name {
				leaders[b] = a
			} else {
				leaders[a] = b
			}
		}
	}
	kept := make([]bool, len(t.Objects))
	for i, o := range t.Objects {
		sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, seed), o.Name...))
		kept[i] = float64(binary.BigEndian.Uint32(sum[:]))/(math.MaxUint32+1) < float64(share)
	}
	return t.Filter(func(v Viewing) bool { return kept[leader(v.Parts[0].Object)] })
}

// Anonymize returns the trace with clients and objects numbered in order of
// first use, and without its date and notes. Only media extensions remain of the names.
func (t *Trace) Anonymize() *Trace {
	a := t.Filter(func(Viewing) bool { return true })
	a.Epoch, a.Skipped, a.Assumptions = time.Time{}, nil, nil
	for i := range a.Clients {
		a.Clients[i] = fmt.Sprintf("client%d", i+1)
	}
	for i, o := range a.Objects {
		a.Objects[i].Name = fmt.Sprintf("object%d%s", i+1, names.Extension(o.Name))
	}
	return a
}

// Filter copies the viewings that pass, with the clients and objects that they use.
func (t *Trace) Filter(keep func(Viewing) bool) *Trace {
	b := newBuilder(0, 0)
	for _, v := range t.Viewings {
		if keep(v) {
			b.begin(v.Start, v.Client, len(v.Parts))
			for _, p := range v.Parts {
				b.add(p)
			}
		}
	}
	kept := b.finish(func(i int) string { return t.Clients[i] },
		func(i int) (string, units.Bytes) { return t.Objects[i].Name, t.Objects[i].Size })
	kept.Epoch, kept.Format, kept.Skipped, kept.Assumptions = t.Epoch, t.Format, slices.Clone(t.Skipped), slices.Clone(t.Assumptions)
	return kept
}
