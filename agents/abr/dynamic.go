package abr

// DYNAMIC, the default of dash.js: Spiteri, Sitaraman and Sparacio, "From Theory to Practice:
// Improving Bitrate Adaptation in the DASH Reference Player", MMSys 2018.

import (
	"flag"
	"time"
)

func init() {
	Register(Rule{
		Name:    "dynamic",
		Summary: "throughput while the buffer is low, and bola once it is not (Spiteri and others, 2018)",
		Setup: func(parameters *flag.FlagSet) func() Chooser {
			safety := declareSafety(parameters)
			gamma := declareGamma(parameters)
			threshold := declare(parameters, "threshold", 10*time.Second, 0, time.Hour,
				"the buffer above which bola may take over")
			return func() Chooser {
				return &dynamic{
					throughput: throughput{safety: *safety, trust: firstTrust},
					bola:       bola{gamma: *gamma},
					threshold:  *threshold,
				}
			}
		},
	})
}

type dynamic struct {
	throughput throughput
	bola       bola
	threshold  time.Duration
	bolaRung   int // BOLA's last choice, whether or not it was taken
	onBola     bool
}

func (d *dynamic) Choose(s *State) int {
	if d.onBola {
		d.bolaRung = s.Rung // lower than it chose, if the request was abandoned
	}
	d.bolaRung = d.bola.after(d.bolaRung, s)
	throughputRung := d.throughput.Choose(s)
	switch {
	case s.Buffer > d.threshold && d.bolaRung >= throughputRung:
		d.onBola = true
	case s.Buffer < d.threshold && d.bolaRung < throughputRung:
		d.onBola = false
	}
	if d.onBola {
		return d.bolaRung
	}
	return throughputRung
}
