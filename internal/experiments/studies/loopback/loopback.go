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
	Design: design, Live: live,
}

// The paper's setting. It counts in streams, so the bit rate is ours.
const (
	delta       = 30 * time.Second
	paperLength = time.Hour
	bitrate     = units.Mbit
	videos      = 100
	zipf        = 0.73
	// bottleneck is the proxy's I/O or storage, as a share of what serving everything without Loopback takes.
	bottleneck = 0.3
	// The paper's example is that a small buffer is enough at "a little over 3" arrivals a minute. This x is 3.3.
	smallBuffer, enoughLoad = "20%", "1.65"
	// usual is the share of failing clients in the paper's Fig. 16.
	usual = "10%"
)

// The grids. The last is computed, and the others simulated.
const (
	oneVideo      = "one-video"
	prefixes      = "prefixes"
	manyVideos    = "many-videos"
	repairs       = "repairs"
	innerFailures = "inner-failures"
	failures      = "failures"
	disruptions   = "disruptions"
	catalogue     = "catalogue"
)

// size is how much is simulated.
type size struct {
	seeds int
	// fineBlock is the block in disruptions, which are shorter than the other grids' block.
	block, fineBlock time.Duration
	// length is that of the video in one-video, and measured the time after its warm-up.
	length, measured time.Duration
	// manyLength is that of each of the hundred videos.
	manyLength time.Duration
	// failuresEach is the failures in a cell of repairs, and disruptionsEach those in a cell of disruptions.
	failuresEach, disruptionsEach int
	// viewings is those in a cell where clients fail at random.
	viewings int
	// loads and repairLoads are values of x.
	loads, repairLoads, alphas, failing, betas []string
}

func sizeOf(r study.Request) size {
	return size{
		seeds:           study.BySize(r, 3, 5, 5),
		block:           study.BySize(r, delta, delta, 5*time.Second),
		fineBlock:       study.BySize(r, time.Second, time.Second/2, time.Second/5),
		length:          study.BySize(r, paperLength/6, paperLength, paperLength),
		measured:        study.BySize(r, 3*time.Hour, 6*time.Hour, 6*time.Hour),
		manyLength:      study.BySize(r, 3*delta, 10*delta, paperLength),
		failuresEach:    study.BySize(r, 500, 2000, 4000),
		disruptionsEach: study.BySize(r, 50, 300, 1000),
		viewings:        study.BySize(r, 400, 1500, 5000),
		loads:           r.List("0.5 1 1.65 2", "0.25 0.5 1 1.65 2 3", "0.25 0.5 1 1.65 2 3 4"),
		repairLoads:     r.List("1 3", "1 2 3 5", "1 2 3 4 5"),
		alphas:          r.List("20% 100%", "20% 40% 60% 100%", "20% 40% 60% 100%"),
		failing:         r.List("10%", "10% 50%", "1% 5% 10% 50%"),
		betas:           r.List("0.45", "0.03125 0.125 0.45 1", "0.03125 0.125 0.45 1"),
	}
}

const loadLabel = "x: arrivals in the time that a buffer holds"
const betaLabel = "beta: arrivals a second for the most popular video"

var (
	bottlenecks = study.Axis("bottleneck", "bottleneck", "io", "storage")
	modelBetas  = []string{"0.03125", "0.0625", "0.125", "0.2", "0.3", "0.35", "0.4", "0.45", "0.5", "0.6", "0.8", "1"}
	places      = []string{"1", "2", "3", "4"}
)

func design(r study.Request) (study.Design, error) {
	z := sizeOf(r)
	d := study.Design{
		Notes: []string{
			"Links are ideal, as in the paper. Every viewing has a client to itself, " +
				"and its player fetches a video of 1 Mbit/s one block ahead.",
			"Lines marked (model) are the paper's formulas with our corrections. Loads are in streams.",
			"Loads, savings and disruptions are from deliveries. What the proxy holds, " +
				"and whether a repair was complete or partial, are the scheme's own counts.",
			"The paper computes its hundred videos, where we also run them. " +
				"Their proxy of prefixes is the optimum of Eq. 9, which knows the true rates. Ours has to measure them.",
		},
		Grids: z.grids(), Figures: z.figures(), Claims: z.claims(),
	}
	if r.Size == study.Quick {
		d.Notes = append(d.Notes,
			"This size has few arrivals and short videos, so its verdicts may differ from the default's.")
	}
	if r.Size != study.Full {
		d.Scaled = fmt.Sprintf("one video of %.0f min and a hundred of %.1f (the paper: 60) in blocks of %v, "+
			"the one measured for %.0f h (6) at %d arrival rates; %d of the paper's 4 shares of failing clients",
			z.length.Minutes(), z.manyLength.Minutes(), z.block, z.measured.Hours(), len(z.loads), len(z.failing))
	}
	return d, nil
}

func (z size) grids() []sweep.Grid {
	grid := func(name string, block time.Duration, build builder, derive derivation, axes ...sweep.Axis) sweep.Grid {
		return sweep.Grid{
			Name: name, Axes: axes, Seeds: sweep.Seeds(z.seeds), Base: base(block), Build: build, Derive: derive,
		}
	}
	loads := func(values ...string) sweep.Axis { return study.Axis("x", loadLabel, values...) }
	alphas := func(values ...string) sweep.Axis { return study.Axis("alpha", "proxy buffer", values...) }
	failing := func(values ...string) sweep.Axis { return study.Axis("failing", "failing", values...) }
	repairLoads := loads(z.repairLoads...)
	return []sweep.Grid{
		grid(oneVideo, z.block, z.buildOneVideo, deriveBytes, alphas(z.alphas...), loads(z.loads...), until),
		grid(prefixes, z.block, z.buildPrefixes, deriveBytes, alphas(smallBuffer), loads(enoughLoad), until),
		grid(manyVideos, delta, z.buildManyVideos, deriveBytes, bottlenecks, study.Axis("beta", "beta", z.betas...), until),
		grid(repairs, z.block, repairing(z.layRepairs).build, z.deriveRepairs,
			study.Axis("run", "clients that fail together", "1", "2"), repairLoads),
		grid(innerFailures, z.block, repairing(z.layInnerFailures).build, repairing(z.layInnerFailures).derive,
			failing(z.failing...), repairLoads),
		grid(failures, z.block, z.buildFailures, z.deriveFailures,
			sweep.Axis{Name: "set.buffering", Values: []string{"basic", "max"}}, failing(usual), repairLoads),
		grid(disruptions, z.fineBlock, z.buildDisruptions, z.deriveDisruptions,
			study.Axis("followers", "clients behind the one that fails", places...)),
		{Name: catalogue, Axes: []sweep.Axis{bottlenecks, study.Axis("beta", betaLabel, modelBetas...)},
			Model: solveCatalogue},
	}
}
