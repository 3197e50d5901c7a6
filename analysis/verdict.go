package analysis

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/units"
)

// verdict gathers the evidence.
type verdict struct {
	*Results
	// overloads says how the host fell behind, and slowdown is how many times slower it would have kept up.
	overloads []string
	slowdown  float64
	// causes counts the first warnings, which tell of failures that no lower speed would mend.
	causes int
}

func (v *verdict) record(name string, measured, limit float64, unit string) (passed bool) {
	passed = measured <= limit
	v.Evidence = append(v.Evidence, Check{Name: name, Measured: measured, Limit: limit, Unit: unit, Passed: passed})
	v.Valid = v.Valid && passed
	return passed
}

// check records a count that must be zero, and the problem if it is not.
func (v *verdict) check(name string, count int64, unit, problem string) {
	if !v.record(name, float64(count), 0, unit) {
		v.Warnings = append(v.Warnings, "not valid: "+problem)
	}
}

// fail tells of a failure that has a remedy of its own.
func (v *verdict) fail(problem string) {
	v.Warnings = slices.Insert(v.Warnings, v.causes, "not valid: "+problem)
	v.causes++
}

// checkDrops records what the host lost for want of time.
func (v *verdict) checkDrops(name string, count int64, unit, problem string) {
	if !v.record(name, float64(count), 0, unit) {
		v.overloads = append(v.overloads, fmt.Sprintf(problem, count))
	}
}

// advise gives one speed for all the ways in which the host fell behind, unless the run must be in real time.
func (v *verdict) advise(inRealTime bool) {
	if len(v.overloads) == 0 {
		return
	}
	problem := "not valid: " + strings.Join(v.overloads, "; ")
	if v.causes == 0 && inRealTime {
		problem += ": the host was too busy for these players; stop other work, or play fewer at once"
	} else if v.causes == 0 {
		// Delays shrink with the speed, and faster than it where the host was
		// saturated, so a large excess overstates how slow a run must be.
		speed := max(v.Speed/max(v.slowdown, 1)/2, min(v.Speed/4, 1))
		v.AdvisedSpeed = words.RoundDown(speed)
		problem += fmt.Sprintf(": the host was too busy for this speed; stop other work, or use --speed %s",
			strconv.FormatFloat(v.AdvisedSpeed, 'f', -1, 64))
	}
	v.Warnings = slices.Insert(v.Warnings, v.causes, problem)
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

func (m *measurement) judge(results *Results) {
	results.Valid, results.Warnings = true, []string{}
	v := &verdict{Results: results}
	if m.Interrupted != "" {
		v.check("interruptions", 1, "times",
			"the run is partial, since "+m.Interrupted+"; the figures cover what was captured until then")
	}
	v.check("processes that died", int64(len(m.Deaths)), "processes", firstOf(m.Deaths))
	if len(m.Troubles) > 0 {
		v.check("agents in trouble", int64(len(m.Troubles)), "agents", firstOf(m.Troubles))
	}
	v.causes = len(v.Warnings)
	remarks := v.judgeRealCaches()
	m.judgeCaptures(v)
	m.judgeTiming(v)
	v.advise(m.OwnPlayer)
	if v.Valid && v.WindowSimulated != nil {
		results.Warnings = append(results.Warnings, disagreements(&v.Figures, v.WindowSimulated)...)
	}

	results.Warnings = append(results.Warnings, m.collector.failureWarnings()...)
	results.Warnings = append(results.Warnings, results.PlayerEvents.disagreements()...)
	for _, node := range m.collector.w.NodeOf {
		if !m.shaped[node] {
			results.Warnings = append(results.Warnings, fmt.Sprintf(
				"no link from the origin to %s has a rate, so its times measure this host and not a network",
				m.Nodes[node].Name))
			break
		}
	}
	results.Warnings = append(append(results.Warnings, remarks...), m.Warnings...)
}

func (m *measurement) judgeCaptures(v *verdict) {
	const form = "the packets show %d %s reaching %s, but its agent counted %d"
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
			gaps = append(gaps, fmt.Sprintf(form, m.heard[id], "bytes of multicast", n.Name, n.Counters.Heard))
		}
		if off := max(n.Counters.Received-m.received[id], m.received[id]-n.Counters.Asked); off > 0 {
			gap += off
			gaps = append(gaps, fmt.Sprintf(form, m.received[id], "media bytes", n.Name, n.Counters.Received))
		}
	}
	v.checkDrops("capture drops", drops, "packets", "the captures dropped %d packets")
	if len(m.lastSent) > 0 {
		v.checkDrops("multicast drops", unread, "packets", "the host lost %d datagrams that their links did not")
	}
	v.check("unreadable captures", int64(len(m.unreadable)), "places",
		"the captures cannot all be read: "+firstOf(m.unreadable))
	v.check("packets against counters", int64(gap), "bytes", firstOf(gaps)+": the captures are incomplete")
}

// The engines agree if they are this close in byte hit ratio, and in mean startup latency by a share or by a time.
const (
	agreedHitRatio     = 0.01
	agreedStartupShare = 0.1
	agreedStartup      = 20 * time.Millisecond
)

// disagreements says, a sentence each, where the simulator's figures for the same viewings differ from the packets'.
func disagreements(live, simulated *Figures) (sentences []string) {
	const form = "the engines disagree: the %s is %s from packets and %s simulated; 'testbed validate' shows where"
	asRatio := Metric{Unit: "ratio"}.Format
	if math.Abs(live.ByteHitRatio-simulated.ByteHitRatio) > agreedHitRatio {
		sentences = append(sentences, fmt.Sprintf(form, "byte hit ratio",
			asRatio(live.ByteHitRatio), asRatio(simulated.ByteHitRatio)))
	}
	measured, foreseen := live.StartupLatency.Mean.Duration(), simulated.StartupLatency.Mean.Duration()
	if (measured - foreseen).Abs() > max(agreedStartup, time.Duration(agreedStartupShare*float64(measured))) {
		sentences = append(sentences, fmt.Sprintf(form, "mean startup latency",
			words.Time(measured), words.Time(foreseen)))
	}
	return sentences
}
