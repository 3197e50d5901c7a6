package analysis

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// The host may add this share of the mean startup latency to a viewing, or
// leastTolerance if that is more, both in trace time.
const (
	toleratedShare = 0.05
	leastTolerance = 20 * time.Millisecond
)

// mostUnderstated is how many times its sampled delays a host may really have added, since the packets
// do not show every wait. Up to that, it is blamed for starts that are later than the simulator's.
const mostUnderstated = 2.5

// crossingsToStart is about how many link crossings in a row a start takes:
// a handshake, a request and slow start. A frame's lateness counts that many times.
const crossingsToStart = 10

// stepsToStart is about how many times in a row an agent must wake and act before
// a start. A miss at a proxy takes the player, the proxy in each direction and
// the origin. A scheme on the clients adds its local agent, lookups and relays.
func stepsToStart(localAgents bool) int {
	if localAgents {
		return 12
	}
	return 4
}

// toleranceFor is how much time the host may add to a start that should take so long.
func toleranceFor(startup time.Duration) time.Duration {
	return max(leastTolerance, time.Duration(toleratedShare*float64(startup)))
}

// SpeedLimit is about the highest speed at which a live run of the workload is valid, if its mean startup latency
// should be startup, and the host is late in wall time by step for each step of an agent and by frame for each frame.
func (w *Workload) SpeedLimit(startup, step, frame time.Duration) float64 {
	// The one step more is the viewing's own lateness.
	added := time.Duration(stepsToStart(w.LocalAgents)+1)*step + crossingsToStart*frame
	return float64(toleranceFor(startup)) / float64(added)
}

// delay is one way in which the host held up the average start, in trace time.
type delay struct {
	name string
	// Each start meets the measured time so many times.
	measured time.Duration
	times    float64
	// what describes the measured time, in a sentence that ends with it.
	what string
}

func (d delay) total() time.Duration { return time.Duration(d.times * float64(d.measured)) }

// hostDelays lists the delays that shrink with the speed, and counts the starts.
func (m *measurement) hostDelays() (delays []delay, starts int) {
	var lateness []time.Duration
	for i, seen := range m.collector.viewings {
		if seen.Begun && m.collector.w.Measured(i+1) {
			lateness = append(lateness, max(seen.Began-m.Viewings[i].Start, 0))
		}
	}
	// A player command takes its own time to load, which is no fault of the host's.
	if !m.OwnPlayer {
		mean := summarize(lateness).Mean.Duration()
		delays = append(delays, delay{"request lateness", mean, 1, "viewings began late by an average of"})
	}

	// What lifts the mean above the median is waiting for a CPU. That also interrupts the transfer, so it counts twice.
	reactions := summarize(m.reactions)
	step := (reactions.Mean + max(reactions.Mean-reactions.P50, 0)).Duration()
	steps := float64(stepsToStart(m.LocalAgents))
	delays = append(delays, delay{"agent lateness", step, steps, "each step of an agent added about"})

	// A start meets the origin's pauses in proportion to the media that it waits for.
	var media, toStart time.Duration
	for _, v := range m.collector.w.Trace.Viewings {
		media += v.Length()
		toStart += min(v.Length(), m.StartupBuffer)
	}
	idleInStarts := float64(m.dilate(m.originIdle)) * float64(toStart) / float64(max(media, 1))
	idle := time.Duration(idleInStarts / float64(max(len(m.Viewings), 1)))
	delays = append(delays,
		delay{"CPU starvation", idle, 1, "for want of CPU, the origin left its link idle in each start for"})

	if line := m.DelayLine; line != nil {
		late := m.dilate(line.MeanLateness)
		delays = append(delays,
			delay{"delay line lateness", late, crossingsToStart, "the delay line released frames late by an average of"})
	}
	return delays, len(lateness)
}

func sum(delays []delay) (total time.Duration) {
	for _, d := range delays {
		total += d.total()
	}
	return total
}

// judgeTiming holds the sum of the host's delays to a tolerance that does not depend on them.
func (m *measurement) judgeTiming(v *verdict) {
	delays, starts := m.hostDelays()
	late := sum(delays)
	tolerance := toleranceFor(cmp.Or(m.ExpectedStartup, v.StartupLatency.Mean.Duration()-late))
	for _, d := range delays {
		v.record(d.name, d.measured.Seconds(), tolerance.Seconds()/d.times, "s")
	}
	if line := m.DelayLine; line != nil {
		v.checkDrops("delay line drops", int64(line.Drops), "frames",
			"the delay line lost %d frames that their links did not")
	}

	// TCP repeats a lost SYN after a second of wall time, whatever the speed.
	perRetry := (m.dilate(time.Second) - time.Second).Abs()
	timeouts := perRetry * time.Duration(m.handshakeRetries) / time.Duration(max(starts, 1))
	v.record("undilated handshake timeouts", timeouts.Seconds(), tolerance.Seconds(), "s")
	clockStep := m.dilate(m.ClockStep.Abs())
	v.record("clock steps", clockStep.Seconds(), tolerance.Seconds(), "s")

	// A real cache may well be slower than the model that stood in for it.
	if m.ExpectedStartup > 0 && len(v.RealCaches) == 0 {
		beyond := v.StartupLatency.Mean.Duration() - m.ExpectedStartup
		late = max(late, min(beyond, time.Duration(mostUnderstated*float64(late))))
	}
	total := late + timeouts + clockStep
	if v.record("all delays together", total.Seconds(), tolerance.Seconds(), "s") {
		return
	}
	switch max(late, timeouts, clockStep) {
	case late:
		worst := slices.MaxFunc(delays, func(a, b delay) int { return cmp.Compare(a.total(), b.total()) })
		v.slowdown = float64(total) / float64(tolerance)
		v.overloads = append(v.overloads, fmt.Sprintf(
			"the host added about %s of trace time to each start, and %s is tolerated (%s %s)",
			brief(total), brief(tolerance), worst.what, brief(worst.measured)))
	case timeouts:
		v.fail(fmt.Sprintf("%d lost handshakes waited for a kernel timer that does not follow the speed, "+
			"which moves the mean startup latency by %s: use --speed 1", m.handshakeRetries, brief(timeouts)))
		v.AdvisedSpeed = 1
	default:
		v.fail(fmt.Sprintf("the host's clock was set, or the host slept, by %s during the run: run it again",
			brief(m.ClockStep)))
	}
}
