package copacc

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	zipf = 0.729
	// grainsAVideo is the paper's 120 minutes over its 2.
	grainsAVideo = 60
)

// setting is a cell in the paper's terms.
type setting struct {
	videos, proxies, clients int
	// length is the mean; videos are up to a sixth shorter or longer.
	length  time.Duration
	bitrate units.Rate
	// perMinute is the viewings at all proxies. Those in measured count, after those in warmup.
	perMinute        float64
	warmup, measured time.Duration
	// The spaces are shares of all videos.
	proxySpace, clientSpace float64
	// primed releases each video at a random time in the warm-up, with a viewing that fills
	// the caches. Released together, the videos' batches would keep in step and bias a short run.
	primed bool
	// learns leaves the scheme to find out which videos there are, and how popular.
	learns bool
}

func (s setting) withSpace(total, proxyShare float64) setting {
	s.proxySpace, s.clientSpace = total*proxyShare, total*(1-proxyShare)
	return s
}

// withViewings measures about so many viewings.
func (s setting) withViewings(viewings int) setting {
	s.measured = time.Duration(float64(viewings) / s.perMinute * float64(time.Minute))
	return s
}

func (s setting) grain() units.Bytes { return s.bitrate.Bytes(s.length / grainsAVideo) }

func (s setting) trace(seed uint64) (*traces.Trace, error) {
	duration := s.warmup + s.measured
	w := traces.Workload{
		Seed: seed, Viewings: int(s.perMinute * duration.Minutes()), Duration: duration, Clients: s.clients, Objects: s.videos, Zipf: zipf,
		Bitrates: []units.Rate{s.bitrate}, Lengths: []traces.LengthRange{{Min: s.length * 5 / 6, Max: s.length * 7 / 6}},
	}
	if !s.primed {
		return traces.Generate(w)
	}
	const election = 5 * time.Second
	random := rand.New(rand.NewPCG(seed, 0))
	for rank := range s.videos {
		release := election + time.Duration(random.Int64N(int64(s.warmup-2*election)))
		w.FlashCrowds = append(w.FlashCrowds, traces.FlashCrowd{Start: release, Duration: time.Millisecond, Viewings: 1, Rank: rank + 1})
	}
	trace, err := traces.Generate(w)
	if err != nil {
		return nil, err
	}
	trace.Viewings = slices.DeleteFunc(trace.Viewings, func(v traces.Viewing) bool {
		return v.Start < w.FlashCrowds[rankOf(trace.Objects[v.Parts[0].Object])-1].Start
	})
	return trace, nil
}

// rankOf reads the name of a generated object, such as video007.mp4.
func rankOf(o traces.Object) int {
	rank, _ := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(o.Name, "video"), ".mp4"))
	return rank
}

// rates is the scheme's parameter of that name.
func (s setting) rates(trace *traces.Trace) string {
	var all float64
	for rank := range s.videos {
		all += math.Pow(float64(rank+1), -zipf)
	}
	var rates []string
	for _, o := range trace.Objects {
		rates = append(rates, strconv.FormatFloat(s.perMinute/float64(s.proxies)*math.Pow(float64(rankOf(o)), -zipf)/all, 'f', 9, 64))
	}
	return strings.Join(rates, "+")
}

// apply gives a cell its viewings, its network and its caches.
func (s setting) apply(to *sweep.Setup, net *topo.Topology) (err error) {
	if to.Workload, err = s.trace(to.Seed); err != nil {
		return err
	}
	var size units.Bytes
	for _, o := range to.Workload.Objects {
		size += o.Size
	}
	grains := float64(size) / float64(len(to.Workload.Objects)) * float64(s.videos) / float64(s.grain())
	deal(net, topo.Proxy, s.proxySpace*grains, s.grain())
	deal(net, topo.Client, s.clientSpace*grains, s.grain())
	to.Net, to.Warmup = net, s.warmup
	if to.Scheme == "copacc" {
		to.Set["grain"] = fmt.Sprint(int64(s.grain()))
		s.assume(to)
	}
	return nil
}

// assume gives the scheme what the paper's Sections III and IV-B take for granted.
func (s setting) assume(to *sweep.Setup) {
	if s.learns {
		return
	}
	to.Set["catalogue"], to.Set["rates"] = "all", s.rates(to.Workload)
	if to.Set["multicast"] != "false" && to.Set["cooperate"] != "false" {
		to.Set["pooled"] = cmp.Or(to.Set["pooled"], "true")
	}
}

// onLANs is apply on the regular network.
func (s setting) onLANs(to *sweep.Setup, line string) error {
	net, err := regular(s.proxies, s.clients, line)
	if err != nil {
		return err
	}
	return s.apply(to, net)
}
