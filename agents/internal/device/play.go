package device

import (
	"errors"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/internal/admission"
	"testbed/agents/internal/holdings"
	"testbed/netns/topo"
)

const (
	// mostSources is how many devices may fail a request before it goes to the origin.
	mostSources = 3
	// mostTries ends a request that gets nowhere.
	mostTries = 2*mostSources + 4
	// bearable is a pause that needs no notice.
	bearable = time.Second
	// margin is for the round trips of a stream that the display would otherwise only just not catch up with.
	margin = 500 * time.Millisecond
)

var errAskAgain = errors.New("the rest must wait for admission, which a response cannot announce once it has begun")

// delivery is one request of this device's player.
type delivery struct {
	*Device
	req     agents.Request
	w       agents.Response
	viewing *viewing
	// failed lists the sources that have failed it, and noRelays is set once a relayed path has.
	failed   []topo.NodeID
	noRelays bool
	// keep is what the cache has made room for.
	keep agents.Span
	// changed is notified when a transfer starts a round or ends.
	changed agents.Signal
}

// Serve implements agents.Agent.
func (d *Device) Serve(req agents.Request, w agents.Response) (err error) {
	if req.Note != "" {
		return d.serveDevice(req, w)
	}
	v := &delivery{Device: d, req: req, w: w, viewing: d.viewingOf(req), changed: d.node.NewSignal()}
	if v.viewing.refers(req) {
		d.Policy.Viewed(req.Object.ID)
	}
	defer d.use(req.Object.ID)()
	for range mostTries {
		var again bool
		if again, err = v.try(); !again {
			break
		}
		// The time that the failure took must not be held against the next try. Once bytes flow, there is no need.
		_ = w.Postpone(fetchTimeout)
	}
	return err
}

// try plans the rest of the request and sends it. After an error it says whether another plan might do better.
func (v *delivery) try() (again bool, err error) {
	rest := v.w.Rest()
	spans, ask := v.divide(rest)
	// Bytes that count as held may still be on their way for another viewing.
	_ = v.w.Postpone(v.dueBy[v.req.Object.ID] - v.node.Now())
	if len(spans) == 0 {
		return v.send(nil)
	}
	grants, release := v.admitter.Admit(ask)
	v.keep = v.makeRoom(rest)
	var (
		transfers     []*transfer
		hold, silence time.Duration
	)
	for i, grant := range grants {
		t := v.newTransfer(spans[i], grant)
		transfers = append(transfers, t)
		ready, lead := grant.Wait+t.prefetch, ask.Stretches[i].Lead
		if t.prefetch > 0 || lead > 0 && ready > 0 {
			ready += margin
		}
		hold, silence = max(hold, ready-lead), max(silence, ready)
	}
	// Only the built-in player is sure to ask again. Any other is better off waiting.
	if v.w.Postpone(silence) != nil && silence > bearable && v.req.Viewing > 0 {
		release()
		return false, errAskAgain
	}
	for _, t := range transfers {
		t.begin()
	}
	// After a switch the player has media to play, and is best served at once.
	if !v.req.Continues && !v.viewing.several && rest == v.req.Span {
		v.holdBack(hold, transfers)
	}
	if again, err = v.send(transfers); err != nil {
		for _, t := range transfers {
			t.cancelled = true
		}
		v.changed.Notify()
		release()
	}
	return again, err
}

// divide cuts what the cache lacks of a span into stretches, each with the nodes that hold all of it.
func (v *delivery) divide(span agents.Span) (spans []agents.Span, ask admission.Ask) {
	store, object := v.node.Store(), v.req.Object
	if store.Gap(object.ID, span).Len() == 0 {
		return nil, ask
	}
	var holders []holdings.Holder
	if len(v.failed) < mostSources {
		holders = slices.DeleteFunc(slices.Clone(v.Policy.Holders(v.req)), func(h holdings.Holder) bool {
			return h.Node == v.node.ID() || slices.Contains(v.failed, h.Node) || v.Breaker.Tripped(h.Node)
		})
	}
	ask = admission.Ask{Bitrate: object.Bitrate, NoRelays: v.noRelays}
	for gap := store.Gap(object.ID, span); gap.Len() > 0; {
		stretch, sources := firstStretch(gap, holders)
		if sources == nil {
			sources = []topo.NodeID{v.node.Origin()}
		}
		spans = append(spans, stretch)
		ask.Stretches = append(ask.Stretches, admission.Stretch{Size: stretch.Len(), Lead: object.Bitrate.Time(stretch.Start - span.Start), Sources: sources})
		gap = store.Gap(object.ID, agents.Span{Start: stretch.End, End: span.End})
	}
	return spans, ask
}

// firstStretch is the longest beginning of a gap that some devices hold, or else that none does.
func firstStretch(gap agents.Span, holders []holdings.Holder) (stretch agents.Span, sources []topo.NodeID) {
	unheld := gap
	for _, h := range holders {
		switch held := h.Extents.From(gap.Start).Within(gap); {
		case held.Len() == 0:
		case held.Start > gap.Start:
			unheld.End = min(unheld.End, held.Start)
		case held.End > stretch.End:
			stretch, sources = held, []topo.NodeID{h.Node}
		case held.End == stretch.End:
			sources = append(sources, h.Node)
		}
	}
	if sources == nil {
		return unheld, nil
	}
	return stretch, sources
}

// holdBack keeps a display from starting before it can run through, unless the plan fails meanwhile.
func (v *delivery) holdBack(hold time.Duration, transfers []*transfer) {
	failed := func(t *transfer) bool { return t.err != nil }
	for until := v.node.Now() + hold; hold > 0 && !slices.ContainsFunc(transfers, failed); hold = until - v.node.Now() {
		v.changed.Wait(hold)
	}
}

// send passes on the transfers, and what the cache holds around them.
func (v *delivery) send(transfers []*transfer) (again bool, err error) {
	if i := slices.IndexFunc(transfers, func(t *transfer) bool { return t.err != nil }); i >= 0 {
		return v.blame(transfers[i]), transfers[i].err
	}
	for _, t := range transfers {
		if err := v.w.Send(t.span.Start); err != nil {
			return v.lacksNextByte(), err
		}
		for i := 0; v.w.Rest().Start < t.span.End; i++ {
			stream := t.await(i)
			if stream == nil {
				return v.blame(t), t.err
			}
			if err := v.w.Forward(stream); err != nil {
				// If the stream is sound, the player has gone.
				return stream.Done() && stream.Position() < stream.Span().End && v.blame(t), err
			}
		}
	}
	err = v.w.Send(v.req.Span.End)
	return err != nil && v.lacksNextByte(), err
}

// lacksNextByte tells bytes that failed to arrive for another request from a player that has gone.
func (v *delivery) lacksNextByte() bool {
	next := v.w.Rest().Start
	return v.node.Store().Held(v.req.Object.ID, agents.Span{Start: next, End: next + 1}) == 0
}

// blame rules out the relays of a failed transfer, or else its source, and reports whether that leaves a way.
func (v *delivery) blame(t *transfer) bool {
	switch source := t.grant.Source(); {
	case t.grant.Relayed() && len(t.streams) > 0:
		v.noRelays = true
	case source == v.node.Origin():
		return false
	default:
		if v.failed = append(v.failed, source); len(t.streams) > 0 && v.node.Now()-t.start >= fetchTimeout {
			v.Breaker.Trip(source)
		}
	}
	return true
}
