package measure

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"testbed/internal/analysis/metrics"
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

// CrossingsToStart is about how many link crossings in a row a start takes:
// a handshake, a request and slow start. A frame's lateness counts that many times.
const CrossingsToStart = 10

// StepsToStart is about how many times in a row an agent must wake and act before
// a start. A miss at a proxy takes the player, the proxy in each direction and
// the origin. A scheme on the clients adds its local agent, lookups and relays.
func StepsToStart(localAgents bool) int {
	if localAgents {
		return 12
	}
	return 4
}

// Tolerance is how much time the host may add to a start that should take so long.
func Tolerance(startup time.Duration) time.Duration {
	return max(leastTolerance, time.Duration(toleratedShare*float64(startup)))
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
	for i, seen := range m.collector.Viewings {
		if seen.Begun && m.collector.Measured(i+1) {
			lateness = append(lateness, max(seen.Began-m.Viewings[i].Start, 0))
		}
	}
	// A player command takes its own time to load, which is no fault of the host's.
	if !m.OwnPlayer {
		mean := metrics.Summarize(lateness).Mean.Duration()
		delays = append(delays, delay{"request lateness", mean, 1, "viewings began late by an average of"})
	}

	// What lifts the mean above the median is waiting for a CPU. That also interrupts the transfer, so it counts twice.
	reactions := metrics.Summarize(m.reactions)
	step := (reactions.Mean + max(reactions.Mean-reactions.P50, 0)).Duration()
	delays = append(delays, delay{"agent lateness", step, float64(StepsToStart(m.LocalAgents)), "each step of an agent added about"})

	// A start meets the origin's pauses in proportion to the media that it waits for.
	var media, toStart time.Duration
	for _, v := range m.collector.Trace.Viewings {
		media += v.Length()
		toStart += min(v.Length(), m.StartupBuffer)
	}
	idle := time.Duration(float64(m.Dilate(m.originIdle)) * float64(toStart) / float64(max(media, 1)) / float64(max(len(m.Viewings), 1)))
	delays = append(delays, delay{"CPU starvation", idle, 1, "for want of CPU, the origin left its link idle in each start for"})

	if line := m.DelayLine; line != nil {
		late := m.Dilate(line.MeanLateness)
		delays = append(delays, delay{"delay line lateness", late, CrossingsToStart, "the delay line released frames late by an average of"})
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
	tolerance := Tolerance(cmp.Or(m.ExpectedStartup, v.StartupLatency.Mean.Duration()-late))
	for _, d := range delays {
		v.record(d.name, d.measured.Seconds(), tolerance.Seconds()/d.times, "s")
	}
	if line := m.DelayLine; line != nil {
		v.checkDrops("delay line drops", int64(line.Drops), "frames", "the delay line lost %d frames that their links did not")
	}

	// TCP repeats a lost SYN after a second of wall time, whatever the speed.
	timeouts := (m.Dilate(time.Second) - time.Second).Abs() * time.Duration(m.handshakeRetries) / time.Duration(max(starts, 1))
	v.record("undilated handshake timeouts", timeouts.Seconds(), tolerance.Seconds(), "s")
	clockStep := m.Dilate(m.ClockStep.Abs())
	v.record("clock steps", clockStep.Seconds(), tolerance.Seconds(), "s")

	if m.ExpectedStartup > 0 {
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
		v.overloads = append(v.overloads, fmt.Sprintf("the host added about %s of trace time to each start, and %s is tolerated (%s %s)",
			brief(total), brief(tolerance), worst.what, brief(worst.measured)))
	case timeouts:
		v.fail(fmt.Sprintf("%d lost handshakes waited for a kernel timer that does not follow the speed, "+
			"which moves the mean startup latency by %s: use --speed 1", m.handshakeRetries, brief(timeouts)))
		v.AdvisedSpeed = 1
	default:
		v.fail(fmt.Sprintf("the host's clock was set, or the host slept, by %s during the run: run it again", brief(m.ClockStep)))
	}
}
