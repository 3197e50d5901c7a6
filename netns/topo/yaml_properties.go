package topo

import (
	"errors"
	"fmt"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/internal/strictyaml"
	"testbed/units"
)

// propertyKeys are the keys that links and changes share; nil means not written.
type propertyKeys struct {
	Access           *accessLine    `yaml:"access"`
	Rate             *rateLimit     `yaml:"rate"`
	ReverseRate      *rateLimit     `yaml:"reverse_rate"`
	Trace            *yaml.Node     `yaml:"rate_trace"`
	ReverseTrace     *yaml.Node     `yaml:"reverse_rate_trace"`
	Delay            *time.Duration `yaml:"delay"`
	ReverseDelay     *time.Duration `yaml:"reverse_delay"`
	Jitter           *time.Duration `yaml:"jitter"`
	ReverseJitter    *time.Duration `yaml:"reverse_jitter"`
	Reorder          *bool          `yaml:"reorder"`
	ReverseReorder   *bool          `yaml:"reverse_reorder"`
	Loss             *units.Share   `yaml:"loss"`
	ReverseLoss      *units.Share   `yaml:"reverse_loss"`
	LossBurst        *float64       `yaml:"loss_burst"`
	ReverseLossBurst *float64       `yaml:"reverse_loss_burst"`
	Queue            *queueLimit    `yaml:"queue"`
	ReverseQueue     *queueLimit    `yaml:"reverse_queue"`
}

// The words that take a limit away.
const (
	unshapedWord     = "unshaped"
	defaultQueueWord = "default"
)

// A rateLimit is a rate above zero, or zero for the word "unshaped".
type rateLimit units.Rate

// UnmarshalText refuses 0, which could mean "no limit" or "nothing passes".
func (r *rateLimit) UnmarshalText(text []byte) error {
	if string(text) == unshapedWord {
		*r = 0
		return nil
	}
	rate, err := units.ParseRate(string(text))
	switch last := len(text) - 1; {
	case err != nil:
		return err
	case rate == 0:
		return fmt.Errorf("a rate of 0 carries nothing; write %s for no limit, or take the link down with an event", unshapedWord)
	case rate < units.Kbit && text[last] >= '0' && text[last] <= '9':
		return fmt.Errorf("%s without a unit would be in bit/s; write %[1]smbit, or %[1]sbit if that is meant", text)
	}
	*r = rateLimit(rate)
	return nil
}

// A queueLimit is a size, a time at the rate, or neither for the default.
type queueLimit struct {
	size units.Bytes
	time time.Duration
}

// UnmarshalText reads "64kB", "50ms" or "default".
func (q *queueLimit) UnmarshalText(text []byte) error {
	*q = queueLimit{}
	if string(text) == defaultQueueWord ||
		q.size.UnmarshalText(text) == nil && q.size > 0 ||
		strictyaml.SetText(&q.time, string(text)) == nil && q.time > 0 {
		return nil
	}
	return fmt.Errorf("%q is not a queue limit; write a size such as 64kB, or a time at the link's rate such as 50ms", text)
}

// A capacity is what rate and rate_trace both set, so that each replaces the other.
type capacity struct {
	rate  units.Rate
	trace *RateTrace
	mean  units.Rate
}

func steady(rate units.Rate) *capacity { return &capacity{rate: rate, mean: rate} }

// A twin is one property in the link's forward and reverse directions.
type twin[T any] struct {
	way [2]T
	// apart is set once the directions have been given values of their own.
	apart bool
}

// set takes a key and its reverse_ twin. Backwards says that they were written
// for the link's ends named the other way round.
func (t *twin[T]) set(plain, reverse *T, backwards bool) {
	there, back := &t.way[0], &t.way[1]
	if backwards {
		there, back = back, there
	}
	if reverse != nil {
		*back, t.apart = *reverse, true
	}
	if plain != nil {
		if *there = *plain; !t.apart {
			*back = *plain
		}
	}
}

// linkSettings is what has been written about a link so far.
type linkSettings struct {
	capacity      twin[capacity]
	delay, jitter twin[time.Duration]
	reorder       twin[bool]
	loss          twin[units.Share]
	lossBurst     twin[float64]
	queue         twin[queueLimit]
}

func (s *linkSettings) apply(keys propertyKeys, backwards bool, traces *traceReader) error {
	if line := keys.Access; line != nil {
		s.capacity.set(steady(line.down), steady(line.up), backwards)
		s.delay = twin[time.Duration]{}
		s.delay.set(new(line.roundTrip/2), nil, backwards)
	}
	there, err := capacityOf(keys.Rate, keys.Trace, traces)
	if err != nil {
		return err
	}
	back, err := capacityOf(keys.ReverseRate, keys.ReverseTrace, traces)
	if err != nil {
		return fmt.Errorf("in reverse, %w", err)
	}
	s.capacity.set(there, back, backwards)
	s.delay.set(keys.Delay, keys.ReverseDelay, backwards)
	s.jitter.set(keys.Jitter, keys.ReverseJitter, backwards)
	s.reorder.set(keys.Reorder, keys.ReverseReorder, backwards)
	s.loss.set(keys.Loss, keys.ReverseLoss, backwards)
	s.lossBurst.set(keys.LossBurst, keys.ReverseLossBurst, backwards)
	s.queue.set(keys.Queue, keys.ReverseQueue, backwards)
	return nil
}

func capacityOf(rate *rateLimit, trace *yaml.Node, traces *traceReader) (*capacity, error) {
	switch {
	case rate != nil && trace != nil:
		return nil, errors.New("there is both a rate and a rate_trace; keep one")
	case rate != nil:
		return steady(units.Rate(*rate)), nil
	case trace != nil:
		return traces.read(trace)
	}
	return nil, nil
}

func (s *linkSettings) directions() (forward, reverse Direction) {
	return s.direction(0), s.direction(1)
}

func (s *linkSettings) direction(way int) Direction {
	limit, queue := s.capacity.way[way], s.queue.way[way]
	d := Direction{
		Rate: limit.rate, Trace: limit.trace, Queue: queue.size,
		Delay: s.delay.way[way], Jitter: s.jitter.way[way], Reorder: s.reorder.way[way],
		Loss: s.loss.way[way], LossBurst: s.lossBurst.way[way],
	}
	if queue.time > 0 {
		d.Queue = max(limit.mean.Bytes(queue.time), fullFrame)
	}
	// A key written for both directions may have an effect in only one. With none, Validate refuses it.
	other := 1 - way
	if !s.queue.apart && !d.Shaped() && s.capacity.way[other] != (capacity{}) {
		d.Queue = 0
	}
	if !s.reorder.apart && d.Jitter == 0 && s.jitter.way[other] > 0 {
		d.Reorder = false
	}
	if !s.lossBurst.apart && d.Loss == 0 && s.loss.way[other] > 0 {
		d.LossBurst = 0
	}
	return d
}
