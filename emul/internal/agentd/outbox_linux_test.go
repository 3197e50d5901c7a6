package agentd

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"testbed/internal/codec"
	"testbed/netns/topo"
)

// writes keeps the nodes of the reports in each write.
type writes [][]topo.NodeID

func (w *writes) Write(data []byte) (int, error) {
	var nodes []topo.NodeID
	var r Report
	for reports := codec.NewDecoder(bytes.NewReader(data)); reports.Decode(&r) == nil; {
		nodes = append(nodes, r.Node)
	}
	*w = append(*w, nodes)
	return len(data), nil
}

func TestOnlyReportsThatCannotMoveTheClockWait(t *testing.T) {
	var got writes
	// Nothing is written in the background.
	o := outbox{pipe: &got, flushing: true}
	idle, busy, fetching := &Status{}, &Status{Busy: true}, &Status{Busy: true, Fetching: true}
	long := strings.Repeat("x", atomicWrite/2)
	for _, r := range []Report{
		{Node: 1, Status: busy},
		{Node: 2, Status: busy}, {Node: 1, Status: idle}, {Node: 2, Status: idle}, {Node: 3, Status: fetching},
		{Node: 3, Exit: EndedWell},
		{Node: 4, Status: busy},
		{Node: 5, Trouble: long}, {Node: 6, Trouble: long},
	} {
		o.send(r)
	}
	if want := (writes{{1}, {2, 1, 2, 3}, {3}, {4}, {5}}); !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got the writes %v, want %v", got, want)
	}
}
