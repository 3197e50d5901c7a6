package traces

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strconv"
	"time"

	"testbed/internal/fault"
	"testbed/units"
)

// Each choice has a random stream of its own, so that changing one setting leaves the rest of the trace alone.
const (
	lengthStream = iota + 1
	arrivalStream
	objectStream
	clientStream
	partialStream
	crowdStream
)

const day = 24 * time.Hour

// Generate makes a synthetic trace. The same Workload gives the same trace.
func Generate(w Workload) (*Trace, error) {
	if err := w.check(); err != nil {
		return nil, fault.Input(err)
	}
	catalogue, crowds := w.catalogue(), w.crowdArrivals()
	b := newBuilder(w.Viewings+len(crowds), w.Viewings+len(crowds))
	objects, clients, partial := w.random(objectStream), w.random(clientStream), w.random(partialStream)
	watch := func(start time.Duration, client, object int) {
		o := catalogue[object]
		p := Part{Object: object, Bytes: o.Size, Bitrate: o.Bitrate}
		if w.Partial > 0 && partial.Float64() < float64(w.Partial) {
			p.Bytes = max(units.Bytes(math.Round(float64(o.Size)*float64(w.PartialLength))), 1)
		}
		b.begin(start, client, 1)
		b.add(p)
	}
	crowdUntil := func(until time.Duration) {
		for ; len(crowds) > 0 && crowds[0].start < until; crowds = crowds[1:] {
			watch(crowds[0].start, crowds[0].client, crowds[0].object)
		}
	}
	popularity := zipfWeights(w.Objects, w.Zipf)
	for i, start := range w.arrivals() {
		crowdUntil(start)
		client := clients.IntN(w.Clients)
		if w.Rounds {
			client = (i + i/w.Clients) % w.Clients
		}
		watch(start, client, sort.SearchFloat64s(popularity, objects.Float64()*popularity[w.Objects-1]))
	}
	crowdUntil(math.MaxInt64)
	digits := len(strconv.Itoa(w.Objects))
	t := b.finish(func(i int) string { return "client" + strconv.Itoa(i+1) },
		func(i int) (string, units.Bytes) { return fmt.Sprintf("video%0*d.mp4", digits, i+1), catalogue[i].Size })
	t.Format = "generated"
	if err := t.checkTotals(); err != nil {
		return nil, fault.Inputf("the workload is too large: %w", err)
	}
	return t, nil
}

func (w Workload) random(stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(w.Seed, stream))
}

// zipfWeights returns the running sum of 1/rank^exponent.
func zipfWeights(objects int, exponent float64) []float64 {
	weights, sum := make([]float64, objects), 0.0
	for i := range weights {
		sum += math.Pow(float64(i+1), -exponent)
		weights[i] = sum
	}
	return weights
}

// catalogue lists the objects by rank. Every pairing of a bit rate and a length comes up in turn.
func (w Workload) catalogue() []Object {
	random, objects := w.random(lengthStream), make([]Object, w.Objects)
	for i := range objects {
		rate, lengths := w.Bitrates[i%len(w.Bitrates)], w.Lengths[i/len(w.Bitrates)%len(w.Lengths)]
		length := lengths.Min + time.Duration(random.Int64N(int64(lengths.Max-lengths.Min)+1))
		objects[i] = Object{Size: max(rate.Bytes(length), 1), Bitrate: rate}
	}
	return objects
}

// arrivals draws a Poisson process with exactly w.Viewings arrivals: exponential gaps, scaled to fill the duration.
func (w Workload) arrivals() []time.Duration {
	starts := make([]time.Duration, w.Viewings)
	if w.Rounds {
		round := w.Duration / time.Duration((w.Viewings+w.Clients-1)/w.Clients)
		turn := min(time.Second, round/time.Duration(w.Clients))
		for i := range starts {
			starts[i] = time.Duration(i/w.Clients)*round + time.Duration(i%w.Clients)*turn
		}
		return starts
	}
	total, random := 0.0, w.random(arrivalStream)
	for range w.Viewings + 1 {
		total += random.ExpFloat64()
	}
	random = w.random(arrivalStream)
	sum, scale, previous := 0.0, w.demandUntil(w.Duration.Seconds())/total, time.Duration(0)
	for i := range starts {
		sum += random.ExpFloat64()
		previous = max(previous, time.Duration(w.timeOfDemand(sum*scale)*float64(time.Second)).Truncate(time.Microsecond))
		starts[i] = previous
	}
	return starts
}

const (
	dailyAngle = 2 * math.Pi / (24 * 3600) // radians a second
	dailyPeak  = 21 * 3600                 // seconds after time zero, which is midnight
)

// demandUntil integrates the arrival rate 1 + swing cos(angle (t - peak)).
func (w Workload) demandUntil(seconds float64) float64 {
	return seconds + float64(w.DailySwing)/dailyAngle*(math.Sin(dailyAngle*(seconds-dailyPeak))+math.Sin(dailyAngle*dailyPeak))
}

// timeOfDemand inverts demandUntil by Newton's method, and halves the interval where the rate is near zero.
func (w Workload) timeOfDemand(demand float64) float64 {
	if w.DailySwing == 0 {
		return demand
	}
	low, high := max(demand-2/dailyAngle, 0), demand+2/dailyAngle
	seconds := demand
	for range 60 {
		excess := w.demandUntil(seconds) - demand
		if math.Abs(excess) < 1e-6 {
			break
		}
		if excess > 0 {
			high = seconds
		} else {
			low = seconds
		}
		seconds -= excess / max(1+float64(w.DailySwing)*math.Cos(dailyAngle*(seconds-dailyPeak)), 1e-9)
		if seconds <= low || seconds >= high {
			seconds = (low + high) / 2
		}
	}
	return seconds
}

type crowdArrival struct {
	start          time.Duration
	client, object int
}

func (w Workload) crowdArrivals() (arrivals []crowdArrival) {
	random := w.random(crowdStream)
	for _, crowd := range w.FlashCrowds {
		for range crowd.Viewings {
			start := crowd.Start + time.Duration(random.Int64N(int64(crowd.Duration))).Truncate(time.Microsecond)
			arrivals = append(arrivals, crowdArrival{start, random.IntN(w.Clients), crowd.Rank - 1})
		}
	}
	slices.SortStableFunc(arrivals, func(a, b crowdArrival) int { return cmp.Compare(a.start, b.start) })
	return arrivals
}
