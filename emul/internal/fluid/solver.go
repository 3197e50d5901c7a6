package fluid

import "math"

// tie is the relative difference within which two rates are the same.
const tie = 1e-9

// A resource is crowded if it is saturated by this many flows. Its load may then drift from full by this share.
const crowd, drift = 100, 0.01

func (r *resource) crowded() bool { return r.saturated && len(r.users) >= crowd }
func (r *resource) drifted() bool { return math.Abs(r.load-1) > drift }

// solver shares the links max-min fairly, by progressive filling.
//
// A change can only spread through saturated resources, so only the flows
// reached that way are solved again, with the others' load held as it is. The
// cost of an event therefore does not grow with the size of the network.
//
// Nor does it grow with a crowd, where one flow more or less changes the others'
// rates by little: a flow there takes the fair rate as it stands, until the load has drifted.
type solver struct {
	// flows begins as those that changed, and grows to all that are affected.
	flows     []*Flow
	reopened  []*resource
	resources []*resource
	unfrozen  []*Flow
	pending   bool
	// exact is set if a crowd has drifted, and all that it reaches must be solved in full.
	exact  bool
	visit  uint64
	solves uint64
}

func (n *Network) request() {
	if !n.pending {
		n.pending = true
		n.loop.Soon(n)
	}
}

// touch has a flow's rate worked out again before time moves on.
func (n *Network) touch(f *Flow) {
	if !f.touched {
		f.touched = true
		n.flows = append(n.flows, f)
		n.request()
	}
}

func (n *Network) join(f *Flow) {
	f.slots = f.smallSlots[:0]
	for i, u := range f.path.uses {
		if u.direction.varies {
			u.direction.refresh()
		}
		f.slots = append(f.slots, slot{index: len(u.resource.users)})
		u.resource.users = append(u.resource.users, user{f, i})
	}
}

func (n *Network) leave(f *Flow) {
	for i, u := range f.path.uses {
		r, mine := u.resource, f.slots[i]
		last := r.users[len(r.users)-1]
		r.users[mine.index], last.flow.slots[last.use].index = last, mine.index
		r.users[len(r.users)-1] = user{}
		r.users, r.load = r.users[:len(r.users)-1], r.load-mine.load
		if len(r.users) == 0 {
			r.load = 0
			n.saturate(r, false)
		} else if r.saturated && (!r.crowded() || r.drifted()) {
			n.reopen(r)
		}
	}
	for _, follower := range f.followers {
		n.touch(follower)
	}
	n.addLoad(f, -f.rate)
}

func (n *Network) saturate(r *resource, saturated bool) {
	r.saturated, n.saturated[r.id] = saturated, saturated
}

// reopen has all of a resource's flows solved again.
func (n *Network) reopen(r *resource) {
	n.reopened, n.exact = append(n.reopened, r), n.exact || r.crowded()
	n.request()
}

func (n *Network) addLoad(f *Flow, rate float64) {
	if n.OnLoad != nil && rate != 0 {
		n.load += rate / payload * float64(len(f.path.hops))
		n.OnLoad(n.load)
	}
}

// Fire solves what has changed.
func (n *Network) Fire() {
	n.solves++
	for _, r := range n.reopened {
		n.expand(r)
	}
	for n.gather(); !n.fill(); n.gather() { //nolint:revive // Each pass does its work in the loop's clauses.
	}
	for _, r := range n.resources {
		n.saturate(r, r.standing || r.left <= tie)
	}
	for _, f := range n.flows {
		if f.touched = false; f.running {
			n.commit(f)
		}
	}
	for _, f := range n.flows {
		if f.running {
			f.following = f.following && f.rate >= f.source.yield()*(1-tie)
			f.schedule()
		}
	}
	clear(n.flows)
	n.flows, n.reopened, n.pending, n.exact = n.flows[:0], n.reopened[:0], false, false
	for _, r := range n.resources {
		if r.standing && r.drifted() {
			n.reopen(r)
		}
	}
}

func (n *Network) expand(r *resource) {
	if r.expanded != n.solves {
		r.expanded = n.solves
		for _, u := range r.users {
			n.touch(u.flow)
		}
	}
}

// gather finds the affected flows, and what is left for them of each resource that they use.
func (n *Network) gather() {
	n.visit++
	n.resources, n.unfrozen = n.resources[:0], n.unfrozen[:0]
	for i := 0; i < len(n.flows); i++ {
		f := n.flows[i]
		if !f.running {
			continue
		}
		f.Update()
		f.visit, f.frozen, f.limit = n.visit, false, f.ownLimit()
		f.following = f.source != nil && !f.blocked() && (f.following || f.source.at(f.since)-f.position <= near)
		n.unfrozen = append(n.unfrozen, f)
		for j, u := range f.path.uses {
			r := u.resource
			if r.visit != n.visit {
				r.visit, r.left, r.weight, r.members = n.visit, 1-r.load, 0, 0
				if r.standing = r.crowded() && !n.exact; r.standing {
					r.left = math.Inf(1)
				}
				n.resources = append(n.resources, r)
			}
			r.left, r.members = r.left+f.slots[j].load, r.members+1
			f.slots[j].weight = u.weight()
			r.weight += f.slots[j].weight
			if u.direction.cost > math.MaxFloat64 {
				f.limit = 0
			}
			if r.standing {
				f.limit = min(f.limit, r.fair)
			} else if r.saturated {
				n.expand(r)
			}
		}
		for _, follower := range f.followers {
			n.touch(follower)
		}
	}
}

// weight is the seconds of the resource that a byte of payload takes.
// A direction with no rate carries nothing, so costs nothing.
func (u use) weight() float64 {
	if u.direction.cost > math.MaxFloat64 {
		return 0
	}
	return u.share * u.direction.cost
}

// ceiling is the flow's own limit, or the rate of the flow it follows once that is settled.
func (n *Network) ceiling(f *Flow) float64 {
	switch s := f.source; {
	case !f.following:
	case s.blocked():
		return 0
	case s.visit != n.visit:
		return min(f.limit, s.rate)
	case s.frozen:
		return min(f.limit, s.next)
	}
	return f.limit
}

func (r *resource) level() float64 {
	if r.weight <= 0 {
		return math.Inf(1)
	}
	if r.left <= 0 {
		return 0
	}
	return r.left / r.weight
}

// fill raises all rates together, and freezes each flow as it meets a limit.
// It reports false if that saturates a resource with flows that were left out.
func (n *Network) fill() bool {
	for rising := n.unfrozen; len(rising) > 0; {
		level := math.Inf(1)
		for _, f := range rising {
			f.next = n.ceiling(f)
			for _, u := range f.path.uses {
				f.next = lesser(f.next, u.resource.level())
			}
			level = lesser(level, f.next)
		}
		still := rising[:0]
		for _, f := range rising {
			if f.next > level*(1+tie) {
				still = append(still, f)
				continue
			}
			f.next, f.frozen = level, true
			for i, u := range f.path.uses {
				weight := f.slots[i].weight
				u.resource.left -= level * weight
				u.resource.weight -= weight
				if !u.resource.standing {
					u.resource.fair = level
				}
			}
		}
		rising = still
	}
	complete := true
	for _, r := range n.resources {
		if r.left <= tie && r.members < len(r.users) {
			n.expand(r)
			complete = false
		}
	}
	return complete
}

func (n *Network) commit(f *Flow) {
	n.addLoad(f, f.next-f.rate)
	f.rate = f.next
	for i, u := range f.path.uses {
		load := f.rate * f.slots[i].weight
		u.resource.load += load - f.slots[i].load
		f.slots[i].load = load
	}
}
