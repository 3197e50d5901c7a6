package admission

import (
	"time"

	"testbed/agents"
	"testbed/units"
)

const (
	// leastSlack is the first round's length, and mostRounds bounds the fetches of a stretch.
	leastSlack = time.Second
	mostRounds = 256
)

// prefetchTime is how long a display must let a slow stream run ahead, if it is not to starve later.
func prefetchTime(size units.Bytes, bitrate, rate units.Rate) time.Duration {
	return max(rate.Time(size)-bitrate.Time(size), 0)
}

// Rounds cuts a stretch into spans that are fetched one after another, each
// over all paths at once. A display that begins prefetch after the first never starves.
//
// Only a round's first piece arrives in order. If that path alone outruns the
// display, one round will do. Otherwise each round must be in before it is due to play.
func (g Grant) Rounds(span agents.Span, bitrate units.Rate) (rounds []agents.Span, prefetch time.Duration) {
	rate := g.Rate()
	if rate == 0 {
		return []agents.Span{span}, 0
	}
	least := prefetchTime(span.Len(), bitrate, rate)
	if len(g.Paths) == 1 || g.Paths[0].Rate >= bitrate {
		return []agents.Span{span}, least
	}
	for slack := leastSlack; ; slack *= 2 {
		rounds, prefetch = rounds[:0], min(least+slack, rate.Time(span.Len()))
		for at := span.Start; len(rounds) < mostRounds; at = rounds[len(rounds)-1].End {
			end := span.Start + rate.Bytes(least+slack+bitrate.Time(at-span.Start))
			if rounds = append(rounds, agents.Span{Start: at, End: min(end, span.End)}); end >= span.End {
				return rounds, prefetch
			}
		}
	}
}

// Pieces shares a round among the paths so that all finish together. A piece may be empty.
func (g Grant) Pieces(round agents.Span) []agents.Span {
	pieces := make([]agents.Span, len(g.Paths))
	end, total := round.End, float64(g.Rate())
	for i := len(pieces) - 1; i > 0; i-- {
		pieces[i] = agents.Span{Start: end - units.Bytes(float64(round.Len())*float64(g.Paths[i].Rate)/total), End: end}
		end = pieces[i].Start
	}
	pieces[0] = agents.Span{Start: round.Start, End: end}
	return pieces
}
