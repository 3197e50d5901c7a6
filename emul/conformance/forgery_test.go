package conformance

import (
	"flag"
	"path/filepath"
	"strings"
	"testing"

	"testbed/agents"
	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// forging has client1 forge the second half of what client0 fetches through the proxy, which relays it or stores it first.
func forging(params *flag.FlagSet) agents.Factory {
	stored, checked := params.Bool("stored", false, ""), params.Bool("checked", false, "")
	return func(n agents.Node) (agents.Agent, error) {
		return serveFunc(func(req agents.Request, w agents.Response) error {
			first := agents.Span{Start: req.Span.Start, End: (req.Span.Start + req.Span.End) / 2}
			second := agents.Span{Start: first.End, End: req.Span.End}
			switch n.ID() {
			case clientNode(1):
				_ = w.Forward(n.Fetch(n.Origin(), req.For(first)))
				w.Forge()
				return w.Forward(n.Fetch(n.Origin(), req.For(second)))
			case clientNode(0):
				s := n.Fetch(n.Upstream(), req)
				if !*checked {
					return w.Forward(s)
				}
				trusted := n.Fetch(n.Origin(), req)
				same := func(span agents.Span) bool {
					got, err := n.Digest(s, span)
					want, _ := n.Digest(trusted, span)
					return err == nil && got == want
				}
				if same(first) && !same(agents.Span{Start: first.Start, End: first.End + 1}) && !same(second) {
					return w.Forward(trusted)
				}
				return w.Forward(s)
			}
			s := n.Fetch(clientNode(1), req)
			if !*stored {
				return w.Forward(s)
			}
			n.Store().Keep(s, req.Span)
			_ = s.Wait(req.Span.End + 1)
			return w.Send(req.Span.End)
		}), nil
	}
}

func init() {
	agents.Register(agents.Scheme{Name: "forging", Roles: []topo.Role{topo.Proxy, topo.Client}, OwnReplacement: true, Setup: forging})
}

func TestForgedBytesFailAViewingUnlessADigestCatchesThem(t *testing.T) {
	workload := catalogue()
	workload.Viewings = []traces.Viewing{{Parts: []traces.Part{{Bytes: 200 * units.KB, Bitrate: bitrate}}}}
	for name, on := range map[string]engine{"simulated": emul.Simulate, "live": emul.Replay} {
		for _, stored := range []string{"false", "true"} {
			for _, checked := range []string{"false", "true"} {
				t.Run(name+"/stored="+stored+",checked="+checked, func(t *testing.T) {
					s := scenario(workload, objectSize, 0)
					if s.Scheme, s.Set = "forging", map[string]string{"stored": stored, "checked": checked}; name == "live" {
						NeedLive(t)
						s.Out, s.Speed = filepath.Join(t.TempDir(), "run"), liveSpeed
					}
					r, err := run(t.Context(), on, s)
					if err != nil {
						t.Fatal(err)
					}
					wrong := strings.Contains(strings.Join(r.Warnings, "\n"), "wrong bytes in object 0, between 100000 and")
					if wrong != (checked == "false") || wrong != (r.FailedViewings == 1) {
						t.Errorf("%d viewings failed: %v", r.FailedViewings, r.Warnings)
					}
				})
			}
		}
	}
}
