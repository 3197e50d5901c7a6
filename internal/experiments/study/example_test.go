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
var caching = study.Study{Name: "caching", Title: "What a proxy saves", Paper: "made up for this example", Design: design}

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
			Text: "A larger cache hits more", Paper: "yes", Rule: study.Above(0),
			Ours: hits("50%").Minus(hits("10%")),
		}, {
			Text: "A small cache is enough", Paper: "99% hits", Rule: study.Near(0.99, 0.01), Format: study.Percent,
			Ours: hits("10%"),
		}},
	}, err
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
	for _, claim := range d.Claims {
		finding := claim.Judge(results)
		fmt.Printf("%s (%s): %s\n", finding.Claim, finding.Rule, finding.Verdict)
	}
	lines, _ := d.Figures[0].Lines(results)
	for _, line := range lines {
		fmt.Println(line.Label, len(line.Points))
	}
	// Output:
	// A larger cache hits more (interval above 0): holds
	// A small cache is enough (mean within 1% of 99%): FAILS
	// Zipf exponent 0.5 2
	// Zipf exponent 1.5 2
	// no skew (model) 2
}
