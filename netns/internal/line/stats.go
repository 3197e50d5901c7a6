package line

import (
	"math"
	"time"
)

// Stats is the evidence that the line kept time. Lateness is in wall time.
type Stats struct {
	Frames int64
	// Drops counts the frames that the host lost, not those that a link did.
	Drops        int
	MeanLateness time.Duration
	P99Lateness  time.Duration
	MaxLateness  time.Duration
}

// lateness is a histogram whose buckets keep a duration's exponent and three bits more.
type lateness struct {
	buckets    [64 << fineBits]int64
	count      int64
	sum, worst time.Duration
}

const (
	fineBits    = 3
	bucketShift = 52 - fineBits
	firstBucket = 1023 << fineBits
)

func (l *lateness) add(d time.Duration) {
	d = max(d, 1)
	l.buckets[math.Float64bits(float64(d))>>bucketShift-firstBucket]++
	l.count, l.sum, l.worst = l.count+1, l.sum+d, max(l.worst, d)
}

func (l *lateness) stats() Stats {
	s := Stats{Frames: l.count, MeanLateness: l.sum / time.Duration(max(l.count, 1)), MaxLateness: l.worst}
	var seen int64
	for i, n := range l.buckets {
		seen += n
		if n > 0 && seen*100 >= l.count*99 {
			s.P99Lateness = min(time.Duration(math.Float64frombits(uint64(i+1+firstBucket)<<bucketShift)), l.worst)
			break
		}
	}
	return s
}
