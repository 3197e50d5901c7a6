package measure

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"testbed/analysis"
	"testbed/internal/analysis/metrics"
	"testbed/units"
)

// The host may add this share of the mean startup latency to a viewing, or
// leastTolerance if that is more, both in trace time.
const (
	toleratedShare = 0.05
	leastTolerance = 20 * time.Millisecond
)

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

// Aim is the most that an automatic speed plans to add to a start. It leaves half of a short start's Tolerance for a host that gets busier.
func Aim(f analysis.Figures) time.Duration {
	return max(leastTolerance/2, (toleratedShare * f.StartupLatency.Mean).Duration())
}

// Tolerance is how much time the host may add to a start.
func Tolerance(f analysis.Figures) time.Duration {
	return max(leastTolerance, (toleratedShare * f.StartupLatency.Mean).Duration())
}

const deathsCheck, troublesCheck = "processes that died", "agents in trouble"

// Overloaded reports whether a run is not valid for reasons that a lower speed may mend.
func Overloaded(r *analysis.Results) bool {
	return !r.Valid && !r.Partial && !slices.ContainsFunc(r.Evidence, func(c analysis.Check) bool { return (c.Name == deathsCheck || c.Name == troublesCheck) && !c.Passed })
}

// verdict gathers the evidence.
type verdict struct {
	*analysis.Results
	speed float64
}

// check records a measurement, and the problem if it is over its limit.
func (v verdict) check(name string, measured, limit float64, unit, problem string) {
	passed := measured <= limit
	v.Evidence = append(v.Evidence, analysis.Check{Name: name, Measured: measured, Limit: limit, Unit: unit, Passed: passed})
	if !passed {
		v.Valid = false
		v.Warnings = append(v.Warnings, "not valid: "+problem)
	}
}

// checkTime is check for an error that shrinks with the speed.
func (v verdict) checkTime(name string, measured, limit time.Duration, what string) {
	v.check(name, measured.Seconds(), limit.Seconds(), "s", fmt.Sprintf("%s %s of trace time, and %s is tolerated: %s",
		what, brief(measured), brief(limit), v.slowDown(float64(limit)/float64(measured))))
}

// slowDown advises a speed well below the given share of this one.
func (v verdict) slowDown(share float64) string {
	return fmt.Sprintf("the host was too busy for this speed; stop other work, or use --speed %s or less",
		strconv.FormatFloat(RoundSpeed(v.speed*min(max(share, 1e-6), 1)/2), 'f', -1, 64))
}

// RoundSpeed rounds a speed down to 1, 2, 3 or 5 times a power of ten.
func RoundSpeed(speed float64) float64 {
	exponent := int(math.Floor(math.Log10(speed) + 1e-9))
	for _, step := range []int{5, 3, 2} {
		if rounded, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", step, exponent), 64); rounded <= speed {
			return rounded
		}
	}
	return math.Pow10(exponent)
}

func brief(d time.Duration) time.Duration {
	return d.Round(time.Duration(math.Pow10(max(int(math.Log10(float64(max(d, 1))))-2, 0))))
}

func firstOf(list []string) string {
	switch len(list) {
	case 0:
		return ""
	case 1:
		return list[0]
	}
	return fmt.Sprintf("%s (and %d more)", list[0], len(list)-1)
}

func (m *measurement) judge(results *analysis.Results) {
	results.Valid, results.Warnings = true, []string{}
	v := verdict{results, m.Run.Speed}
	if m.Interrupted != "" {
		v.check("interruptions", 1, 0, "times", "the run is partial, since "+m.Interrupted+"; the figures cover what was captured until then")
	}
	v.check(deathsCheck, float64(len(m.Deaths)), 0, "processes", firstOf(m.Deaths))
	if len(m.Troubles) > 0 {
		v.check(troublesCheck, float64(len(m.Troubles)), 0, "agents", firstOf(m.Troubles))
	}
	m.judgeCaptures(v)
	m.judgeTiming(v)

	results.Warnings = append(results.Warnings, m.collector.FailureWarnings()...)
	for _, node := range m.collector.NodeOf {
		if !m.shaped[node] {
			results.Warnings = append(results.Warnings, fmt.Sprintf(
				"no link from the origin to %s has a rate, so its times measure this host and not a network", m.Nodes[node].Name))
			break
		}
	}
	results.Warnings = append(results.Warnings, m.Warnings...)
}

func (m *measurement) judgeCaptures(v verdict) {
	var (
		drops  int64
		unread = m.MulticastDrops
		gap    units.Bytes
		gaps   []string
	)
	for id, n := range m.Nodes {
		drops += n.Drops
		if n.Counters == nil {
			continue
		}
		unread += n.Counters.MulticastDrops
		if off := n.Counters.Heard - m.heard[id]; off > 0 {
			gap += off
			gaps = append(gaps, fmt.Sprintf("the packets show %d bytes of multicast reaching %s, but its agent counted %d", m.heard[id], n.Name, n.Counters.Heard))
		}
		if off := max(n.Counters.Received-m.received[id], m.received[id]-n.Counters.Asked); off > 0 {
			gap += off
			gaps = append(gaps, fmt.Sprintf("the packets show %d media bytes reaching %s, but its agent counted %d", m.received[id], n.Name, n.Counters.Received))
		}
	}
	v.check("capture drops", float64(drops), 0, "packets", fmt.Sprintf("the captures dropped %d packets: %s", drops, v.slowDown(1)))
	if len(m.lastSent) > 0 {
		v.check("multicast drops", float64(unread), 0, "packets", fmt.Sprintf("the host lost %d datagrams that their links did not: %s", unread, v.slowDown(1)))
	}
	v.check("unreadable captures", float64(len(m.unreadable)), 0, "places", "the captures cannot all be read: "+firstOf(m.unreadable))
	v.check("packets against counters", float64(gap), 0, "bytes", firstOf(gaps)+": the captures are incomplete")
}

func (m *measurement) judgeTiming(v verdict) {
	tolerance := Tolerance(v.Figures)
	var lateness []time.Duration
	for i, seen := range m.collector.Viewings {
		if seen.Begun && m.collector.Measured(i+1) {
			lateness = append(lateness, seen.Began-m.Viewings[i].Start)
		}
	}
	// A player command takes its own time to load, which is no fault of the host's.
	if !m.OwnPlayer {
		v.checkTime("request lateness", metrics.Summarize(lateness).Mean.Duration(), tolerance, "viewings began late by an average of")
	}

	// What lifts the mean above the median is waiting for a CPU. That also interrupts the transfer, so it counts twice.
	reactions := metrics.Summarize(m.reactions)
	v.checkTime("agent lateness", (reactions.Mean + max(reactions.Mean-reactions.P50, 0)).Duration(), tolerance/time.Duration(StepsToStart(m.LocalAgents)),
		"each step of an agent added about")

	// A slow origin matters when it is slow for each request, and also beside the time that downloads take anyway.
	requests := time.Duration(max(m.originRequests, 1))
	limit := max(tolerance, time.Duration(toleratedShare*float64(m.Dilate(m.downloading)/requests)))
	v.checkTime("CPU starvation", m.Dilate(m.originIdle)/requests, limit, "for want of CPU, the origin left its link idle in each response for")

	if line := m.DelayLine; line != nil {
		v.checkTime("delay line lateness", m.Dilate(line.MeanLateness), tolerance/CrossingsToStart, "the delay line released frames late by an average of")
		v.check("delay line drops", float64(line.Drops), 0, "frames", fmt.Sprintf("the delay line lost %d frames that their links did not: %s", line.Drops, v.slowDown(1)))
	}

	// TCP repeats a lost SYN after a second of wall time, whatever the speed.
	excess := (m.Dilate(time.Second) - time.Second).Abs() * time.Duration(m.handshakeRetries) / time.Duration(max(len(lateness), 1))
	v.check("undilated handshake timeouts", excess.Seconds(), tolerance.Seconds(), "s", fmt.Sprintf(
		"%d lost handshakes waited for a kernel timer that does not follow the speed, which moves the mean startup latency by %s: use --speed 1",
		m.handshakeRetries, brief(excess)))

	step := m.Dilate(m.ClockStep.Abs())
	v.check("clock steps", step.Seconds(), tolerance.Seconds(), "s", fmt.Sprintf(
		"the host's clock was set, or the host slept, by %s during the run: run it again", brief(m.ClockStep)))
}
