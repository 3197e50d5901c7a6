package domical

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	devices     = 6
	clips       = 864
	paperRounds = 10_000
)

// rounds makes the paper's workloads, and keeps them since a grid builds each cell several times.
type rounds struct {
	count     int
	generated sync.Map
}

// generate makes all of the paper's rounds, so that the catalogue is whole however few are played.
func (r *rounds) generate(skew float64, seed uint64) (*traces.Trace, error) {
	once, _ := r.generated.LoadOrStore([2]any{skew, seed}, sync.OnceValues(func() (*traces.Trace, error) {
		w, err := traces.Preset("domical")
		if err != nil {
			return nil, err
		}
		w.Zipf, w.Seed = skew, seed
		t, err := traces.Generate(w)
		if err != nil {
			return nil, err
		}
		t.Viewings = slices.Clone(t.Viewings[:max(r.count, 2)*devices])
		for i := range t.Clients {
			t.Clients[i] = "dev" + strconv.Itoa(i)
		}
		return t, nil
	}))
	return once.(func() (*traces.Trace, error))()
}

// setUp gives a scenario its viewings, and caches that together hold a share of the repository.
//
// The paper starts with the most popular clips in every cache. Here the devices
// play them beforehand, all at once so that each comes from the origin, and the most popular last.
func (r *rounds) setUp(s *sweep.Setup, skew, share float64) error {
	generated, err := r.generate(skew, s.Seed)
	if err != nil {
		return err
	}
	t := *generated
	var repository units.Bytes
	byRank := make([]int, len(t.Objects))
	for id, o := range t.Objects {
		byRank[id], repository = id, repository+o.Size
	}
	slices.SortFunc(byRank, func(a, b int) int { return cmp.Compare(t.Objects[a].Name, t.Objects[b].Name) })
	cache := units.Bytes(share * float64(repository) / devices)
	warm := 0
	for room := cache; warm < len(byRank) && t.Objects[byRank[warm]].Size <= room; warm++ {
		room -= t.Objects[byRank[warm]].Size
	}
	round := generated.Viewings[devices].Start
	t.Viewings = make([]traces.Viewing, 0, warm*devices+len(generated.Viewings))
	for _, id := range slices.Backward(byRank[:warm]) {
		for client := range devices {
			whole := traces.Part{Object: id, Bytes: t.Objects[id].Size, Bitrate: t.Objects[id].Bitrate}
			t.Viewings = append(t.Viewings, traces.Viewing{Start: s.Warmup, Client: client, Parts: []traces.Part{whole}})
		}
		s.Warmup += round
	}
	for _, v := range generated.Viewings {
		v.Start += s.Warmup
		t.Viewings = append(t.Viewings, v)
	}
	// A buffer that holds the longest clip makes a viewing one stream, as in the paper.
	s.Workload, s.ClientCache, s.MaxBuffer = &t, &units.Quota{Bytes: cache}, 3*time.Hour
	return nil
}

// The rates of a random household, in Mbit/s. 802.11a carries about 24 at best.
const slowest, fastest, leastRelayed = 1, 24, 5

// randomHousehold keeps what the paper says of the house, and draws every other wireless rate.
func randomHousehold(seed uint64) (*topo.Topology, error) {
	t, err := topo.Load(usualHome, topo.Options{})
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(seed, clips))
	rate := func(from, to string) units.Rate {
		least := slowest
		switch from + ">" + to {
		case "dev5>dev0":
			return 9 * units.Mbit
		case "dev0>dev5":
			return units.Mbit
		case "dev0>dev2", "dev2>dev5", "dev0>dev3", "dev3>dev5":
			least = leastRelayed
		}
		return units.Rate(least+random.IntN(fastest-least+1)) * units.Mbit
	}
	for i := range t.Links {
		l := &t.Links[i]
		if from, to := t.Nodes[l.From].Name, t.Nodes[l.To].Name; strings.HasPrefix(from, "dev") && strings.HasPrefix(to, "dev") {
			l.Forward.Rate, l.Reverse.Rate = rate(from, to), rate(to, from)
		}
	}
	t.Name, t.Notes = "random household "+strconv.FormatUint(seed, 10), nil
	return t, nil
}

// ownLines is uk-home with a line from the origin to each device in place of the gateway's cable, so
// that a miss takes no wireless link. The lines are too slow upstream to carry clips between devices.
func ownLines(uint64) (*topo.Topology, error) {
	t, err := topo.Load(usualHome, topo.Options{})
	if err != nil {
		return nil, err
	}
	t.Links = slices.DeleteFunc(t.Links, func(l topo.Link) bool { return t.Nodes[l.From].Role == topo.Proxy })
	for _, id := range t.WithRole(topo.Client) {
		t.Links = append(t.Links, topo.Link{
			From: t.WithRole(topo.Origin)[0], To: id, Forward: topo.Direction{Rate: fastest * units.Mbit}, Reverse: topo.Direction{Rate: slowest * units.Mbit},
		})
	}
	t.Name, t.Notes = "uk-home with own lines", nil
	return t, nil
}
