package prop

import (
	"fmt"
	"math"

	"testbed/internal/experiments/sweep"
)

// zipf is the exponent of WEB and PART.
const zipf = 0.47

// class is segments of about one popularity. Requests and replicas are means.
type class struct{ segments, requests, replicas float64 }

// readCensus returns the classes that the indices counted, the most popular first.
// The model counts offline peers' copies too, and a peer is offline whatever it holds.
func readCensus(figures map[string]float64) (classes []class) {
	copies := figures["cached_replicas"] / max(figures["indexed_replicas"], 1)
	for i := 63; i >= 0; i-- {
		name := fmt.Sprintf("census_%02d_", i)
		if n := figures[name+"segments"]; n > 0 {
			classes = append(classes, class{n, figures[name+"requests"] / n, figures[name+"replicas"] * copies / n})
		}
	}
	return classes
}

// optimal shares out the same replicas so that the fewest requests fail when a
// holder fails with probability q. That is Eq. 7, r = (log p - log B) / log(1/q),
// with B such that Eq. 8 holds and with no number below zero.
func optimal(classes []class, q float64) []class {
	var total float64
	for _, c := range classes {
		total += c.segments * c.replicas
	}
	best := make([]class, len(classes))
	for end := len(classes); end > 0; end-- {
		var segments, logs float64
		for _, c := range classes[:end] {
			segments, logs = segments+c.segments, logs+c.segments*math.Log(c.requests)
		}
		logB := (logs - total*math.Log(1/q)) / segments
		for i, c := range classes {
			best[i] = class{c.segments, c.requests, max(math.Log(c.requests)-logB, 0) / math.Log(1/q)}
		}
		if math.Log(classes[end-1].requests) >= logB {
			break
		}
	}
	return best
}

// zipfOptimal is Eq. 10: the replicas of the segment at rank i of m, given i/m, CN/m and Zipf's exponent.
func zipfOptimal(rank, meanReplicas, alpha, q float64) float64 {
	return meanReplicas - alpha/math.Log(1/q)*(math.Log(rank)+1)
}

// band is a stretch of the segments in order of popularity, as shares of them all.
type band struct{ from, to float64 }

var bands = []band{{0, 0.04}, {0.04, 0.1}, {0.1, 0.2}, {0.2, 0.4}, {0.4, 0.6}, {0.6, 0.8}, {0.8, 1}}

// name is the band's middle.
func (b band) name() string { return fmt.Sprintf("%.0f%%", 50*(b.from+b.to)) }

// mean is the replicas of a segment in the band.
func (b band) mean(classes []class) float64 {
	var all, before, sum float64
	for _, c := range classes {
		all += c.segments
	}
	for _, c := range classes {
		after := before + c.segments/all
		sum, before = sum+max(min(after, b.to)-max(before, b.from), 0)*c.replicas, after
	}
	return sum / (b.to - b.from)
}

// addReplicas gives each band's replicas, counted and by the model,
// and the share of all replicas that are in the wrong band.
func addReplicas(values sweep.Values, classes []class) {
	q := float64(offline)
	best, mean := optimal(classes, q), band{0, 1}.mean(classes)
	if mean == 0 {
		return
	}
	for _, b := range bands {
		counted, wanted := b.mean(classes), b.mean(best)
		values["replicas."+b.name()], values["optimal."+b.name()] = counted, wanted
		values["eq10."+b.name()] = zipfOptimal((b.from+b.to)/2, mean, zipf, q)
		values["misplaced"] += math.Abs(counted-wanted) * (b.to - b.from) / mean / 2
	}
}
