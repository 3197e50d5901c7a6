package evict

import (
	"slices"
	"testing"
	"time"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/utility"
)

const now = 1000 * time.Second

// stats has a popularity of requests/1000 at the time now.
func stats(requests, replicas uint32) utility.Stats {
	history := utility.History{Last: now, Requests: requests, Accessed: requests * utility.Whole}
	return utility.Stats{History: history, Replicas: replicas}
}

// filled numbers the segments from 1. pmin and pmax are 1 and 256 requests.
func filled(policy Policy, factor utility.Factor, standings ...utility.Stats) *Queue {
	s := New(policy, factor.Scale(utility.Bounds{Min: 0.001, Max: 0.128}))
	for i, stats := range standings {
		s.Add(*evaluated(s, can.Key(i+1), stats))
	}
	return s
}

func evaluated(s *Queue, key can.Key, stats utility.Stats) *Item {
	item := &Item{Key: key, Stats: stats}
	s.Evaluate(item, now)
	return item
}

func wantOrder(t *testing.T, s *Queue, at time.Duration, want ...can.Key) {
	t.Helper()
	var got []can.Key
	for newcomer := evaluated(s, 99, stats(16, 1)); ; {
		victim, found := s.Victim(newcomer, at)
		if !found {
			break
		}
		got = append(got, victim.Key)
		s.Remove(victim.Key)
	}
	if !slices.Equal(got, want) {
		t.Errorf("evicted %v; want %v", got, want)
	}
}

func TestLRU(t *testing.T) {
	s := filled(LRU, utility.Log, stats(9, 1), stats(5, 1), stats(2, 1))
	s.Use(1)
	s.Hear(2, stats(100, 1), now)
	wantOrder(t, s, now, 2, 3, 1)
}

func TestPopularityFadesWithoutNotices(t *testing.T) {
	// The first was asked for 50 times in 100 s, up to 100 s ago: 1/100 now, and 1/400 in another 300 s.
	burst := utility.Stats{History: utility.History{
		First: now - 200*time.Second, Last: now - 100*time.Second, Requests: 50, Accessed: 50 * utility.Whole,
	}}
	wantOrder(t, filled(Popularity, utility.Log, burst, stats(3, 0), stats(20, 0)), now, 2, 1, 3)
	wantOrder(t, filled(Popularity, utility.Log, burst, stats(3, 0), stats(20, 0)), now+300*time.Second, 1, 2, 3)
}

func TestUtility(t *testing.T) {
	// In doublings the utilities are 1×7, 4×4/9, 6×2, 7×1/4 and, beyond the hottest seen, 7×1/16;
	// the newcomer's is 4×4.
	segments := []utility.Stats{stats(2, 1), stats(16, 3), stats(64, 1), stats(128, 2), stats(256, 4)}
	wantOrder(t, filled(Utility, utility.Log, segments...), now, 5, 4, 2, 1, 3)

	s := filled(Utility, utility.Log, segments...)
	s.Hear(3, stats(64, 4), now)
	wantOrder(t, s, now, 5, 3, 4, 2, 1)

	// Up to 4096 requests they are 1×11, 4×8/9, 6×6 and 7×5/4. One is worth more than the newcomer's 4×8.
	s = filled(Utility, utility.Log, segments...)
	s.Remove(5)
	s.Rescale(utility.Log.Scale(utility.Bounds{Min: 0.001, Max: 2.048}))
	wantOrder(t, s, now, 2, 4, 1)

	// Linear in p they are 1×254, 15×240/9, 63×192, 127×128/4 and 127×128/16, against 15×240.
	wantOrder(t, filled(Utility, utility.Linear, segments...), now, 1, 2, 5)
}

func TestSimpleDropsDuplicatesAndThenTheLeastPopular(t *testing.T) {
	wantOrder(t, filled(Utility, utility.Simple, stats(8, 1), stats(200, 2), stats(2, 1), stats(99, 1)), now, 2, 3, 1)
}
