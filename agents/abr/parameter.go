package abr

import (
	"flag"
	"fmt"
	"strconv"
	"time"
)

// bounded is a parameter that refuses values outside a range.
type bounded[T int | float64 | time.Duration] struct {
	value, least, most T
}

// declare adds a parameter with a default value and a range, ends included.
func declare[T int | float64 | time.Duration](set *flag.FlagSet, name string, value, least, most T, usage string) *T {
	b := &bounded[T]{value, least, most}
	set.Var(b, name, usage)
	return &b.value
}

func (b *bounded[T]) String() string { return fmt.Sprint(b.value) }

func (b *bounded[T]) Set(text string) error {
	var value T
	var kind string
	var err error
	switch v := any(&value).(type) {
	case *int:
		kind = "a whole number"
		*v, err = strconv.Atoi(text)
	case *float64:
		kind = "a number"
		*v, err = strconv.ParseFloat(text, 64)
	case *time.Duration:
		kind = "a time"
		*v, err = time.ParseDuration(text)
	}
	inRange := value >= b.least && value <= b.most // NaN is not
	if err != nil || !inRange {
		return fmt.Errorf("%q is not %s from %v to %v", text, kind, b.least, b.most)
	}
	b.value = value
	return nil
}
