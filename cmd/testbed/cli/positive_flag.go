package cli

import (
	"encoding"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/pflag"
)

// aboveZeroFlag refuses zero, which its variable holds when the flag is not given.
type aboveZeroFlag[T ~int | ~int64 | ~float64] struct {
	value *T
	parse func(string) (T, error)
}

func aboveZero[T ~int | ~int64 | ~float64](value *T, parse func(string) (T, error)) pflag.Value {
	return &aboveZeroFlag[T]{value, parse}
}

func (f *aboveZeroFlag[T]) Type() string { return "value" }

// String is exact, so that a value can be read from one flag set and set in another.
func (f *aboveZeroFlag[T]) String() string {
	if *f.value == 0 {
		return ""
	}
	if exact, ok := any(*f.value).(encoding.TextMarshaler); ok {
		text, _ := exact.MarshalText()
		return string(text)
	}
	return fmt.Sprint(*f.value)
}

func (f *aboveZeroFlag[T]) Set(text string) error {
	value, err := f.parse(text)
	if err == nil && value <= 0 {
		err = errors.New("it must be above zero")
	}
	if err == nil {
		*f.value = value
	}
	return err
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, errors.New("it must be a whole number")
	}
	return n, nil
}
