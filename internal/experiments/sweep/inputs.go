package sweep

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"reflect"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"

	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
)

// digest is a short name for what a function writes.
func digest(write func(*bufio.Writer)) string {
	hash := sha256.New()
	w := bufio.NewWriter(hash)
	write(w)
	_ = w.Flush()
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

func digestOf(values ...any) string {
	return digest(func(w *bufio.Writer) {
		for _, v := range values {
			fmt.Fprintf(w, "%#v\n", v)
		}
	})
}

// workloadDigest leaves out the fields that are zero, so that a release which adds one still resumes older folders.
func workloadDigest(workload traces.Workload) string {
	var set []any
	for field, value := range reflect.ValueOf(workload).Fields() {
		if !value.IsZero() {
			set = append(set, field.Name, value.Interface())
		}
	}
	return digestOf(set...)
}

func traceDigest(t *traces.Trace) string {
	return digest(func(w *bufio.Writer) {
		numbers := func(values ...int64) {
			for _, v := range values {
				_, _ = w.Write(binary.AppendVarint(w.AvailableBuffer(), v))
			}
		}
		fmt.Fprintf(w, "%q\n", t.Clients)
		for _, o := range t.Objects {
			fmt.Fprintf(w, "%q %d %d\n", o.Name, o.Size, o.Bitrate)
		}
		for _, v := range t.Viewings {
			numbers(int64(v.Start), int64(v.Client), int64(len(v.Parts)))
			for _, p := range v.Parts {
				numbers(int64(p.Object), int64(p.Offset), int64(p.Bytes), int64(p.Bitrate))
			}
		}
	})
}

func topologyDigest(t *topo.Topology) string {
	unnamed := *t
	unnamed.Name, unnamed.Notes = "", nil
	return digest(func(w *bufio.Writer) { _ = unnamed.WriteYAML(w) })
}

// memo computes each key's value once.
type memo[T any] struct{ known sync.Map }

func (m *memo[T]) get(key string, compute func() (T, error)) (T, error) {
	once, _ := m.known.LoadOrStore(key, sync.OnceValues(compute))
	return once.(func() (T, error))()
}

// inputs reads each log and topology file once, so that all cells see the same ones even if a file changes meanwhile.
type inputs struct {
	// ctx is that of the planning, which reads them all.
	ctx        context.Context
	logs       memo[*traces.Trace]
	digests    memo[string]
	topologies memo[*topo.Topology]
}

func logKey(s *Setup) string {
	if s.Player != "" {
		// The playlists among its media give the titles.
		return digestOf(s.Traces, s.Options, s.Media, s.Player)
	}
	return digestOf(s.Traces, s.Options)
}

func (in *inputs) log(s *Setup) (*traces.Trace, error) {
	if len(s.Traces) == 0 {
		return nil, s.Check(in.ctx, emul.Observer{})
	}
	return in.logs.get(logKey(s), func() (*traces.Trace, error) { return s.ReadTrace(in.ctx) })
}

// topologyFile returns nil for a preset, which the engine builds.
func (in *inputs) topologyFile(s *Setup) (*topo.Topology, error) {
	file, _, _ := strings.Cut(s.Topology, ":")
	if info, err := os.Stat(file); err != nil || info.IsDir() {
		return nil, nil //nolint:nilerr // what is no file is a preset
	}
	return in.topologies.get(digestOf(s.Topology, s.Seed), func() (*topo.Topology, error) {
		return topo.Load(s.Topology, topo.Options{Seed: s.Seed})
	})
}

// scenario fills in a setup's viewings and network.
func (in *inputs) scenario(s Setup) (_ emul.Scenario, err error) {
	switch {
	case s.Workload != nil:
	case s.Generate != nil:
		s.Workload, err = traces.Generate(*s.Generate)
	default:
		s.Workload, err = in.log(&s)
	}
	if err == nil && s.Net == nil {
		s.Net, err = in.topologyFile(&s)
	}
	return s.Scenario, err
}

// sources is digests of what a run depends on. They cover contents and not paths, so a sweep can move with its files.
type sources struct {
	Viewings string `json:"viewings"`
	Topology string `json:"topology"`
	Settings string `json:"settings"`
}

func (in *inputs) sources(s Setup, live bool) (from sources, err error) {
	switch {
	case s.Workload != nil:
		from.Viewings = traceDigest(s.Workload)
	case s.Generate != nil:
		from.Viewings = workloadDigest(*s.Generate)
	default:
		from.Viewings, err = in.digests.get(logKey(&s), func() (string, error) {
			log, err := in.log(&s)
			if err != nil {
				return "", err
			}
			return traceDigest(log), nil
		})
	}
	if err == nil && s.Net == nil {
		s.Net, err = in.topologyFile(&s)
	}
	if err != nil {
		return from, err
	}
	if from.Topology = digestOf(s.Topology); s.Net != nil {
		from.Topology = topologyDigest(s.Net)
	}
	s.Traces, s.Topology = nil, ""
	settings, err := yaml.Marshal(s.Scenario)
	from.Settings = digestOf(string(settings), live)
	return from, err
}
