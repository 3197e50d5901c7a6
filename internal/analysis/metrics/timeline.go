package metrics

import "time"

// A run is planned to take at most plannedSteps. If stalls drag it beyond mostSteps, the step doubles.
const plannedSteps, mostSteps = 100, 160

// timeline adds amounts up over time, in rows that share their steps.
type timeline struct {
	start, step time.Duration
	// A row is only as long as its last amount needs.
	rows [][]float64
}

func newTimeline(start, length time.Duration, rows int) timeline {
	const ms, s, minute, hour = time.Millisecond, time.Second, time.Minute, time.Hour
	t := timeline{start: start, rows: make([][]float64, rows)}
	for _, t.step = range []time.Duration{
		10 * ms, 20 * ms, 50 * ms, 100 * ms, 200 * ms, 500 * ms, s, 2 * s, 5 * s, 10 * s, 20 * s, 30 * s,
		minute, 2 * minute, 5 * minute, 10 * minute, 20 * minute, 30 * minute, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, 24 * hour,
	} {
		if length/t.step < plannedSteps {
			break
		}
	}
	return t
}

// index is the step that a time falls in. Earlier indexes are void if it had to widen the steps.
func (t *timeline) index(at time.Duration) int {
	for (at-t.start)/t.step >= mostSteps {
		t.step *= 2
		for r, row := range t.rows {
			for i, amount := range row {
				row[i] = 0
				row[i/2] += amount
			}
			t.rows[r] = row[:(len(row)+1)/2]
		}
	}
	return int(max(at-t.start, 0) / t.step)
}

// stretch is a time from..to, and the steps in which it begins and ends.
type stretch struct {
	from, to    time.Duration
	first, last int
}

func (t *timeline) stretch(from, to time.Duration) stretch {
	from = max(from, t.start)
	to = max(from, to)
	last := t.index(max(from, to-1))
	return stretch{from, to, t.index(from), last}
}

// add spreads an amount evenly over a stretch.
func (t *timeline) add(row int, s stretch, amount float64) {
	if missing := s.last + 1 - len(t.rows[row]); missing > 0 {
		t.rows[row] = append(t.rows[row], make([]float64, missing)...)
	}
	if s.first == s.last {
		t.rows[row][s.first] += amount
		return
	}
	for i := s.first; i <= s.last; i++ {
		begins := t.start + time.Duration(i)*t.step
		t.rows[row][i] += amount * float64(min(s.to, begins+t.step)-max(s.from, begins)) / float64(s.to-s.from)
	}
}

func (t *timeline) at(row, index int) float64 {
	if index < len(t.rows[row]) {
		return t.rows[row][index]
	}
	return 0
}
