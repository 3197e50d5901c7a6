// Package none registers the baseline scheme: every player asks the origin.
package none

import "testbed/agents"

func init() {
	agents.Register(agents.Scheme{Name: "none", Summary: "no cache: every player asks the origin"})
}
