package domical

import (
	"cmp"
	"slices"
	"strconv"
	"sync"
	"time"

	"testbed/internal/experiments/sweep"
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
	count int
	// change, if not nil, alters the paper's workload.
	change    func(*traces.Workload)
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
		if r.change != nil {
			r.change(&w)
		}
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
	// The paper's latency ends when a stream begins, and not when a player has buffered some of it.
	s.StartupBuffer = time.Millisecond
	return nil
}

// takeStock measures, in place of the rounds, a request for one byte of each clip after them.
// Those that the origin must answer are not in the home. To keep those bytes, one device may evict one clip.
func takeStock(s *sweep.Setup) {
	t := s.Workload
	s.Warmup = t.Viewings[len(t.Viewings)-1].Start + 24*time.Hour
	for id, o := range t.Objects {
		t.Viewings = append(t.Viewings, traces.Viewing{
			Start: s.Warmup + time.Duration(id)*time.Second,
			Parts: []traces.Part{{Object: id, Bytes: 1, Bitrate: o.Bitrate}},
		})
	}
}
