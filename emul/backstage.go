package emul

import (
	"testbed/internal/emul/backstage"
	"testbed/traces"
)

// engines implements backstage.Engines.
type engines struct{}

func init() { backstage.Register[Scenario](engines{}) }

func (engines) ReadTrace(s Scenario) (*traces.Trace, error) { return s.readTrace() }

func (engines) Check(s Scenario) error {
	p, err := prepare(s, Observer{})
	if err == nil {
		_, err = p.stretch()
	}
	return err
}
