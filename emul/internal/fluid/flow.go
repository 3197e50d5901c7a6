package fluid

import (
	"math"
	"slices"
	"time"

	"testbed/emul/internal/vtime"
	"testbed/internal/network/linkstate"
	"testbed/units"
)

// near is the distance, in bytes, within which a flow has reached a position.
const near = 1e-3

// Conn is what TCP remembers of a connection from one response to the next. Its zero value is a new connection.
type Conn struct {
	window, sent float64
	lossy        *lossyConn
}

// Owner is told how a flow is getting on.
type Owner interface {
	// Moved says that the flow went evenly to its Position between two times. It must not change any flow.
	Moved(start, end time.Duration)
	// Reached says that the flow is at its goal or its mark.
	Reached()
}

// Flow is one response. It takes the path's capacity while its bytes arrive,
// not while they are sent: the owner starts it one Delay after the first is sent.
type Flow struct {
	loop  *vtime.Loop
	path  *Path
	conn  *Conn
	owner Owner
	timer vtime.Timer

	running bool
	// The flow was at position at since, and moves at rate toward goal.
	position, rate, goal float64
	since                time.Duration
	mark, pace, end      float64

	// A flow that relays another cannot pass it. Once it has caught up, it is following.
	source    *Flow
	following bool
	followers []*Flow

	// Until it is steady a flow stops at windowEnd until roundEnd. Afterwards windowEnd is infinite.
	roundStart, windowEnd float64
	roundEnd              time.Duration
	steady                bool
	// lossy is nil unless the path loses packets. Such a flow is never steady.
	lossy *lossyConn

	// slots gives, for each use of the path, the flow's place among the resource's users and the load that it adds.
	slots      []slot
	smallSlots [3]slot
	visit      uint64
	touched    bool
	frozen     bool
	limit      float64
	next       float64
}

type slot struct {
	index int
	// weight is that of the use, when the flow was last solved.
	weight, load float64
}

// Init prepares a flow that stands at a position.
func (f *Flow) Init(path *Path, conn *Conn, position units.Bytes, owner Owner) {
	f.path, f.conn, f.position, f.owner = path, conn, float64(position), owner
	f.loop, f.mark, f.windowEnd = path.network.loop, math.Inf(1), math.Inf(1)
}

// EndsAt says where the response ends. Nothing follows its last packets, so their loss is noticed late.
func (f *Flow) EndsAt(end units.Bytes) { f.end = float64(end) }

func (f *Flow) now() time.Duration { return f.loop.Now() }

func (f *Flow) at(now time.Duration) float64 {
	if f.rate == 0 {
		return f.position
	}
	stop := lesser(f.goal, f.windowEnd)
	if now == f.since && (f.position <= stop-near || f.position >= stop) {
		return f.position
	}
	position := f.position + f.rate*float64(now-f.since)/1e9
	if f.source != nil {
		position = lesser(position, f.source.at(now))
	}
	if position > stop-near {
		position = stop
	}
	if position < f.position {
		return f.position
	}
	return position
}

// lesser is min without its care for NaN and the sign of zero, which takes several times as long.
func lesser(a, b float64) float64 {
	if b < a {
		return b
	}
	return a
}

// Position is the end of what has arrived.
func (f *Flow) Position() units.Bytes { return units.Bytes(f.at(f.now()) + near) }

// Since is when the owner was last told of the flow's progress.
func (f *Flow) Since() time.Duration { return f.since }

// Moving reports whether bytes are arriving.
func (f *Flow) Moving() bool { return f.rate > 0 }

// Update tells the owner of the progress so far.
func (f *Flow) Update() {
	now, since := f.now(), f.since
	if f.rate == 0 {
		f.since = now
		return
	}
	if f.blocked() {
		f.lossy.behind -= f.rate * (now - since).Seconds()
	}
	position := f.at(now)
	moved := position - f.position
	if f.position, f.since = position, now; moved > 0 {
		f.conn.sent += moved
		f.owner.Moved(since, now)
	}
}

// Run moves the flow toward a goal, behind a source if that is not nil.
// It returns true if the flow got there at once, and then does not call Reached.
func (f *Flow) Run(goal units.Bytes, source *Flow) (arrived bool) {
	f.Update()
	f.goal = float64(goal)
	if f.path.instant() && source == nil && f.pace == 0 {
		f.Stop()
		f.position = f.goal
		f.owner.Moved(f.since, f.since)
		return true
	}
	f.follow(source)
	if !f.running {
		f.running = true
		f.path.network.join(f)
		switch {
		case f.lossy != nil:
		case f.path.lossy != nil && !f.path.datagrams:
			f.beginLossy()
		case f.roundEnd <= f.now():
			f.beginRound()
		}
	}
	f.path.network.touch(f)
	return false
}

func (f *Flow) follow(source *Flow) {
	if f.source == source {
		return
	}
	if f.source != nil {
		i := slices.Index(f.source.followers, f)
		f.source.followers = slices.Delete(f.source.followers, i, i+1)
	}
	if f.source, f.following = source, false; source != nil {
		source.followers = append(source.followers, f)
	}
}

// Stop halts the flow where it is.
func (f *Flow) Stop() {
	if !f.running {
		return
	}
	f.Update()
	f.follow(nil)
	f.path.network.leave(f)
	f.loop.Cancel(&f.timer)
	f.running, f.rate = false, 0
}

// Mark asks for Reached at a position short of the goal. The earliest mark holds.
func (f *Flow) Mark(position units.Bytes) {
	if float64(position) >= f.mark {
		return
	}
	if f.mark = float64(position); f.running {
		f.Update()
		f.schedule()
	}
}

// Pace limits the flow to a rate; zero lifts the limit.
func (f *Flow) Pace(rate units.Rate) {
	if f.pace = float64(rate) / 8; f.running {
		f.path.network.touch(f)
	}
}

// ownLimit is the most that the flow could take if no other were on its path.
func (f *Flow) ownLimit() float64 {
	limit := hostRate
	if f.path.instant() {
		limit *= 1e6
	}
	if f.pace > 0 {
		limit = min(limit, f.pace)
	}
	if f.position >= f.windowEnd && !f.blocked() {
		return 0
	}
	if f.lossy != nil {
		limit = min(limit, f.lossy.rate)
	}
	return limit
}

// schedule sets the timer for the next thing that will happen at the present rates. The flow is up to date.
func (f *Flow) schedule() {
	next := linkstate.Never
	switch {
	case f.position >= lesser(f.goal, f.mark-near):
		// It got there with its source, which then stopped.
		next = f.since
	case f.lossy != nil && f.position >= f.windowEnd:
		next = f.stopEnds()
	case f.rate > 0:
		wait := (lesser(lesser(f.goal, f.mark), f.windowEnd) - f.position) / f.rate
		if f.source != nil && !f.following && f.rate > f.source.yield() {
			wait = min(wait, (f.source.at(f.since)-f.position)/(f.rate-f.source.yield()))
		}
		next = f.after(wait)
	}
	if f.inSlowStart() {
		next = min(next, f.roundEnd)
	}
	if next == linkstate.Never {
		f.loop.Cancel(&f.timer)
	} else {
		f.loop.Set(&f.timer, next, (*flowTimer)(f))
	}
}

// after is the time so many seconds after the last update, rounded up.
func (f *Flow) after(wait float64) time.Duration {
	return f.since + time.Duration(lesser(math.Ceil(wait*1e9), float64(linkstate.Never)/2))
}

func (f *Flow) inSlowStart() bool { return f.lossy == nil && !math.IsInf(f.windowEnd, 1) }

type flowTimer Flow

func (t *flowTimer) Fire() {
	f := (*Flow)(t)
	f.Update()
	if f.inSlowStart() && f.roundEnd <= f.since {
		f.beginRound()
	} else if f.lossy != nil && f.position >= f.windowEnd {
		f.advanceLossy()
	}
	if f.position >= lesser(f.goal, f.mark-near) {
		if f.position >= f.mark-near {
			f.mark = math.Inf(1)
		}
		f.owner.Reached()
	}
	if f.running {
		f.path.network.touch(f)
	}
}

// InUse reports whether the network still refers to the flow.
func (f *Flow) InUse() bool { return f.running || f.touched }
