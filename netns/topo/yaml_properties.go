package topo

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/internal/strictyaml"
	"testbed/units"
)

// An access line sets the rates and the delay, and a trace takes the place of a rate.
const accessKey, rateKey, traceKey, delayKey = "access", "rate", "rate_trace", "delay"

const reversePrefix = "reverse_"

// propertyKeys is the keys that links and changes share. It has a pointer to each value that was written.
type propertyKeys struct{ written map[string]any }

// Keys implements strictyaml.Table.
func (*propertyKeys) Keys() []string {
	keys := []string{accessKey}
	for _, p := range properties {
		keys = append(keys, p.key, reversePrefix+p.key)
		if p.key == rateKey {
			keys = append(keys, traceKey, reversePrefix+traceKey)
		}
	}
	return keys
}

// Value implements strictyaml.Table.
func (k *propertyKeys) Value(key string) any {
	if k.written == nil {
		k.written = map[string]any{}
	}
	switch name := strings.TrimPrefix(key, reversePrefix); name {
	case accessKey:
		k.written[key] = new(accessLine)
	case traceKey:
		k.written[key] = new(*yaml.Node)
	default:
		k.written[key] = propertyNamed(name).read.zero()
	}
	return k.written[key]
}

func propertyNamed(key string) property {
	return properties[slices.IndexFunc(properties, func(p property) bool { return p.key == key })]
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
	rate    units.Rate
	trace   *RateTrace
	mean    units.Rate
	latency latency
}

func steady(rate units.Rate) *capacity { return &capacity{rate: rate, mean: rate} }

// UnmarshalText reads a steady rate.
func (c *capacity) UnmarshalText(text []byte) error {
	var rate rateLimit
	err := rate.UnmarshalText(text)
	*c = *steady(units.Rate(rate))
	return err
}

// A setting is a direction whose queue may be given as a time at its mean rate.
type setting struct {
	Direction
	mean      units.Rate
	queueTime time.Duration
}

// linkSettings is what has been written about a link so far.
type linkSettings struct {
	way [2]setting
	// apart has the keys for which the directions have been given values of their own.
	apart map[string]bool
	// ownDelay is set once a delay has been written.
	ownDelay bool
}

// apply takes the keys of a link or a change. Backwards says that they name the link's ends the other way round.
func (s *linkSettings) apply(keys propertyKeys, backwards bool, r *yamlReader) error {
	if line, given := keys.written[accessKey].(*accessLine); given {
		delete(s.apart, delayKey)
		s.set(map[string]any{
			rateKey: steady(line.down), reversePrefix + rateKey: steady(line.up), delayKey: new(line.roundTrip / 2),
		}, backwards)
	}
	if err := keys.readTrace("", r); err != nil {
		return err
	}
	if err := keys.readTrace(reversePrefix, r); err != nil {
		return fmt.Errorf("in reverse, %w", err)
	}
	s.takeLatency(keys, r)
	s.set(keys.written, backwards)
	return nil
}

// takeLatency gives a link that has no delay of its own the round trip that its trace recorded.
func (s *linkSettings) takeLatency(keys propertyKeys, r *yamlReader) {
	for _, key := range []string{accessKey, delayKey, reversePrefix + delayKey} {
		s.ownDelay = s.ownDelay || keys.written[key] != nil
	}
	taken := s.ownDelay
	for _, key := range []string{rateKey, reversePrefix + rateKey} {
		c, given := keys.written[key].(*capacity)
		if !given || c.latency.roundTrip == 0 {
			continue
		}
		r.noteLatency(c.latency, !taken)
		if !taken {
			s.set(map[string]any{delayKey: new(c.latency.roundTrip / 2)}, false)
			taken = true
		}
	}
}

// readTrace makes a direction's trace, if it has one, the value of its rate.
func (k propertyKeys) readTrace(prefix string, r *yamlReader) (err error) {
	trace, given := k.written[prefix+traceKey].(**yaml.Node)
	switch {
	case given && k.written[prefix+rateKey] != nil:
		return errors.New("there is both a rate and a rate_trace; keep one")
	case given:
		k.written[prefix+rateKey], err = r.trace(*trace)
	}
	return err
}

func (s *linkSettings) set(written map[string]any, backwards bool) {
	there, back := &s.way[0], &s.way[1]
	if backwards {
		there, back = back, there
	}
	for _, p := range properties {
		if value := written[reversePrefix+p.key]; value != nil {
			p.read.apply(back, value)
			s.apart[p.key] = true
		}
		if value := written[p.key]; value != nil {
			p.read.apply(there, value)
			if !s.apart[p.key] {
				p.read.apply(back, value)
			}
		}
	}
}

func (s *linkSettings) direction(way int) Direction {
	this, other := s.way[way], s.way[1-way]
	for _, p := range properties {
		// A key written for both directions may have an effect in only one. With none, Validate refuses it.
		if p.matters != nil && !s.apart[p.key] && !p.matters(this.Direction) && p.matters(other.Direction) {
			p.read.apply(&this, p.read.zero())
		}
	}
	if this.queueTime > 0 {
		this.Queue = max(this.mean.Bytes(this.queueTime), Frame)
	}
	return this.Direction
}
