package host

import "testbed/agents"

// Stateful reports whether a snapshot would hold state of the agent's own.
func (h *Host) Stateful() bool {
	_, stateful := h.agent.(agents.Stateful)
	return stateful
}
