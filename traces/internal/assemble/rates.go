package assemble

import (
	"cmp"
	"math"

	"testbed/traces/internal/record"
	"testbed/units"
)

// moments sums up the bit rates of a rung's segments.
type moments struct{ count, sum, squares float64 }

func (m *moments) add(value float64) {
	m.count, m.sum, m.squares = m.count+1, m.sum+value, m.squares+value*value
}

func (m moments) mean() float64 { return m.sum / max(m.count, 1) }

// spread is the standard deviation as a share of the mean.
func (m moments) spread() float64 {
	return math.Sqrt(max(m.squares/m.count-m.mean()*m.mean(), 0)) / m.mean()
}

// wellSeen is how many segments it takes for their scenes to even out.
const wellSeen = 12

// A convention is the rate that a service gives to the renditions of one name.
type convention struct{ rate, spread float64 }

// conventions has the names whose well-seen renditions agree. With rates tuned for each title, none does.
func conventions(videos []*video) map[string]convention {
	const fewestTitles, agreement = 3, 0.03
	means, spreads := map[string][]float64{}, map[string][]float64{}
	for _, v := range videos {
		for _, r := range v.rungs {
			if r.sizes.count >= wellSeen {
				means[r.Name], spreads[r.Name] = append(means[r.Name], r.sizes.mean()), append(spreads[r.Name], r.sizes.spread())
			}
		}
	}
	agreed := map[string]convention{}
	for name, all := range means {
		usual, deviations := median(all), make([]float64, len(all))
		for i, mean := range all {
			deviations[i] = math.Abs(mean/usual - 1)
		}
		if name != "" && len(all) >= fewestTitles && median(deviations) <= agreement {
			agreed[name] = convention{usual, median(spreads[name])}
		}
	}
	return agreed
}

// explains reports whether a rung's segments could be a sample of those that follow the convention.
func (c convention) explains(sizes moments) bool {
	const standardErrors = 3
	return sizes.count == 0 || math.Abs(sizes.mean()/c.rate-1) <= standardErrors*c.spread/math.Sqrt(sizes.count)
}

// settleRates gives each rung its nominal rate from the best that the log tells.
// The mean of a few segments says more about their scenes than about the rung.
func (l *Log) settleRates(videos []*video) {
	agreed := conventions(videos)
	for _, v := range videos {
		var best *rung
		var unsettled []*rung
		for _, r := range v.rungs {
			c, conventional := agreed[r.Name]
			switch {
			case r.told > 0:
				r.Bitrate = r.told
			case r.track == nil:
			case r.bearsOut(r.track.Bitrate):
				r.Bitrate, l.counts.declaredRungs = r.track.Bitrate, true
			case conventional && c.explains(r.sizes):
				r.Bitrate, l.counts.conventionalRungs = nominal(c.rate), true
			default:
				r.Bitrate, unsettled = nominal(r.sizes.mean()), append(unsettled, r)
			}
			if !r.audio && (best == nil || r.sizes.count > best.sizes.count) {
				best = r
			}
		}
		for _, r := range unsettled {
			l.settleBeside(r, cmp.Or(best, v.rungs[0]))
		}
	}
}

// bearsOut allows for a declared rate being a peak, or leaving out the container.
func (r *rung) bearsOut(declared units.Rate) bool {
	ratio := r.sizes.mean() / float64(max(declared, 1))
	return declared > 0 && (r.sizes.count == 0 || ratio > 0.65 && ratio < 1.35)
}

// settleBeside compares a rung with the best-seen one of its title, scene by scene.
func (l *Log) settleBeside(r, best *rung) {
	if r.sizes.count == 0 {
		r.Bitrate = best.Bitrate
		l.counts.unseenRungs++
		return
	}
	l.counts.measuredRungs = true
	if r == best || r.audio || r.track.span != best.track.span {
		return
	}
	var own, other, shared float64
	for position, object := range r.Objects {
		if object != NoObject && best.Objects[position] != NoObject {
			_, size := l.Object(object)
			_, otherSize := l.Object(best.Objects[position])
			own, other, shared = own+float64(size), other+float64(otherSize), shared+1
		}
	}
	if 2*shared >= r.sizes.count && 2*r.sizes.count <= best.sizes.count {
		r.Bitrate = nominal(float64(best.Bitrate) * own / other)
	}
}

func nominal(rate float64) units.Rate {
	return units.Rate(min(max(math.Round(rate), 1), float64(record.MaxRate)))
}
