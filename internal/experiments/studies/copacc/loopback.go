package copacc

import (
	"time"

	"testbed/analysis"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
)

// rivals runs both schemes on one trace, with every client on a line of its own.
//
// Loopback's clients cache only while they watch, so their space is divided among the viewings under way.
// At the paper's rate that is 3 s each, too fine to simulate for hours. With each client watching one video
// at a time it is some minutes. A video's rate times that buffer, which decides Loopback's loops, is the same at either rate.
// COPACC's batches are not: they are far smaller here.
func (e *experiments) rivals() sweep.Grid {
	totals := study.BySize(e.Request, []string{"20%"}, []string{"20%", "40%"}, e.totals[1:])
	g := e.grid("rivals", func(c sweep.Cell, to *sweep.Setup) error {
		s := e.paper.withSpace(c.Number("total"), 0.5)
		s.perMinute, s.warmup = float64(s.clients)/s.length.Minutes(), study.BySize[time.Duration](e.Request, 2, 4, 12)*time.Hour
		s = s.withViewings(study.BySize(e.Request, 200, 400, 10_000))
		// Videos that were released during the warm-up would mislead Loopback's measure of their rates.
		s.primed = false
		net, err := regular(s.proxies, s.clients, anyLine)
		if err != nil {
			return err
		}
		separateLines(net)
		to.Scheme = c.At["scheme"]
		if to.Scheme != "loopback" {
			return s.apply(to, net)
		}
		delta := time.Duration(s.clientSpace * float64(s.videos) / float64(s.clients) * float64(s.length))
		block := delta / 4
		to.Set = map[string]string{"delta": delta.String(), "block": block.String(), "memory": "24h"}
		to.MaxBuffer, to.Patience = block, 10*block
		err = s.apply(to, net)
		// Viewings fall on clients at random, so a client may need room for several. Delta is what limits them.
		deal(net, topo.Client, float64(s.clients*s.videos*grainsAVideo), s.grain())
		return err
	}, study.Axis("scheme", "", "copacc", "loopback"), study.Axis("total", "All caches, of all videos", totals...))
	g.Derive = func(_ sweep.Cell, r *analysis.Results) sweep.Values {
		return sweep.Values{"cost": r.HopDistance / (originHops + clientHops)}
	}
	return g
}

func rivalClaims() []study.Claim {
	rival := func(scheme string) measure { return costAt("rivals", sweep.At{"scheme": scheme, "total": "20%"}) }
	return []study.Claim{{
		Text: "With caches of 20%, COPACC with multicast costs a third of Loopback", Paper: "one third",
		Ours: rival("copacc").Over(rival("loopback")), Rule: study.Near(1.0/3, 0.07),
		Detail: study.Percentages("They cost %s and %s, on the same viewings.", rival("copacc"), rival("loopback")),
		Cause: "Each client watches one video at a time here, so COPACC's batches are small. At the paper's rate " +
			"they are larger, but Loopback's buffers would be 3 s long. The paper does not say how it sized them.",
	}, {
		Text: "It costs less than Loopback: the saving", Paper: "better",
		Ours: rival("copacc").SavingOn(rival("loopback")), Rule: study.Above(0),
	}}
}
