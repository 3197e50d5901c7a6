// Package loopback is the study of Kusmierek, Dong and Du's Loopback. docs/schemes/loopback.md discusses its results.
package loopback

import (
	"fmt"
	"time"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/units"
)

// Study is what 'testbed reproduce loopback' runs.
var Study = study.Study{
	Name: "loopback", Title: "Loopback: loops of clients that extend a proxy's buffer",
	Paper:  "Kusmierek, Dong and Du, Loopback: Exploiting Collaborative Caches for Large-Scale Streaming",
	Design: design,
}

// The paper's setting. It counts in streams, so the bit rate is ours.
const (
	delta       = 30 * time.Second
	paperLength = time.Hour
	bitrate     = units.Mbit
	zipf        = 0.73
	// bottleneck is the proxy's I/O or storage, as a share of what serving everything without Loopback takes.
	bottleneck = 0.3
)

// The grids. The last is computed, and the others simulated.
const (
	oneVideo   = "one-video"
	repairs    = "repairs"
	failures   = "failures"
	fiveVideos = "five-videos"
	catalogue  = "catalogue"
)

// size is how much is simulated.
type size struct {
	seeds int
	block time.Duration
	// length is the video's, and measured the time after the warm-up, in one-video and five-videos.
	length, measured time.Duration
	// failuresEach is the failures in a cell of repairs, and viewings the viewings in a cell of failures.
	failuresEach, viewings int
	// loads and repairLoads are values of x.
	loads, repairLoads, alphas, failing []string
}

func sizeOf(r study.Request) size {
	some, all := []string{"20%", "60%", "100%"}, []string{"20%", "40%", "60%", "100%"}
	return study.BySize(r,
		size{2, delta, paperLength / 6, 3 * time.Hour, 500, 400, []string{"0.5", "1", "2"}, []string{"1", "3"}, some, []string{"10%"}},
		size{3, delta, paperLength, 6 * time.Hour, 2000, 1500, []string{"0.25", "0.5", "1", "1.5", "2", "3"}, []string{"1", "2", "3", "5"}, all, []string{"10%", "50%"}},
		size{5, 5 * time.Second, paperLength, 6 * time.Hour, 4000, 5000, []string{"0.25", "0.5", "1", "1.5", "2", "3", "4"}, []string{"1", "2", "3", "4", "5"}, all, []string{"1%", "5%", "10%", "50%"}},
	)
}

const loadLabel = "x: arrivals in the time that a buffer holds"
const betaLabel = "beta: arrivals a second for the most popular video"

var (
	bottlenecks = study.Axis("bottleneck", "bottleneck", "io", "storage")
	betas       = []string{"0.03125", "0.0625", "0.125", "0.2", "0.3", "0.35", "0.4", "0.45", "0.5", "0.6", "0.8", "1"}
	fiveBetas   = []string{"0.0625", "0.125"}
)

func design(r study.Request) (study.Design, error) {
	z := sizeOf(r)
	grid := func(name string, build func(sweep.Cell, *sweep.Setup) error, derive derivation, axes ...sweep.Axis) sweep.Grid {
		return sweep.Grid{Name: name, Axes: axes, Seeds: sweep.Seeds(z.seeds), Base: z.base(), Build: build, Derive: derive}
	}
	repairLoads := study.Axis("x", loadLabel, z.repairLoads...)
	everyBeta := study.Axis("beta", betaLabel, betas...)
	d := study.Design{
		Notes: []string{
			"Links are ideal, as in the paper. Every viewing has a client to itself, and plays a whole video of 1 Mbit/s.",
			"Lines marked (model) are the paper's formulas with our corrections. Loads are in streams.",
			"As in the paper, the hundred videos are computed and not simulated; five videos are both.",
		},
		Grids: []sweep.Grid{
			grid(oneVideo, z.buildOneVideo, z.deriveOneVideo, study.Axis("alpha", "proxy buffer", z.alphas...),
				study.Axis("x", loadLabel, z.loads...)),
			grid(repairs, z.buildRepairs, z.deriveRepairs,
				study.Axis("run", "clients that fail together", "1", "2"), repairLoads),
			grid(failures, z.buildFailures, deriveStreams,
				sweep.Axis{Name: "set.buffering", Values: []string{"basic", "max"}},
				study.Axis("failing", "failing", z.failing...), repairLoads),
			grid(fiveVideos, z.buildFiveVideos, deriveStreams, bottlenecks, study.Axis("beta", "beta", fiveBetas...)),
			{Name: catalogue, Axes: []sweep.Axis{bottlenecks, everyBeta}, Model: solveCatalogue},
		},
		Figures: z.figures(), Claims: z.claims(),
	}
	if r.Size == study.Quick {
		d.Notes = append(d.Notes, "This size has few arrivals and short videos, so some claims fail here that hold at the default size.")
	}
	if r.Size != study.Full {
		d.Scaled = fmt.Sprintf("videos of %.0f min (the paper: 60) in blocks of %v, measured for %.0f h (6), at %d arrival rates; %d of the paper's 4 shares of failing clients",
			z.length.Minutes(), z.block, z.measured.Hours(), len(z.loads), len(z.failing))
	}
	return d, nil
}
