package prop

import (
	"cmp"
	"slices"
	"time"

	"testbed/agents/prop/internal/evict"
	"testbed/agents/prop/internal/index"
	"testbed/agents/prop/internal/pack"
	"testbed/netns/topo"
)

// noticeDelay is how long an index server gathers notices, so that a holder hears of many segments in one message.
const noticeDelay = 30 * time.Second

// notice is the statistics of a segment, as they will stand when it is sent.
type notice struct {
	holder topo.NodeID
	entry  *index.Entry
}

// notifyPeers tells the peers that hold a segment of its statistics, unless its utility has changed little.
func (a *agent) notifyPeers(e *index.Entry, informed topo.NodeID) {
	if a.peerPolicy == evict.Utility && e.Due(a.node.Now(), a.scale, a.notify) {
		a.post(e, e.Peers(), informed)
	}
}

// notifyProxies tells of every access, since a proxy works out for itself how popularity fades.
func (a *agent) notifyProxies(e *index.Entry, informed topo.NodeID) {
	if a.proxyPolicy == evict.Popularity {
		a.post(e, e.Proxies(), informed)
	}
}

func (a *agent) post(e *index.Entry, holders []index.Link, informed topo.NodeID) {
	for _, l := range holders {
		if l.ID() == informed {
			continue
		}
		if len(a.outbox) == 0 {
			a.node.Go(func() {
				a.node.Sleep(noticeDelay)
				a.sendNotices()
			})
		}
		a.outbox = append(a.outbox, notice{l.ID(), e})
	}
}

// sendNotices empties the outbox, with one message for each holder that still has a segment.
func (a *agent) sendNotices() {
	due := slices.DeleteFunc(a.outbox, func(n notice) bool { return !n.entry.Lists(n.holder) })
	a.outbox = nil
	slices.SortFunc(due, func(a, b notice) int {
		return cmp.Or(cmp.Compare(a.holder, b.holder), cmp.Compare(a.entry.Key, b.entry.Key))
	})
	due = slices.Compact(due)
	a.notices += len(due)
	for len(due) > 0 {
		holder := due[0].holder
		message := pack.New()
		for ; len(due) > 0 && due[0].holder == holder; due = due[1:] {
			message = due[0].entry.Stats().Append(message.Hash(uint64(due[0].entry.Key)))
		}
		a.node.Go(func() { a.callHolder(holder, notifyMethod, message, a.onNotify) })
	}
}
