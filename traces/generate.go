package traces

import (
	"cmp"
	"fmt"
	"iter"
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
	primeTimeStream
	rungStream
	lineStream
	sceneStream
)

const day = 24 * time.Hour

// Generate makes a synthetic trace. The same Workload gives the same trace.
func Generate(w Workload) (*Trace, error) {
	if err := w.check(); err != nil {
		return nil, fault.Input(err)
	}
	generate := w.wholeFiles
	if w.SegmentDuration > 0 {
		generate = w.segmented
	}
	t, err := generate()
	if err != nil {
		return nil, fault.Input(err)
	}
	t.Format = "generated"
	if err := t.checkTotals(); err != nil {
		return nil, fault.Inputf("the workload is too large: %w", err)
	}
	return t, nil
}

func (w Workload) wholeFiles() (*Trace, error) {
	catalogue, partial := w.catalogue(), w.random(partialStream)
	b := newBuilder(w.Viewings, w.Viewings)
	for a := range w.arrivals() {
		o := catalogue[a.object]
		p := Part{Object: a.object, Bytes: o.Size, Bitrate: o.Bitrate}
		if w.Partial > 0 && partial.Float64() < float64(w.Partial) {
			p.Bytes = max(units.Bytes(math.Round(float64(o.Size)*float64(w.PartialLength))), 1)
		}
		b.begin(a.start, a.client, 1)
		b.add(p)
	}
	digits := len(strconv.Itoa(w.Objects))
	client := func(i int) string { return "client" + strconv.Itoa(i+1) }
	object := func(i int) (string, units.Bytes) { return fmt.Sprintf("video%0*d.mp4", digits, i+1), catalogue[i].Size }
	return b.finish(client, object, nil), nil
}

// arrival is the start of a viewing. Its object is a rank, from 0.
type arrival struct {
	start          time.Duration
	client, object int
}

// arrivals yields the viewings and the flash crowds, in order of start.
func (w Workload) arrivals() iter.Seq[arrival] {
	return func(yield func(arrival) bool) {
		objects, clients := w.random(objectStream), w.random(clientStream)
		popularity, crowds := zipfWeights(w.Objects, w.Zipf), w.crowdArrivals()
		for i, start := range w.starts() {
			for ; len(crowds) > 0 && crowds[0].start < start; crowds = crowds[1:] {
				if !yield(crowds[0]) {
					return
				}
			}
			client := clients.IntN(w.Clients)
			if w.Rounds {
				client = (i + i/w.Clients) % w.Clients
			}
			object := sort.SearchFloat64s(popularity, objects.Float64()*popularity[w.Objects-1])
			if !yield(arrival{start, client, object}) {
				return
			}
		}
		slices.Values(crowds)(yield)
	}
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
		objects[i] = Object{Size: max(rate.Bytes(lengths.draw(random)), 1), Bitrate: rate}
	}
	return objects
}

func (r LengthRange) draw(random *rand.Rand) time.Duration {
	return r.Min + time.Duration(random.Int64N(int64(r.Max-r.Min)+1))
}

// starts draws a Poisson process with exactly w.Viewings arrivals: exponential gaps, scaled to fill the duration.
func (w Workload) starts() []time.Duration {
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
	if w.PrimeTime > 0 {
		w.moveToPrimeTime(starts)
	}
	return starts
}

// moveToPrimeTime leaves a start where it is if its evening is beyond the workload's end.
func (w Workload) moveToPrimeTime(starts []time.Duration) {
	const deviation = 90 * 60 // seconds
	random := w.random(primeTimeStream)
	for i, start := range starts {
		evening := time.Duration((dailyPeak + deviation*random.NormFloat64()) * float64(time.Second))
		moved := start.Truncate(day) + evening.Truncate(time.Microsecond)
		if random.Float64() < float64(w.PrimeTime) && moved < w.Duration {
			starts[i] = moved
		}
	}
	slices.Sort(starts)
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

func (w Workload) crowdArrivals() (arrivals []arrival) {
	random := w.random(crowdStream)
	for _, crowd := range w.FlashCrowds {
		for range crowd.Viewings {
			start := crowd.Start + time.Duration(random.Int64N(int64(crowd.Duration))).Truncate(time.Microsecond)
			arrivals = append(arrivals, arrival{start, random.IntN(w.Clients), crowd.Rank - 1})
		}
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.start, b.start) })
	return arrivals
}
