package ratefile

import (
	"fmt"
	"slices"
	"strings"

	"testbed/units"
)

func (t *table) notePoint(cell string, rate float64, line int) {
	_, decimals, hasPoint := strings.Cut(cell, ".")
	switch {
	case rate >= 1000, hasPoint && (len(decimals) != 3 || rate < 1):
		t.ungrouped++
	case hasPoint:
		t.pointed = line
	}
}

// unitOfRates also says, for a note, what the unit is and how it is known.
func (t *table) unitOfRates() (unit rateUnit, how string, err error) {
	name := t.names[t.rateAt]
	headed, amount := rateUnitIn(name)
	if headed == 0 {
		headed, amount = rateUnitIn(t.loose)
	}
	why := "by the heading"
	high := quantile(t.rates, 0.9)
	switch {
	case t.rateUnit != 0:
		unit, why = t.rateUnit, "as set"
	case amount:
		return 0, "", t.errorf(t.line, "the heading gives an amount of bytes, not a rate; "+
			"if they are each second's, write %s",
			t.with("rate_unit="+headed.String()))
	case headed.times(high) > 1000*units.Gbit:
		return 0, "", t.errorf(t.line, "in the heading's %v, rates of %s would be %v; write the true unit, as in %s",
			headed, plain(high), headed.times(high), t.with("rate_unit=bit"))
	case headed != 0:
		unit = headed
	case slices.Contains([]string{"dl bitrate", "ul bitrate"}, strings.Join(wordsOf(name), " ")):
		unit, why = rateUnit(units.Kbit), "as in UCC's traces"
	default:
		unit, err = t.guessRateUnit(high)
		why = fmt.Sprintf("judging by values of up to about %s (rate_unit changes that)", plain(high))
	}
	if err == nil && t.rateUnit == 0 && unit <= rateUnit(units.Kbit) && t.pointed > 0 && t.ungrouped == 0 {
		err = t.errorf(t.pointed, "the points in the rates may mark thousands; save the file without such marks, "+
			"or write %s if they are decimal points", t.with("rate_unit="+unit.String()))
	}
	return unit, fmt.Sprintf("%v%s, %s", unit, t.from(t.rateAt), why), err
}

func (t *table) guessRateUnit(high float64) (rateUnit, error) {
	plausible := plausibleRateUnits(high)
	if len(plausible) == 1 {
		return plausible[0], nil
	}
	if len(plausible) == 0 {
		return 0, t.errorf(0, "rates of %s are too high for a link in any unit; check %s, or write %s",
			plain(high), t.label(t.rateAt), t.with("rate_unit=bit"))
	}
	var readings []string
	for _, unit := range plausible {
		setting := "rate_unit=" + strings.ToLower(strings.TrimSuffix(unit.String(), "/s"))
		readings = append(readings, fmt.Sprintf("%s for %v", t.with(setting), unit.times(high)))
	}
	return 0, t.errorf(0, "the rates have no unit, and %s could be in more than one; write %s",
		plain(high), strings.Join(readings, ", or "))
}
