// Package rank finds the highest of many scores that grow with time, without
// a scan. It is a kinetic tournament (Basch, Guibas and Hershberger, 1997):
// each match remembers its winner, and the time at which the loser overtakes.
package rank

import "math"

// Score is the greater of Floor and Slope × (t - Since). Slope is not negative.
type Score struct{ Floor, Slope, Since float64 }

// At is the score at a time.
func (s Score) At(t float64) float64 {
	if s.Slope == 0 {
		return s.Floor
	}
	return max(s.Floor, s.Slope*(t-s.Since))
}

// overtakes is when s, which is not ahead now, may get ahead of the leader. It is never too late.
func (s Score) overtakes(leader Score, now float64) float64 {
	if s.Slope == 0 {
		return math.Inf(1)
	}
	at := max(now, s.Since+leader.Floor/s.Slope)
	switch {
	case leader.Slope == 0 || s.Slope*(at-s.Since) > leader.Slope*(at-leader.Since):
		return at
	case s.Slope > leader.Slope:
		return max(at, (s.Slope*s.Since-leader.Slope*leader.Since)/(s.Slope-leader.Slope))
	}
	return math.Inf(1)
}

// None is the slot that wins a tournament with no entrants.
const None = -1

type match struct {
	winner int32
	// until is the time up to which this match and all that feed it stand. It is negative if one must be played again.
	until float32
}

// Tournament holds scores in numbered slots. Its zero value is empty. Times are not negative, and never go back.
type Tournament struct {
	scores []Score
	// Match i is between 2i and 2i+1. The second half holds the slots themselves.
	matches []match
}

// Set enters a slot, or changes its score.
func (t *Tournament) Set(slot int, s Score) {
	for slot >= len(t.scores) {
		t.grow()
	}
	t.scores[slot] = s
	t.enter(slot, int32(slot))
}

// Remove takes out a slot that was entered.
func (t *Tournament) Remove(slot int) { t.enter(slot, None) }

// Score is what a slot was last given.
func (t *Tournament) Score(slot int) Score { return t.scores[slot] }

func (t *Tournament) enter(slot int, winner int32) {
	i := len(t.scores) + slot
	t.matches[i].winner = winner
	for i /= 2; i > 0 && t.matches[i].until >= 0; i /= 2 {
		t.matches[i].until = -1
	}
}

func (t *Tournament) grow() {
	old, size := len(t.scores), max(2*len(t.scores), 2)
	matches := make([]match, 2*size)
	for i := range size {
		matches[i], matches[size+i] = match{None, -1}, match{None, float32(math.Inf(1))}
	}
	copy(matches[size:], t.matches[old:])
	t.scores, t.matches = append(t.scores, make([]Score, size-old)...), matches
}

// Highest is the slot with the highest score now, and of equals the first.
func (t *Tournament) Highest(now float64) int {
	if len(t.scores) == 0 {
		return None
	}
	return int(t.play(1, now).winner)
}

func (t *Tournament) play(i int, now float64) match {
	if m := t.matches[i]; float64(m.until) > now {
		return m
	}
	first, second := t.play(2*i, now), t.play(2*i+1, now)
	m := match{max(first.winner, second.winner), min(first.until, second.until)}
	if first.winner != None && second.winner != None {
		leader, other := t.scores[first.winner], t.scores[second.winner]
		if m.winner = first.winner; other.At(now) > leader.At(now) {
			m.winner, leader, other = second.winner, other, leader
		}
		// The margin covers the rounding.
		m.until = min(m.until, float32(other.overtakes(leader, now)*(1-1e-6)))
	}
	t.matches[i] = m
	return m
}
