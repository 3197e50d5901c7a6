package domical

import (
	"fmt"
	"strings"
	"time"

	"testbed/agents"
	"testbed/agents/internal/device"
	"testbed/internal/words"
	"testbed/netns/topo"
)

const (
	// handful is the most devices that we take for one home's.
	handful = 12
	// usualSegment is how often a cache changes while its device plays a title in segments.
	usualSegment = 4 * time.Second
	// mostMessages is what takes many minutes to simulate, even if most viewings stop early.
	mostMessages = 50_000_000
)

func check(run agents.Outline) (warning string, err error) {
	var warnings []string
	if devices := len(run.Topology.WithRole(topo.Client)); devices > handful {
		problem := fmt.Sprintf("it is for a home's handful of devices, and each of these %s tells all the others "+
			"of every change to its cache", words.Number(devices))
		const remedy = "give --topology uk-home with --clients 6, or take dcoord, which is made for a neighbourhood"
		if count := messages(run, devices); run.Segmented && count > mostMessages {
			return "", fmt.Errorf("%s, in up to %.0f million messages: %s, or gather changes with --set exchange=10m",
				problem, count/1e6, remedy)
		}
		warnings = append(warnings, problem+": "+remedy)
	}
	if run.Live {
		warnings = append(warnings, "it ranks by counts that never age, so it keeps a live stream's old segments "+
			"in place of its new ones")
	}
	// The parameter has been parsed once already.
	block, _ := time.ParseDuration(run.Params["block"])
	warnings = append(warnings, device.Warnings(run, block > 0)...)
	return strings.Join(warnings, "; and "), nil
}

// messages estimates what the devices tell each other if every viewing plays an object of the mean length.
func messages(run agents.Outline, devices int) float64 {
	var seconds float64
	for _, o := range run.Catalogue {
		seconds += o.Bitrate.Time(o.Size).Seconds() / float64(len(run.Catalogue))
	}
	// The parameter has been parsed once already.
	exchange, _ := time.ParseDuration(run.Params["exchange"])
	changes := 1 + seconds/max(exchange, usualSegment).Seconds()
	return float64(run.Viewings) * changes * float64(devices-1)
}
