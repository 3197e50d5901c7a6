package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"

	"testbed/traces/internal/record"
	"testbed/units"
)

// parseMovie reads the movie file of the Sabre simulator.
func parseMovie(data []byte) (*Manifest, error) {
	var movie struct {
		Duration float64     `json:"segment_duration_ms"`
		Rates    []float64   `json:"bitrates_kbps"`
		Bits     [][]float64 `json:"segment_sizes_bits"`
	}
	if err := json.Unmarshal(data, &movie); err != nil {
		return nil, explainJSON(data, err)
	}
	duration, ok := toDuration(movie.Duration / 1000)
	switch {
	case !ok:
		return nil, errors.New("segment_duration_ms must be a number above zero")
	case len(movie.Rates) == 0:
		return nil, errors.New("bitrates_kbps must list the rungs' rates")
	case len(movie.Rates) > maxTracks:
		return nil, errTracks
	}
	m := &Manifest{Movie: true}
	for _, kbit := range movie.Rates {
		rate, ok := toRate(kbit * float64(units.Kbit))
		if !ok {
			return nil, fmt.Errorf("bitrates_kbps has %v, which is not a rate in kbit/s", kbit)
		}
		for _, other := range m.Video {
			if other.Bitrate == rate {
				return nil, fmt.Errorf("bitrates_kbps has %v twice, and the rungs of a ladder must differ", kbit)
			}
		}
		m.Video = append(m.Video, Track{Name: RateName(rate), Bitrate: rate})
	}
	var spent budget
	for position, sizes := range movie.Bits {
		if len(sizes) != len(m.Video) {
			return nil, fmt.Errorf("segment %d of segment_sizes_bits has %d sizes, and bitrates_kbps has %d rates",
				position, len(sizes), len(m.Video))
		}
		for rung, bits := range sizes {
			if bits <= 0 || bits > 8*float64(record.MaxSize) {
				return nil, fmt.Errorf("segment %d of segment_sizes_bits has %v, which is not a size", position, bits)
			}
			t := &m.Video[rung]
			uri := t.Name + "/seg" + strconv.Itoa(position) + ".m4s"
			if err := spent.spend(uri); err != nil {
				return nil, err
			}
			size := max(units.Bytes(math.Ceil(bits/8)), 1)
			t.Segments = append(t.Segments, Segment{URI: uri, Duration: duration, Bytes: size})
		}
	}
	return m, nil
}

func explainJSON(data []byte, err error) error {
	line := func(offset int64) int { return 1 + bytes.Count(data[:min(int(offset), len(data))], []byte("\n")) }
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("line %d: %s has a JSON %s, where Sabre has numbers",
			line(wrong.Offset), wrong.Field, wrong.Value)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", line(syntax.Offset), err)
	}
	return err
}
