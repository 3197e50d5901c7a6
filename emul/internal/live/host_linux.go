package live

import (
	"errors"

	"testbed/emul/internal/agentd"
	"testbed/internal/child"
	"testbed/internal/netns/kernel"
	"testbed/internal/netns/lab"
	"testbed/internal/netns/line"
	"testbed/netns/topo"
)

// RunRole does not return in the processes that a run starts.
func RunRole() {
	child.RunRole(map[string]func() error{agentd.Role: agentd.Main, line.Role: line.Main, lab.Role: func() error { return lab.Main(startLabAgents) }})
}

// Elevate is child.Elevate.
func Elevate() error { return child.Elevate() }

// Check says what would emulate each link, or why this host cannot run the topology.
func Check(t *topo.Topology, asked kernel.Emulator) ([]kernel.Emulator, error) {
	if !child.Privileged() {
		return nil, errors.New("building a network takes root or a user namespace: call emul.Elevate first")
	}
	return kernel.Choose(t, asked, kernel.HasNetem)
}
