package loopback

import (
	"slices"
	"strings"
	"time"

	"testbed/internal/chart"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

func number(value string) float64 { return sweep.Cell{At: sweep.At{"": value}}.Number("") }

// viewers is how many watch a video at once, on average.
func viewers(x float64, length time.Duration) float64 { return x * float64(length) / float64(delta) }

// curve is a simulated figure along x, and what the model has for it.
type curve struct {
	label, grid, figure string
	at                  sweep.At
	loads               []string
	model               func(x float64) float64
}

func (c curve) atLoad(x string) measure { return study.Metric(c.grid, c.figure, c.at.With("x", x)) }

// lines draws curves, each as simulated and as modelled.
func lines(curves ...curve) (all []study.Curve) {
	for _, c := range curves {
		all = append(all, study.Along(c.label, c.loads, c.atLoad))
		if c.model != nil {
			modelled := func(x string) measure { return study.Exact(c.model(number(x))) }
			all = append(all, study.Along(c.label+" (model)", c.loads, modelled))
		}
	}
	return all
}

// byAlpha has a curve for each size of the proxy's buffer. The last has room for the whole video.
func (z size) byAlpha(figure string, model func(x, alpha float64) float64) (curves []curve) {
	for _, alpha := range z.alphas {
		curves = append(curves, curve{"buffer " + alpha, oneVideo, figure, sweep.At{"alpha": alpha}, z.loads, func(x float64) float64 { return model(x, number(alpha)) }})
	}
	return curves
}

func (z size) proxyShare() []curve {
	return z.byAlpha("proxy_share", func(x, alpha float64) float64 { return min(alpha, proxyShare(x)) })
}

func (z size) localShare() []curve { return z.byAlpha("local_share", localShare) }

// streams is byAlpha for a model of the load for each viewer.
func (z size) streams(figure string, each func(x, alpha float64) float64) []curve {
	return z.byAlpha(figure, func(x, alpha float64) float64 { return viewers(x, z.length) * each(x, alpha) })
}

func (z size) complete(label, run string) curve {
	return curve{label, repairs, "complete", sweep.At{"run": run}, z.repairLoads,
		func(x float64) float64 { return completeRepair(x, int(number(run))) }}
}

func (z size) partial() curve {
	return curve{"partial", repairs, "partial", sweep.At{"run": "1"}, z.repairLoads, partialRepair}
}

func (z size) patches(buffering, failing string) curve {
	c := curve{buffering + ", " + failing + " fail", failures, "origin_streams", sweep.At{"set.buffering": buffering, "failing": failing}, z.repairLoads, nil}
	if buffering == "basic" {
		c.model = func(x float64) float64 { return patchStreams(x, number(failing)) }
	}
	return c
}

func (z size) splitStreams(failing string) curve {
	return curve{failing + " fail", failures, "proxy_streams", sweep.At{"set.buffering": "basic", "failing": failing}, z.repairLoads,
		func(x float64) float64 {
			return viewers(x, failureLength) * proxyIOWithFailures(x, number(failing))
		}}
}

// fiveVideoOrigin is the origin's share of the demand: simulated, by the model, and with prefixes alone.
func (z size) fiveVideoOrigin(limited, beta string) [3]measure {
	p := newProblem(5, z.length, number(beta), limited)
	streams := study.Metric(fiveVideos, "origin_streams", sweep.At{"bottleneck": limited, "beta": beta})
	simulated := streams.Over(study.Exact(float64(p.demand) / float64(bitrate)))
	return [3]measure{simulated, study.Exact(p.with().origin), study.Exact(p.without().origin)}
}

func (z size) fiveVideoLines() []study.Curve {
	const between = ", beta "
	labels := []string{"Loopback", "Loopback (model)", "prefixes alone (model)"}
	xs := study.EachPair(bottlenecks.Values, fiveBetas, func(a, b string) string { return a + between + b })
	return study.Family("%s", labels, xs, func(label, x string) measure {
		limited, beta, _ := strings.Cut(x, between)
		return z.fiveVideoOrigin(limited, beta)[slices.Index(labels, label)]
	})
}

func solved(limited, figure, beta string) measure {
	return study.Metric(catalogue, figure, sweep.At{"bottleneck": limited, "beta": beta})
}

func catalogueFigure(limited, title string) study.Figure {
	return study.Figure{
		Name: "catalogue-" + limited, Title: title, XLabel: betaLabel,
		YLabel: "share of serving all without Loopback", YUnit: chart.Share,
		More: study.Each([][2]string{
			{"origin", "origin load"}, {"origin_without", "origin load, prefixes alone"},
			{"io", "proxy I/O"}, {"io_without", "proxy I/O, prefixes alone"},
			{"storage", "storage"}, {"storage_without", "storage, prefixes alone"},
		}, func(line [2]string) study.Curve {
			return study.Along(line[1], betas, func(beta string) measure { return solved(limited, line[0], beta) })
		}),
	}
}

func (z size) figures() []study.Figure {
	shares := func(name, title, y string, curves ...curve) study.Figure {
		return study.Figure{Name: name, Title: title, XLabel: loadLabel, YLabel: y, YUnit: chart.Share, More: lines(curves...)}
	}
	streams := func(name, title string, curves ...curve) study.Figure {
		return study.Figure{Name: name, Title: title, XLabel: loadLabel, YLabel: "streams", More: lines(curves...)}
	}
	var patches, splits []curve
	for _, failing := range z.failing[max(len(z.failing)-2, 0):] {
		patches, splits = append(patches, z.patches("basic", failing), z.patches("max", failing)), append(splits, z.splitStreams(failing))
	}
	return []study.Figure{
		shares("proxy-buffer", "What the proxy holds (Figs. 2 and 6)", "share of the video", z.proxyShare()...),
		shares("local-share", "What is available locally (Fig. 5)", "share of the video", z.localShare()...),
		streams("proxy-io", "The proxy's I/O (Figs. 3 and 7)", z.streams("proxy_streams", proxyIO)...),
		streams("origin-load", "The origin's load (Fig. 8)", z.streams("origin_streams", originLoad)...),
		shares("repairs", "Local repairs (Figs. 20 and 22)", "share of failures", z.complete("complete", "1"), z.partial(), z.complete("complete, two in a row", "2")),
		streams("failure-io", "The proxy's I/O when loops split (Fig. 16)", splits...),
		streams("failure-load", "The origin's load from failures (Figs. 17 and 24)", patches...),
		{Name: "five-videos", Title: "The origin's load with five videos", XLabel: "bottleneck and popularity",
			YLabel: "share of the demand", YUnit: chart.Share, More: z.fiveVideoLines()},
		catalogueFigure("io", "A hundred videos, with I/O the bottleneck (Fig. 12)"),
		catalogueFigure("storage", "A hundred videos, with storage the bottleneck (Fig. 13)"),
	}
}
