package emul_test

import (
	"slices"
	"testing"
	"time"

	"testbed/agents/policy"
	"testbed/emul"
	"testbed/units"
)

// sliceLRU is a policy as an outside program would write it, with no thought for warm starts.
type sliceLRU struct{ order []*policy.Entry }

func (p *sliceLRU) Add(e *policy.Entry) { p.order = append(p.order, e) }

func (p *sliceLRU) Use(e *policy.Entry, _ bool) {
	at := slices.Index(p.order, e)
	p.order = append(slices.Delete(p.order, at, at+1), e)
}

func (p *sliceLRU) Evict() *policy.Entry {
	if len(p.order) == 0 {
		return nil
	}
	victim := p.order[0]
	p.order = p.order[1:]
	return victim
}

func init() {
	policy.Register(policy.Policy{Name: "slice", New: func(units.Bytes) policy.Evictor { return &sliceLRU{} }})
}

func TestAnOutsidePolicyIsListedAndSurvivesAWarmStart(t *testing.T) {
	s := emul.Scenario{Workload: zipfTrace(3, 600, 60, 8), Network: "ideal", Warmup: 7 * time.Minute}
	want := simulate(t, s).OriginBytes
	s.Policy, s.Warmup, s.From = "slice", 0, s.Warmup
	if got := simulate(t, s).OriginBytes; got != want || !slices.Contains(emul.Policies(), "slice") {
		t.Errorf("the origin sent %d bytes, and %d under lru; the policies are %v", got, want, emul.Policies())
	}
}
