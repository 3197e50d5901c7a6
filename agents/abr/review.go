package abr

import "time"

// SafeUntil is the time after the request before which Abandon will say no, even if no
// more bytes come. A player need not ask sooner.
func (s *Session) SafeUntil(state *State, p Progress) time.Duration {
	allowed := abandonLate*float64(state.Duration) - float64(p.Latency)
	return max(abandonGrace, p.Latency+time.Duration(allowed*float64(p.Bytes)/float64(p.Size)))
}
