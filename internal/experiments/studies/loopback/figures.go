package loopback

import (
	"fmt"
	"time"

	"testbed/internal/chart"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

func number(value string) float64 { return sweep.Cell{At: sweep.At{"": value}}.Number("") }

// viewers is how many watch a video at once, on average.
func viewers(x float64, length time.Duration) float64 { return x * float64(length) / float64(delta) }

// curve is a simulated figure along an axis, and what the model has for it, if anything.
type curve struct {
	label string
	xs    []string
	ours  func(x string) measure
	model func(x float64) float64
}

// lines draws curves, each as simulated and as modelled.
func lines(curves ...curve) (all []study.Curve) {
	for _, c := range curves {
		all = append(all, study.Along(c.label, c.xs, c.ours))
		if c.model != nil {
			modelled := func(x string) measure { return study.Exact(c.model(number(x))) }
			all = append(all, study.Along(c.label+" (model)", c.xs, modelled))
		}
	}
	return all
}

// byAlpha has a curve for each size of the proxy's buffer. The last has room for the whole video.
func (z size) byAlpha(ours func(sweep.At) measure, model func(x, alpha float64) float64) []curve {
	return study.Each(z.alphas, func(alpha string) curve {
		return curve{
			"buffer " + alpha, z.loads,
			func(x string) measure { return ours(sweep.At{"alpha": alpha, "x": x}) },
			func(x float64) float64 { return model(x, number(alpha)) },
		}
	})
}

func (z size) proxyShare() []curve {
	return z.byAlpha(func(at sweep.At) measure {
		held := study.Metric(oneVideo, sweep.SchemePrefix+"proxy_buffer_bytes", at.With("until", ended))
		return held.Over(study.Exact(float64(bitrate.Bytes(z.length))))
	}, func(x, alpha float64) float64 { return min(alpha, proxyShare(x)) })
}

// localShare is how much of what the loops take from the proxy comes from its buffer.
func (z size) localShare() []curve {
	return z.byAlpha(func(at sweep.At) measure {
		return study.Combine(func(v ...float64) float64 { return v[0] / (v[0] + v[1]) },
			inSteadyState(oneVideo, "from_buffer", at), inSteadyState(oneVideo, "from_origin", at))
	}, localShare)
}

// streams is byAlpha for a model of the load for each viewer.
func (z size) streams(figure string, each func(x, alpha float64) float64) []curve {
	return z.byAlpha(func(at sweep.At) measure {
		return inSteadyState(oneVideo, figure, at).Over(study.Exact(float64(bitrate.Bytes(z.measured))))
	}, func(x, alpha float64) float64 { return viewers(x, z.length) * each(x, alpha) })
}

// onFailure is a figure of one of the grids in which clients fail.
func (z size) onFailure(label, grid, figure string, at sweep.At, model func(x float64) float64) curve {
	ours := func(x string) measure { return study.Metric(grid, figure, at.With("x", x)) }
	return curve{label, z.repairLoads, ours, model}
}

func (z size) complete(label string, failed int) curve {
	return z.onFailure(label, repairs, "complete", sweep.At{"run": fmt.Sprint(failed)},
		func(x float64) float64 { return completeRepair(x, failed) })
}

func (z size) partial() curve {
	return z.onFailure("partial", repairs, "partial", sweep.At{"run": "1"}, partialRepair)
}

func (z size) savedAlone(model func(x float64) float64) curve {
	return z.onFailure("single failures", repairs, "saved", sweep.At{"run": "1"}, model)
}

func (z size) saved(failing string) curve {
	return z.onFailure(failing+" fail", innerFailures, "saved", sweep.At{"failing": failing}, nil)
}

func (z size) patches(buffering string) curve {
	c := z.onFailure(buffering, failures, "origin_streams", sweep.At{"set.buffering": buffering}, nil)
	if buffering == "basic" {
		c.model = func(x float64) float64 { return patchStreams(x, number(usual)) }
	}
	return c
}

// savedInAll sets the origin's bytes with local repair against those without, for all failures.
func (z size) savedInAll() curve {
	return curve{"of all bytes that " + usual + " failing cost", z.repairLoads, func(x string) measure {
		return z.patches("max").ours(x).SavingOn(z.patches("basic").ours(x))
	}, nil}
}

func (z size) splitStreams() curve {
	at := sweep.At{"set.buffering": "basic"}
	return z.onFailure(usual+" fail", failures, "proxy_streams", at, func(x float64) float64 {
		return viewers(x, failureLength) * proxyIOWithFailures(x, number(usual))
	})
}

// byPlace is a figure of disruptions for each client behind the one that fails.
func byPlace(label, figure string, model func(x, y float64, place int) float64) curve {
	upTo := func(place int) measure {
		if place == 0 {
			return study.Exact(0)
		}
		return study.Metric(disruptions, figure, sweep.At{"followers": fmt.Sprint(place)})
	}
	return curve{
		label, places,
		func(place string) measure { return upTo(int(number(place))).Minus(upTo(int(number(place)) - 1)) },
		func(place float64) float64 {
			return model(disruptedPerMinute*delta.Minutes(), disruptedPerMinute*originDelay.Minutes(), int(place))
		},
	}
}

func stalled() curve { return byPlace("stalls", "stalls_each", disrupted) }

func stalledFor() curve {
	return byPlace("mean stall", "stall_s_each", func(x, y float64, place int) float64 {
		return originDelay.Seconds() * disruption(x, y, place)
	})
}

// ofDemand is one of deriveBytes' figures for the hundred videos, as a share of what is played.
func ofDemand(limited, figure, beta string) measure {
	at := sweep.At{"bottleneck": limited, "beta": beta}
	return inSteadyState(manyVideos, figure, at).Over(inSteadyState(manyVideos, "to_players", at))
}

func solved(limited, figure, beta string) measure {
	return study.Metric(catalogue, figure, sweep.At{"bottleneck": limited, "beta": beta})
}

func (z size) catalogueFigure(limited, title string) study.Figure {
	measured := [][2]string{{"from_origin", "origin load"}, {"proxy_io", "proxy I/O"}}
	ran := study.Each(measured, func(line [2]string) study.Curve {
		return study.Along(line[1], z.betas, func(beta string) measure { return ofDemand(limited, line[0], beta) })
	})
	modelled := study.Each([][2]string{
		{"origin", "origin load"}, {"origin_without", "origin load, prefixes alone"},
		{"io", "proxy I/O"}, {"io_without", "proxy I/O, prefixes alone"},
		{"storage", "storage"}, {"storage_without", "storage, prefixes alone"},
	}, func(line [2]string) study.Curve {
		return study.Along(line[1]+" (model)", modelBetas, func(beta string) measure {
			return solved(limited, line[0], beta)
		})
	})
	return study.Figure{
		Name: "catalogue-" + limited, Title: title, XLabel: betaLabel,
		YLabel: "share of serving all without Loopback", YUnit: chart.Share, More: append(ran, modelled...),
	}
}

func (z size) figures() []study.Figure {
	shares := func(name, title, y string, curves ...curve) study.Figure {
		return study.Figure{
			Name: name, Title: title, XLabel: loadLabel, YLabel: y, YUnit: chart.Share, More: lines(curves...),
		}
	}
	streams := func(name, title string, curves ...curve) study.Figure {
		return study.Figure{Name: name, Title: title, XLabel: loadLabel, YLabel: "streams", More: lines(curves...)}
	}
	const placeLabel = "places behind the client that fails"
	savings := append(study.Each(z.failing, z.saved), z.savedAlone(savedAsPrinted), z.savedInAll())
	return []study.Figure{
		shares("proxy-buffer", "What the proxy holds (Figs. 2 and 6)", "share of the video", z.proxyShare()...),
		shares("local-share", "What is available locally (Fig. 5)", "share of the video", z.localShare()...),
		streams("proxy-io", "The proxy's I/O (Figs. 3 and 7)", z.streams("proxy_io", proxyIO)...),
		streams("origin-load", "The origin's load (Fig. 8)", z.streams("from_origin", originLoad)...),
		z.catalogueFigure("io", "A hundred videos, with I/O the bottleneck (Fig. 12)"),
		z.catalogueFigure("storage", "A hundred videos, with storage the bottleneck (Fig. 13)"),
		{Name: "disrupted", Title: "Whom a failure disrupts (Fig. 14)", XLabel: placeLabel,
			YLabel: "share of failures", YUnit: chart.Share, More: lines(stalled())},
		{Name: "disruption", Title: "For how long (Fig. 15)", XLabel: placeLabel,
			YLabel: "seconds", More: lines(stalledFor())},
		streams("failure-io", "The proxy's I/O when loops split (Fig. 16)", z.splitStreams()),
		streams("failure-load", "The origin's load from failures (Fig. 17)", z.patches("basic"), z.patches("max")),
		shares("repairs", "Local repairs (Figs. 20 and 22)", "share of failures",
			z.complete("complete", 1), z.partial(), z.complete("complete, two in a row", 2)),
		shares("saved", "What local repair saves (Figs. 21 and 24)", "share of the repair load", savings...),
	}
}
