package traffic

import (
	"time"

	"testbed/units"
)

const (
	finestStep = 100 * time.Millisecond
	mostSteps  = 128
)

// Course is bytes over time, in equal steps from a connection's first packet to the last step that has any.
// The step doubles whenever there would be too many.
type Course struct {
	Step  time.Duration
	Bytes []units.Bytes
}

func (c *Course) add(at time.Duration, n units.Bytes) {
	c.Step = max(c.Step, finestStep)
	for at >= mostSteps*c.Step {
		for i, bytes := range c.Bytes {
			c.Bytes[i] = 0
			c.Bytes[i/2] += bytes
		}
		c.Bytes = c.Bytes[:(len(c.Bytes)+1)/2]
		c.Step *= 2
	}
	for at >= time.Duration(len(c.Bytes))*c.Step || len(c.Bytes) == 0 {
		c.Bytes = append(c.Bytes, 0)
	}
	// A packet that is stored out of the order of time counts in the latest step.
	c.Bytes[len(c.Bytes)-1] += n
}
