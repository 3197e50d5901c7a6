package analysis

import (
	"slices"

	"testbed/traces"
	"testbed/units"
)

// asked gathers what players took where the plan does not say it, for the bound on the hit ratio.
type asked struct{ measured, others askedParts }

type askedParts struct {
	parts []traces.Part
	// whole marks the objects that are in parts whole, and so need not be listed again.
	whole []bool
}

func (a *asked) add(w *Workload, viewing int, p traces.Part) {
	list := &a.others
	if w.Measured(viewing) {
		list = &a.measured
	}
	if list.whole == nil {
		list.whole = make([]bool, len(w.Trace.Objects))
	}
	if p.Object >= len(list.whole) || list.whole[p.Object] {
		return
	}
	list.whole[p.Object] = p.Bytes == w.Trace.Objects[p.Object].Size
	if n := len(list.parts); n > 0 {
		if last := &list.parts[n-1]; last.Object == p.Object && last.Offset+last.Bytes == p.Offset {
			last.Bytes += p.Bytes
			return
		}
	}
	list.parts = append(list.parts, p)
}

// newBytes is what the measured viewings took that no other has.
func (a *asked) newBytes(w *Workload) units.Bytes {
	lists := []traces.Viewing{{Parts: w.AskedBefore}, {Parts: a.others.parts}, {Parts: a.measured.parts}}
	all := traces.Trace{Objects: w.Trace.Objects, Viewings: lists}
	others := traces.Trace{Objects: w.Trace.Objects, Viewings: lists[:2]}
	return all.DistinctBytes() - others.DistinctBytes()
}

// Asked lists what the players of an adaptive run have had so far, as the AskedBefore of a run that goes on from it.
// The measured viewings are left out unless they are wanted.
func (c *Collector) Asked(withMeasured bool) []traces.Part {
	if withMeasured {
		return slices.Concat(c.w.AskedBefore, c.asked.others.parts, c.asked.measured.parts)
	}
	return slices.Concat(c.w.AskedBefore, c.asked.others.parts)
}
