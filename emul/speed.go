package emul

import (
	"slices"
	"time"

	"testbed/internal/analysis/measure"
	"testbed/internal/netns/probe"
	"testbed/internal/netns/schedule"
	"testbed/netns/topo"
)

const (
	// highestAutoSpeed keeps TCP's timers, which have floors in wall time, near their dilated values.
	highestAutoSpeed = 10
	// loadShare of the frames must cross while the load is one that the host carries faithfully.
	loadShare = 0.9
	// latenessMargin allows for a host that is later under load than when it was measured.
	latenessMargin = 3
	// stepCost is how many times longer an agent's step takes than the bare wake-up that the host was measured by.
	stepCost = 5
	// quickRun is the wall time under which more speed would gain nothing.
	quickRun = 2 * time.Second
)

// speedChooser picks the highest speed at which this host stays faithful.
type speedChooser struct {
	asked    Speed
	topology *topo.Topology
	onLine   bool
	// cold is set if a run cannot be given a warm start.
	cold bool
	// host is measured when first needed.
	host *probe.Host
}

func (c *speedChooser) choose(f *forecast) (Speed, error) {
	if c.asked != 0 {
		return c.asked, nil
	}
	if f.profile.Total().Busy <= quickRun {
		return 1, nil
	}
	if c.host == nil {
		host, err := probe.Measure()
		if err != nil {
			return 0, err
		}
		c.host = &host
	}
	speed := min(highestAutoSpeed, probe.FaithfulShare*c.host.FramesPerSecond/f.profile.Load(loadShare))
	crossings := 1.0
	if c.onLine {
		crossings = measure.CrossingsToStart
	}
	speed = min(speed, float64(measure.Tolerance(f.figures))/(crossings*latenessMargin*float64(c.host.Lateness)))
	speed = min(speed, float64(measure.Aim(f.figures))/float64(f.steps*stepCost*int(c.host.Lateness)))
	if hasLoss(c.topology) {
		// Recovery from loss waits for timers that do not follow the speed, in either direction.
		return 1, nil
	}
	// Slow motion is the user's to ask for: a short burst beyond the host's capacity seldom matters, and the verdict will say.
	return Speed(measure.RoundSpeed(max(speed, 1))), nil
}

func hasLoss(t *topo.Topology) bool {
	for _, link := range schedule.Links(t) {
		for _, phase := range slices.Concat(link[0], link[1]) {
			if phase.Loss > 0 || phase.Down {
				return true
			}
		}
	}
	return false
}
