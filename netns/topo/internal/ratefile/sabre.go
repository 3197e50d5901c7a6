package ratefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"time"

	"testbed/internal/fault"
	"testbed/units"
)

type sabrePeriod struct {
	DurationMs    *float64 `json:"duration_ms"`
	BandwidthKbps *float64 `json:"bandwidth_kbps"`
	LatencyMs     float64  `json:"latency_ms"`
}

// readSabre reads a JSON list of periods.
func readSabre(file string, text []byte) (*File, error) {
	const form = `write a list of periods such as [{"duration_ms": 1000, "bandwidth_kbps": 5000}]`
	stream := json.NewDecoder(bytes.NewReader(text))
	fail := func(cause string) error {
		line := 1 + bytes.Count(text[:stream.InputOffset()], []byte("\n"))
		return fault.Inputf("%s:%d: %s; %s", file, line, cause, form)
	}
	if open, err := stream.Token(); err != nil || open != json.Delim('[') {
		return nil, fail("this JSON is not a Sabre network trace")
	}
	stream.DisallowUnknownFields()
	f := new(File)
	var loop time.Duration
	var latency, latencySum float64
	for stream.More() {
		var p sabrePeriod
		err := stream.Decode(&p)
		if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); wrongType {
			return nil, fail("a period has something other than a number where one belongs")
		}
		switch {
		case err != nil:
			return nil, fail(err.Error())
		case p.DurationMs == nil || p.BandwidthKbps == nil:
			return nil, fail("a period lacks duration_ms or bandwidth_kbps")
		case *p.DurationMs < 0 || *p.DurationMs > float64((longest-loop).Milliseconds()):
			return nil, fail("duration_ms is negative or too large")
		case *p.BandwidthKbps < 0 || *p.BandwidthKbps > float64(fastest/units.Kbit):
			return nil, fail("bandwidth_kbps is negative or too large")
		case p.LatencyMs < 0 || p.LatencyMs > float64(time.Minute.Milliseconds()):
			return nil, fail("latency_ms is negative or over a minute")
		}
		length := time.Duration(math.Round(*p.DurationMs * float64(time.Millisecond)))
		if length > 0 {
			f.RoundTripVaries = f.RoundTripVaries || loop > 0 && p.LatencyMs != latency
			latency = p.LatencyMs
		}
		loop += length
		latencySum += p.LatencyMs * float64(length)
		f.add(length, units.Rate(math.Round(*p.BandwidthKbps*float64(units.Kbit))))
	}
	if _, err := stream.Token(); err != nil || len(bytes.TrimSpace(text[stream.InputOffset():])) > 0 {
		return nil, fail("the list is not closed, or more follows it")
	}
	f.RoundTrip = time.Duration(math.Round(1e3*latencySum/float64(max(loop, 1)))) * time.Microsecond
	return f, nil
}
