package ratefile

import (
	"fmt"
	"strings"

	"testbed/internal/fault"
	"testbed/netns/topo/internal/params"
)

// settings is what the user says of a table, after its name: "lte.csv:rate_unit=kbit". Zero values are left to the file.
type settings struct {
	timeColumn, rateColumn string
	timeUnit               timeUnit
	rateUnit               rateUnit
	// stampedAtEnd makes a row's rate hold since the row before.
	stampedAtEnd bool
	// written is the list as it was given.
	written string
}

func parseSettings(list string) (settings, error) {
	p := params.Parse(list)
	s := settings{
		timeColumn:   params.Get[string](p, "time_column", "", ""),
		rateColumn:   params.Get[string](p, "rate_column", "", ""),
		timeUnit:     params.Get[timeUnit](p, "time_unit", "", ""),
		rateUnit:     params.Get[rateUnit](p, "rate_unit", "", ""),
		stampedAtEnd: p.Choice("stamp", "", "start", "end") == "end",
		written:      list,
	}
	return s, p.Err()
}

// A source is a file and its settings.
type source struct {
	// name is as the topology has it, and path is for messages.
	name, path string
	text       []byte
	settings
}

func (s *source) errorf(line int, format string, args ...any) error {
	if line == 0 {
		return fault.Inputf("%s: %s", s.path, fmt.Sprintf(format, args...))
	}
	return fault.Inputf("%s:%d: %s", s.path, line, fmt.Sprintf(format, args...))
}

// with is the value of rate_trace that has one more setting. Its quotes keep YAML from splitting it at a comma.
func (s *source) with(setting string) string {
	return fmt.Sprintf("%q", s.name+":"+strings.TrimPrefix(s.written+","+setting, ","))
}
