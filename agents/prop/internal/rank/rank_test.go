package rank

import (
	"math/rand/v2"
	"testing"
)

func TestAgreesWithAScan(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var tournament Tournament
	scores, now := map[int]Score{}, 0.0
	for range 30_000 {
		slot := random.IntN(70)
		switch _, entered := scores[slot]; random.IntN(8) {
		case 0:
			scores[slot] = Score{Floor: 500 * random.Float64(), Slope: float64(random.IntN(4)) * (1 + float64(random.IntN(2))*random.Float64()), Since: now}
			tournament.Set(slot, scores[slot])
		case 1:
			if delete(scores, slot); entered {
				tournament.Remove(slot)
			}
		default:
			now += random.Float64()
		}
		want := None
		for slot, s := range scores {
			if want == None || s.At(now) > scores[want].At(now) || s.At(now) == scores[want].At(now) && slot < want {
				want = slot
			}
		}
		if got := tournament.Highest(now); got != want {
			t.Fatalf("at %v slot %d wins with %+v; want %d with %+v", now, got, scores[got], want, scores[want])
		}
	}
}

func TestAChangeReplaysOnlyItsOwnMatches(t *testing.T) {
	const rounds = 14
	var tournament Tournament
	for slot := range 1 << rounds {
		tournament.Set(slot, Score{Floor: 1, Slope: 1, Since: float64(slot)})
	}
	tournament.Remove(tournament.Highest(20_000))
	due := 0
	for _, m := range tournament.matches[1:] {
		if m.until <= 30_000 {
			due++
		}
	}
	if got := tournament.Highest(30_000); due != rounds || got != 1 {
		t.Errorf("slot %d won after %d matches; want 1 after %d", got, due, rounds)
	}
}
