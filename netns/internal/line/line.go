// Package line is the delay line: links emulated in user space, for kernels
// without netem and for what netem cannot do (rate traces, shared airtime, events).
//
// Line is the model and does no I/O. Every departure is computed from the time
// at which the kernel stamped the frame, so a late wake-up delays frames, and is
// measured, but never changes a link's rate or what its queue drops.
package line

import (
	"container/heap"
	"math/rand/v2"
	"time"

	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/units"
)

// mostFrames bounds the line's memory, at about 400 MB.
const mostFrames = 1 << 18

// moreFrames is how many frames the line makes room for when it has none.
const moreFrames = 16

// Frame is an Ethernet frame on its way through a port.
type Frame struct {
	// Port is twice the link's index, plus one for the reverse direction.
	Port int
	// Due is when the frame reaches the far end.
	Due  time.Duration
	Data []byte

	serial uint64
	next   *Frame
}

// port is one direction of a link.
type port struct {
	schedule linkstate.Schedule
	medium   *medium
	rand     *rand.Rand
	lostLast bool

	first, last *Frame
	queued      units.Bytes
	// lastFlying is the end of the port's latest run, while that is in flight.
	lastFlying *Frame
	lastDue    time.Duration
	nextInTurn *port
}

// medium sends one frame at a time, taking its ports in turn as Wi-Fi stations
// do. A port on no shared medium has one of its own.
type medium struct {
	// first is sending its first frame until finish; the others wait their turn.
	first, last *port
	finish      time.Duration
	leastDelay  time.Duration
	listed      bool
}

// Line carries the frames of many links.
//
// Its times run at the pace of trace time, but do not jump when the run skips
// an idle stretch: frames in flight keep their delay.
type Line struct {
	ports   []*port
	sending []*medium
	// flying has the first frame of each run: of frames of one port that are due in the order of their chain.
	flying byDue
	free   *Frame
	held   int
	serial uint64
	// skipped is how far trace time is ahead of the line's.
	skipped    time.Duration
	leastDelay time.Duration
	// Overflows counts the frames that were dropped for want of memory.
	Overflows int
}

// New emulates the listed links of a topology.
func New(t *topo.Topology, links []int, seed uint64) *Line {
	l := &Line{ports: make([]*port, 2*len(t.Links)), leastDelay: linkstate.Never}
	schedules := linkstate.Schedules(t)
	shared := map[string]*medium{}
	for _, link := range links {
		for side, s := range schedules[link] {
			name := t.Links[link].Medium
			m := shared[name]
			if m == nil {
				m = &medium{leastDelay: linkstate.Never}
				if name != "" {
					shared[name] = m
				}
			}
			for _, phase := range s {
				m.leastDelay = min(m.leastDelay, phase.Delay-phase.Jitter)
			}
			l.leastDelay = min(l.leastDelay, m.leastDelay)
			index := 2*link + side
			l.ports[index] = &port{schedule: s, medium: m, rand: rand.New(rand.NewPCG(seed, uint64(index))), lastDue: -linkstate.Never}
		}
	}
	return l
}

// Reserve makes room for that many frames now, so that the first bursts do not wait for memory.
func (l *Line) Reserve(frames int) {
	// The data lies apart, so that following a queue stays in the processor's cache.
	spare, data := make([]Frame, frames), make([]byte, frames*int(topo.Frame))
	for i := range spare {
		spare[i].Data = data[i*int(topo.Frame):][:1]
		// A page is only lent once it is written to.
		spare[i].Data[0] = 1
		spare[i].next, l.free = l.free, &spare[i]
	}
}

// LeastDelay is the soonest that a frame can be due after it enters.
func (l *Line) LeastDelay() time.Duration { return l.leastDelay }

// Enter copies a frame into a port, unless the link drops it.
func (l *Line) Enter(index int, at time.Duration, data []byte) {
	p := l.ports[index]
	l.advance(p.medium, at)
	phase, size := p.schedule.At(at+l.skipped), units.Bytes(len(data))
	if phase.Down || p.loses(phase) || p.queued+size > phase.Queue || size > topo.Frame {
		return
	}
	if l.held == mostFrames {
		l.Overflows++
		return
	}
	if l.free == nil {
		l.Reserve(moreFrames)
	}
	f := l.free
	l.free, l.held = f.next, l.held+1
	f.Port, f.Data, f.next = index, append(f.Data[:0], data...), nil

	p.queued += size
	if p.first != nil {
		p.last.next, p.last = f, f
		return
	}
	p.first, p.last = f, f
	m := p.medium
	if m.join(p); m.first == p {
		l.startFrame(m, at)
		l.advance(m, at)
	}
	if m.first != nil && !m.listed {
		m.listed = true
		l.sending = append(l.sending, m)
	}
}

func (p *port) loses(phase *linkstate.Phase) bool {
	if phase.Loss == 0 {
		return false
	}
	chance, afterLoss := phase.LossChances()
	if p.lostLast {
		chance = afterLoss
	}
	p.lostLast = p.rand.Float64() < chance
	return p.lostLast
}

func (m *medium) join(p *port) {
	p.nextInTurn = nil
	if m.first == nil {
		m.first = p
	} else {
		m.last.nextInTurn = p
	}
	m.last = p
}

func (l *Line) startFrame(m *medium, at time.Duration) {
	// Stamps from different CPUs can be slightly out of order.
	if m.finish != 0 {
		at = max(at, m.finish)
	}
	m.finish = m.first.schedule.Finish(at+l.skipped, units.Bytes(len(m.first.first.Data))) - l.skipped
}

// advance puts in flight the frames that a medium has finished by now.
func (l *Line) advance(m *medium, now time.Duration) {
	for m.first != nil && m.finish <= now {
		p, f := m.first, m.first.first
		p.first, p.queued = f.next, p.queued-units.Bytes(len(f.Data))
		m.first = p.nextInTurn
		if p.first != nil {
			m.join(p)
		}
		l.launch(p, f, m.finish)
		if m.first != nil {
			l.startFrame(m, m.finish)
		}
	}
}

func (l *Line) launch(p *port, f *Frame, at time.Duration) {
	phase := p.schedule.At(at + l.skipped)
	if phase.Down {
		l.Recycle(f)
		return
	}
	f.Due = at + phase.Delay
	if phase.Jitter > 0 {
		f.Due += time.Duration(p.rand.Int64N(2*int64(phase.Jitter)+1)) - phase.Jitter
	}
	if !phase.Reorder {
		f.Due = max(f.Due, p.lastDue)
	}
	l.serial++
	f.serial, f.next = l.serial, nil
	if p.lastFlying != nil && f.Due >= p.lastDue {
		p.lastFlying.next = f
	} else {
		heap.Push(&l.flying, f)
	}
	p.lastFlying, p.lastDue = f, f.Due
}

// Leave appends the frames that are due by now, up to the capacity of due, and
// says when to call again. The caller recycles the frames.
func (l *Line) Leave(now time.Duration, due []*Frame) (frames []*Frame, next time.Duration) {
	next = linkstate.Never
	busy := l.sending[:0]
	for _, m := range l.sending {
		l.advance(m, now)
		m.listed = m.first != nil
		if m.listed {
			busy = append(busy, m)
			next = min(next, m.finish+m.leastDelay)
		}
	}
	l.sending = busy
	for len(l.flying) > 0 && l.flying[0].Due <= now && len(due) < cap(due) {
		due = append(due, l.land())
	}
	if len(l.flying) > 0 {
		next = min(next, l.flying[0].Due)
	}
	return due, next
}

// land takes the first frame that is due out of flight.
func (l *Line) land() *Frame {
	f := l.flying[0]
	if f.next != nil {
		l.flying[0] = f.next
		heap.Fix(&l.flying, 0)
		return f
	}
	heap.Pop(&l.flying)
	if p := l.ports[f.Port]; p.lastFlying == f {
		p.lastFlying = nil
	}
	return f
}

// Recycle takes back a frame that Leave returned.
func (l *Line) Recycle(f *Frame) {
	f.next, l.free = l.free, f
	l.held--
}

// Skip says that trace time is now that far ahead of the line's. A frame that
// was waiting out a stretch of no capacity starts afresh, at the new time's rate.
func (l *Line) Skip(now, skipped time.Duration) {
	if skipped == l.skipped {
		return
	}
	for _, m := range l.sending {
		l.advance(m, now)
	}
	l.skipped = skipped
	for _, m := range l.sending {
		if m.first != nil && m.first.schedule.Varies() {
			m.finish = now
			l.startFrame(m, now)
		}
	}
}

type byDue []*Frame

func (h byDue) Len() int      { return len(h) }
func (h byDue) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *byDue) Push(f any)   { *h = append(*h, f.(*Frame)) }

func (h byDue) Less(i, j int) bool {
	return h[i].Due < h[j].Due || h[i].Due == h[j].Due && h[i].serial < h[j].serial
}

func (h *byDue) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
