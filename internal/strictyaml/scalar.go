package strictyaml

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

func (d *decoder) scalar(n *yaml.Node, into reflect.Value, key string) error {
	switch {
	case isNull(n):
		return d.fail(n, key, "found no value; give one, or remove the key")
	case n.Kind != yaml.ScalarNode:
		return d.fail(n, key, "found %s; write a single value", describe(n))
	}
	if err := SetText(into.Addr().Interface(), n.Value); err != nil {
		return d.fail(n, key, "%w", err)
	}
	return nil
}

// SetText reads one value into a pointer by Decode's rules, for values that come from outside a file.
func SetText(into any, text string) (err error) {
	switch target := into.(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		if *target, err = time.ParseDuration(strings.ReplaceAll(text, " ", "")); err != nil {
			return fmt.Errorf("%.60q is not a time; write one with its unit, such as 5ms, 30s or 1h30m", text)
		}
		return nil
	}
	switch v := reflect.ValueOf(into).Elem(); {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			v.SetBool(true)
		case "false", "no", "off":
			v.SetBool(false)
		default:
			return fmt.Errorf("%.60q is neither true nor false; write one of the two", text)
		}
	case v.CanFloat():
		number, err := strconv.ParseFloat(text, v.Type().Bits())
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("%.60q is not a number; write one such as 2 or 0.5", text)
		}
		v.SetFloat(number)
	case v.CanInt():
		number, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, v.Type().Bits())
		v.SetInt(number)
		return wholeNumberError(text, "a whole number", err)
	case v.CanUint():
		number, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, v.Type().Bits())
		v.SetUint(number)
		return wholeNumberError(text, "a whole number from 0 up", err)
	default:
		return errors.New("this setting cannot be given as text; remove it")
	}
	return nil
}

func wholeNumberError(text, wanted string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("%.60s is out of range; write a smaller number", text)
	}
	return fmt.Errorf("%.60q is not %s; write one such as 8", text, wanted)
}
