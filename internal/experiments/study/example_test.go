package study_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/traces"
)

// caching would have a package of its own, and be listed in studies.All.
var caching = study.Study{
	Name: "caching", Title: "What a proxy saves", Paper: "made up for this example", Design: design, Live: live,
}

func design(r study.Request) (study.Design, error) {
	workload, err := traces.Preset("default")
	workload.Viewings = study.BySize(r, 200, 1000, 10_000)
	sizes := []string{"10%", "50%"}
	simulated := sweep.Grid{
		Name: "size", Seeds: sweep.Seeds(3),
		Base: sweep.Setup{Scenario: emul.Scenario{Network: "ideal"}, Generate: &workload},
		Axes: []sweep.Axis{
			{Name: "scheme", Values: []string{"none", "proxy"}},
			{Name: "proxy_cache", Values: sizes},
			study.Axis("skew", "Zipf exponent", "0.5", "1.5"),
		},
		Build: func(c sweep.Cell, s *sweep.Setup) error {
			s.Generate.Zipf = c.Number("skew")
			return nil
		},
	}
	model := sweep.Grid{
		Name: "model", Axes: []sweep.Axis{{Name: "size", Values: sizes}},
		Model: func(_ context.Context, c sweep.Cell) (sweep.Values, error) {
			return sweep.Values{"hits": c.Number("size")}, nil
		},
	}
	hits := func(size string) study.Measure {
		return study.Metric("size", "byte_hit_ratio", sweep.At{"scheme": "proxy", "proxy_cache": size, "skew": "1.5"})
	}
	return study.Design{
		Scaled: fmt.Sprintf("%d viewings in place of 10,000", workload.Viewings),
		Grids:  []sweep.Grid{simulated, model},
		Figures: []study.Figure{{
			Name: "hits", Title: "Hits against cache size",
			Grid: "size", X: "proxy_cache", Metric: "byte_hit_ratio", Where: sweep.At{"scheme": "proxy"},
			More: []study.Curve{study.Along("no skew (model)", sizes, func(size string) study.Measure {
				return study.Metric("model", "hits", sweep.At{"size": size})
			})},
		}},
		Claims: []study.Claim{{
			// A claim is the paper's, and runs a scheme, unless it says otherwise.
			Text: "A small cache is enough", Paper: "99% hits", Rule: study.Near(0.99, 0.01), Format: study.Percent,
			Ours: hits("10%"), Cause: "It holds only a few videos.",
		}, {
			Text: "A larger cache hits more", Paper: "yes", Headline: true, Rule: study.Above(0),
			Ours: hits("50%").Minus(hits("10%")),
		}, {
			// AtLeast and AtMost can exceed too.
			Text: "A cache saves up to a tenth", Paper: "10%", Rule: study.UpTo(0.1, 0.02), Format: study.Percent,
			Ours: study.Greatest(hits("10%"), hits("50%")),
		}, {
			// It has no Rule. Ours may be left out, or give a stand-in's figure.
			Text: "It saves half on the authors' log", Paper: "50%", Untestable: "The log is not public.",
			Ours: hits("50%"), Format: study.Percent,
		}, {
			Text: "With no skew, half the videos give half the hits", Paper: "Eq. 1", Formula: true,
			Rule: study.Near(0.5, 0), Ours: study.Metric("model", "hits", sweep.At{"size": "50%"}),
		}, {
			Text: "No cache has no hits", Own: true, Rule: study.Near(0, 0),
			Ours: study.Metric("size", "byte_hit_ratio", sweep.At{"scheme": "none"}),
		}},
	}, err
}

// live is what 'reproduce caching --live' both replays and simulates. Its claim is judged on each.
func live() (study.Confirmation, error) {
	return study.Confirmation{
		Scaled: "the sample trace, and one seed",
		Grid: sweep.Grid{
			Base: sweep.Setup{Scenario: emul.Scenario{Traces: []string{"sample"}, Scheme: "proxy"}},
			Axes: []sweep.Axis{{Name: "proxy_cache", Values: []string{"10%", "50%"}}},
		},
		Figure: "byte_hit_ratio",
		Claim: func(grid string) study.Claim {
			hits := func(size string) study.Measure {
				return study.Metric(grid, "byte_hit_ratio", sweep.At{"proxy_cache": size})
			}
			return study.Claim{
				Text: "A larger cache hits more", Paper: "yes", Headline: true, Rule: study.Above(0),
				Ours: hits("50%").Minus(hits("10%")),
			}
		},
	}, nil
}

func ExampleConfirmation() {
	d, err := caching.Lay(study.Request{Size: study.Live})
	if err != nil {
		log.Panic(err)
	}
	for _, grid := range d.Grids {
		fmt.Println(grid.Name, grid.Live, len(sweep.Points(grid.Axes)))
	}
	// Output:
	// live true 2
	// simulated false 2
}

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "study")
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	d, err := caching.Lay(study.Request{Size: study.Quick})
	if err != nil {
		log.Panic(err)
	}
	results, err := sweep.Run(ctx, dir, d.Grids...)
	if err != nil {
		log.Panic(err)
	}
	for _, finding := range d.Judge(results) {
		fmt.Printf("%s, %s: %s: %s\n", finding.Source, finding.Method, finding.Claim, finding.Verdict)
	}
	lines, _ := d.Figures[0].Lines(results)
	for _, line := range lines {
		fmt.Println(line.Label, len(line.Points))
	}
	// Output:
	// paper, scheme: A larger cache hits more: holds
	// paper, scheme: A small cache is enough: FAILS
	// paper, scheme: A cache saves up to a tenth: exceeds
	// paper, scheme: It saves half on the authors' log: not testable
	// paper, formula: With no skew, half the videos give half the hits: holds
	// own, scheme: No cache has no hits: holds
	// Zipf exponent 0.5 2
	// Zipf exponent 1.5 2
	// no skew (model) 2
}
