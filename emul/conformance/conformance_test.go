package conformance

import (
	"flag"
	"strings"
	"testing"

	"testbed/agents"
	"testbed/emul/internal/external"
	"testbed/internal/testenv"
	"testbed/netns/topo"
)

func TestMain(m *testing.M) { Main(m) }

// builtIn is taken before the faulty schemes below are registered.
var builtIn = agents.Schemes()

func TestEveryScheme(t *testing.T) {
	for _, scheme := range builtIn {
		if scheme.Name == external.Name {
			// Of the recipes, this one keeps to its size at every moment.
			t.Run(scheme.Name, func(t *testing.T) {
				testenv.Program(t, "varnishd")
				Run(t, scheme.Name, map[string]string{"cache": "varnish"})
			})
			continue
		}
		t.Run(scheme.Name, func(t *testing.T) { Run(t, scheme.Name, nil) })
	}
}

type serveFunc func(agents.Request, agents.Response) error

func (f serveFunc) Serve(req agents.Request, w agents.Response) error { return f(req, w) }

func TestTheSuiteCatchesFaultySchemes(t *testing.T) {
	for _, c := range []struct {
		name  string
		trial trial
		want  string
		agent func(agents.Node) serveFunc
	}{
		{"hoards", capacity(), "hold on to streams", func(n agents.Node) serveFunc {
			kept := map[int]agents.Stream{}
			return func(req agents.Request, w agents.Response) error {
				if kept[req.Object.ID] == nil {
					kept[req.Object.ID] = n.Fetch(n.Origin(), req.For(agents.Span{End: req.Object.Size}))
				}
				return w.Forward(kept[req.Object.ID])
			}
		}},
		{"invents", rightBytes(), "is not in the store", func(agents.Node) serveFunc {
			return func(req agents.Request, w agents.Response) error { return w.Send(req.Span.End) }
		}},
		{"hangs", rightBytes(), "nothing arrived in time", func(n agents.Node) serveFunc {
			return func(agents.Request, agents.Response) error {
				n.NewSignal().Wait(0)
				return nil
			}
		}},
		{"panics", rightBytes(), "a task panicked", func(agents.Node) serveFunc {
			return func(agents.Request, agents.Response) error { panic("oops") }
		}},
	} {
		s := c.trial.scenario
		s.Scheme = c.name + t.TempDir()
		agents.Register(agents.Scheme{Name: s.Scheme, Roles: []topo.Role{topo.Proxy}, Setup: func(*flag.FlagSet) agents.Factory {
			return func(n agents.Node) (agents.Agent, error) { return c.agent(n), nil }
		}})
		if err := c.trial.simulate(t.Context(), s); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("a scheme that %s: got %v, want %q", c.name, err, c.want)
		}
	}
}
