package emul

import (
	"math"
	"slices"
	"time"

	"testbed/emul/internal/live"
	"testbed/internal/network/linkstate"
	"testbed/internal/words"
	"testbed/netns"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	// highestAutoSpeed keeps TCP's timers, which have floors in wall time, near their dilated values.
	highestAutoSpeed = 10
	lowestAutoSpeed  = 0.02
	// lowestCrowdSpeed keeps a handshake through full queues within the second after which TCP repeats it.
	lowestCrowdSpeed = 0.1
	// Half the frames must cross at a load that the host carries faithfully,
	// and all but the bursts of a tenth at one that it carries at all.
	usualFrames, mostFrames = 0.5, 0.9
	// A frame on the delay line, and an agent's step, are late by about so
	// many times the bare wake-up on an idle host that the host was measured by.
	frameLateness, stepLateness = 1.5, 4
	// framesToStep is what a viewing that has just started takes of the CPU, in the time that the host takes to
	// carry one frame, from each step of one that starts behind it.
	framesToStep = 55
	// toleranceShare leaves the rest of the verdict's tolerance to a host that gets busier.
	toleranceShare = 0.6
	// quickRun is the wall time under which more speed would gain nothing.
	quickRun = 2 * time.Second

	// The work around a run, in the time that the host takes to carry one frame:
	// analysing a frame, starting and stopping a node and a process, and all that is done once.
	framesToAnalyse, framesToStart, framesToSpawn, framesToFinish = 0.3, 1000, 2000, 150_000
	// framesToWarm is the same for giving a real cache a frame's worth of media.
	framesToWarm = 0.5
	// diskPerFrame is for a frame crossing a link, with half an ACK and seen at both ends.
	diskPerFrame = 220
)

// loadSpeed is the highest at which the host carries the excerpt's traffic.
func (e *excerpt) loadSpeed(host netns.Host) float64 {
	speed := host.FramesPerSecond / max(e.profile.Load(usualFrames)/host.FaithfulShare, e.profile.Load(mostFrames))
	if hasUnshapedClient(e.live.Topology) {
		// Such a line is as fast as the host, in slow motion too.
		return max(speed, 1)
	}
	return speed
}

// timingSpeed is the highest at which the host's delays should stay within the verdict's tolerance.
func (e *excerpt) timingSpeed(host netns.Host) float64 {
	speed := float64(highestAutoSpeed)
	step, frame := host.Lateness*stepLateness, time.Duration(float64(host.Lateness)*frameLateness)
	if hasLoss(e.reference.Topology) || e.profile.Total().Busy <= quickRun {
		// Recovery from loss waits for timers that do not follow the speed. Only a crowd is worth slow motion.
		speed, step, frame = 1, 0, 0
	}
	startup := e.simulated.StartupLatency.Mean.Duration()
	for speed > lowestCrowdSpeed {
		limit := toleranceShare * e.live.SpeedLimit(startup, step+e.crowding(host, speed), frame)
		if limit >= speed {
			break
		}
		// A lower speed spreads the starts out, so the limit may rise to meet it.
		speed = max(limit, 0.8*speed, lowestCrowdSpeed)
	}
	return min(speed, toleranceShare*e.live.SpeedLimit(startup, step, frame))
}

// crowding is the mean wall time for which a measured viewing's step waits for those of the viewings just before it.
func (e *excerpt) crowding(host netns.Host, speed float64) time.Duration {
	var free, waited, measured float64
	for i, v := range e.live.Trace.Viewings {
		due := (max(v.Start, e.live.Start()) - e.live.Start()).Seconds() / speed
		begins := max(due, free)
		free = begins + framesToStep/host.FramesPerSecond
		if e.live.Measured(i + 1) {
			waited += begins - due
			measured++
		}
	}
	return time.Duration(min(waited/max(measured, 1), time.Hour.Seconds()) * float64(time.Second))
}

// wallTime is how long the excerpt takes to set up, emulate and analyse.
func (e *excerpt) wallTime(host netns.Host, speed Speed, nodesPerProcess int) time.Duration {
	traffic, nodes := e.profile.Total(), float64(len(e.live.Places))
	work := traffic.Frames*framesToAnalyse + nodes*framesToStart + framesToFinish
	if e.live.Player != "" {
		nodesPerProcess = 1
	}
	if nodesPerProcess > 0 {
		work += nodes / float64(nodesPerProcess) * framesToSpawn
	}
	work += float64(e.warming/topo.Payload) * framesToWarm
	seconds := e.playing(speed) + work/host.FramesPerSecond
	return time.Duration(min(seconds*1e9, float64(linkstate.Never)/1e4))
}

// playing is the seconds of wall time for which the clock runs.
func (e *excerpt) playing(speed Speed) float64 {
	quiet := live.QuietPeriod(e.live, float64(speed))
	return e.profile.Total().Busy.Seconds()/float64(speed) + float64(e.profile.Lulls)*quiet.Seconds()
}

func (e *excerpt) disk() units.Bytes { return units.Bytes(e.profile.Total().Frames * diskPerFrame) }

// roundSpeed is the automatic speed that does not exceed a limit. Slow motion is dear, and so goes in tenths.
func roundSpeed(limit float64) Speed {
	if limit > 0.1 && limit < 1 {
		return Speed(math.Floor(10*limit+1e-9) / 10)
	}
	return Speed(words.RoundDown(max(limit, lowestAutoSpeed)))
}

func hasUnshapedClient(t *topo.Topology) bool {
	return slices.ContainsFunc(t.Links, func(l topo.Link) bool {
		return t.Nodes[l.To].Role == topo.Client && !l.Forward.Shaped() ||
			t.Nodes[l.From].Role == topo.Client && !l.Reverse.Shaped()
	})
}

func hasLoss(t *topo.Topology) bool {
	lossy := func(l topo.Link) bool { return l.Forward.Loss > 0 || l.Reverse.Loss > 0 }
	loses := func(e topo.Event) bool { return e.Action == topo.Down || e.Forward.Loss > 0 || e.Reverse.Loss > 0 }
	return slices.ContainsFunc(t.Links, lossy) || slices.ContainsFunc(t.Events, loses)
}
