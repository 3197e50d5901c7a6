package traces

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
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
	for i := range w.Titles {
		if w.Titles[i].Live {
			w.Titles[i].Began -= from
		}
	}
	if !w.Epoch.IsZero() {
		w.Epoch = w.Epoch.Add(from)
	}
	return w
}

// Sample keeps about that share of the titles with all their viewings, which
// preserves how often each is reused. A larger share with the same seed keeps a superset.
func (t *Trace) Sample(share units.Share, seed uint64) *Trace {
	t = t.Filter(func(Viewing) bool { return true }) // It may have no titles yet.
	kept := make([]bool, len(t.Titles))
	for i := range t.Titles {
		// A title goes by its object of the least name, whatever the order of viewings.
		var least *Object
		for object := range t.Titles[i].objects() {
			if least == nil || t.Objects[object].Name < least.Name {
				least = &t.Objects[object]
			}
		}
		sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, seed), least.Name...))
		kept[i] = float64(binary.BigEndian.Uint32(sum[:]))/(math.MaxUint32+1) < float64(share)
	}
	return t.Filter(func(v Viewing) bool { return kept[v.Title] })
}

// Anonymize returns the trace with clients, objects, titles and renditions numbered in order of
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
	for i := range a.Titles {
		a.anonymizeTitle(i)
	}
	return a
}

func (t *Trace) anonymizeTitle(index int) {
	title := &t.Titles[index]
	if len(title.Durations) == 0 && len(title.Renditions) == 1 && len(title.Audio) == 0 {
		title.Name, title.Renditions[0].Name = t.Objects[title.Renditions[0].Objects[0]].Name, ""
		return
	}
	title.Name = fmt.Sprintf("title%d", index+1)
	// Rungs of one rate are in order of name.
	digits := len(strconv.Itoa(len(title.Renditions) + len(title.Audio)))
	for i := range title.Renditions {
		title.Renditions[i].Name = fmt.Sprintf("video%0*d", digits, i+1)
	}
	for i := range title.Audio {
		title.Audio[i].Name = fmt.Sprintf("audio%0*d", digits, i+1)
	}
}

// Filter copies the viewings that pass, with the clients, objects and titles that they use.
// A title in segments keeps its Durations and its whole ladder, and one from a manifest all its objects.
func (t *Trace) Filter(keep func(Viewing) bool) *Trace {
	b := newBuilder(0, 0)
	whole := t.wholeTitles()
	var ofWhole []Viewing
	for _, v := range t.Viewings {
		if keep(v) {
			if whole[v.Title] {
				ofWhole = append(ofWhole, v)
			}
			b.begin(v.Start, v.Client, len(v.Parts))
			for _, p := range v.Parts {
				b.add(p)
			}
		}
	}
	b.keepWhole(t, ofWhole, func(int) bool { return true })
	kept := b.finish(func(i int) string { return t.Clients[i] },
		func(i int) (string, units.Bytes) { return t.Objects[i].Name, t.Objects[i].Size }, t.Titles)
	kept.Epoch, kept.Format, kept.Skipped, kept.Assumptions = t.Epoch, t.Format, slices.Clone(t.Skipped), slices.Clone(t.Assumptions)
	return kept
}
