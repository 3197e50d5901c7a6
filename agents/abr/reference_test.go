package abr_test

import (
	"archive/tar"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/agents/abr"
	"testbed/internal/testenv"
	"testbed/internal/titles/adapt"
	"testbed/units"
)

func seconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }

func readJSON(t *testing.T, path string, into any) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(data, into); err != nil {
		t.Fatal(err)
	}
}

// period is a stretch of a network trace, as Sabre writes it. A kbit/s is a bit a millisecond.
type period struct {
	Duration  float64 `json:"duration_ms"`
	Bandwidth float64 `json:"bandwidth_kbps"`
	Latency   float64 `json:"latency_ms"`
}

// line follows a trace that loops. Its times are in milliseconds.
type line struct {
	periods []period
	index   int
	used    float64
}

// spend passes the time that it takes to do an amount of work at each period's speed.
func (l *line) spend(work float64, speed func(period) float64) (elapsed float64) {
	for work > 0 {
		p := l.periods[l.index]
		left := p.Duration - l.used
		needed := work / speed(p)
		if needed <= left {
			l.used += needed
			return elapsed + needed
		}
		if left > 0 {
			work -= left * speed(p)
			elapsed += left
		}
		l.index = (l.index + 1) % len(l.periods)
		l.used = 0
	}
	return elapsed
}

func (l *line) wait(ms float64) { l.spend(ms, func(period) float64 { return 1 }) }

func (l *line) latency() float64 { return l.spend(1, func(p period) float64 { return 1 / p.Latency }) }

func (l *line) transfer(bits float64) float64 {
	return l.spend(bits, func(p period) float64 { return p.Bandwidth })
}

type movie struct {
	Duration float64     `json:"segment_duration_ms"`
	Rates    []float64   `json:"bitrates_kbps"`
	Bits     [][]float64 `json:"segment_sizes_bits"`
}

func (m movie) state(maxBuffer time.Duration) abr.State {
	state := abr.State{
		Segments:  len(m.Bits),
		Duration:  seconds(m.Duration / 1000),
		MaxBuffer: maxBuffer,
		Size:      func(position, rung int) units.Bytes { return units.Bytes(m.Bits[position][rung] / 8) },
	}
	for _, rate := range m.Rates {
		state.Ladder = append(state.Ladder, units.Rate(rate)*units.Kbit)
	}
	return state
}

// playSabre plays a movie in Sabre's model, and returns each segment's rung as a digit, and the seconds stalled.
func playSabre(session *adapt.Session, m movie, trace []period) (rungs string, stalled float64) {
	const maxBuffer = 25000.0
	network := line{periods: trace}
	state := m.state(seconds(maxBuffer / 1000))
	buffer := 0.0
	for n := range m.Bits {
		excess := max(0, buffer+m.Duration-maxBuffer)
		network.wait(excess)
		buffer -= excess

		state.Segment = n
		state.Fetched = n
		state.Buffer = seconds(buffer / 1000)
		state.Rung = session.Choose(&state)
		rungs += strconv.Itoa(state.Rung)

		latency := network.latency()
		transfer := network.transfer(m.Bits[n][state.Rung])
		session.Observe(adapt.Sample{
			Bytes:    state.Size(n, state.Rung),
			Latency:  seconds(latency / 1000),
			Transfer: seconds(transfer / 1000),
			Duration: state.Duration,
		})
		if n > 0 {
			stalled += max(0, latency+transfer-buffer) / 1000
		}
		buffer = max(0, buffer-latency-transfer) + m.Duration
	}
	return rungs, stalled
}

func TestRulesChooseAsSabreDoes(t *testing.T) {
	folder := testenv.Shared(t, "abr")
	var m movie
	readJSON(t, filepath.Join(folder, "movie.json"), &m)
	var runs []struct {
		Trace, Rule, Rungs string
		Stalled            float64 `json:"stall_time_s"`
	}
	readJSON(t, filepath.Join(folder, "sabre-results.json"), &runs)
	if len(runs) == 0 {
		t.Fatal("no runs to compare with")
	}
	for _, run := range runs {
		var trace []period
		readJSON(t, filepath.Join(folder, run.Trace), &trace)
		rungs, stalled := playSabre(start(t, run.Rule+":abandon=false"), m, trace)
		same := 0
		for i := range rungs {
			if rungs[i] == run.Rungs[i] {
				same++
			}
		}
		t.Logf("%s on %s: %d of %d the same, %.2f s stalled", run.Rule, run.Trace, same, len(rungs), stalled)
		if rungs != run.Rungs || math.Abs(stalled-run.Stalled) > 0.01 {
			t.Errorf("%s on %s:\n got %s, %.2f s\nwant %s, %.2f s",
				run.Rule, run.Trace, rungs, stalled, run.Rungs, run.Stalled)
		}
	}
}

// readNorway reads Pensieve's movie and traces. Only 95% of a trace's rate is payload.
func readNorway(t *testing.T) (m movie, traces [][]period) {
	file, err := os.Open(testenv.Shared(t, "abr/norway.tar.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	m = movie{Duration: 4000, Rates: []float64{300, 750, 1200, 1850, 2850, 4300}}
	for range 48 {
		m.Bits = append(m.Bits, make([]float64, len(m.Rates)))
	}
	archive := tar.NewReader(unzipped)
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return m, traces
		}
		if err != nil {
			t.Fatal(err)
		}
		numbers := readNumbers(t, archive)
		digit, isSizes := strings.CutPrefix(header.Name, "video_size_")
		if isSizes {
			for n := range m.Bits {
				m.Bits[n][digit[0]-'0'] = 8 * numbers[n]
			}
			continue
		}
		var trace []period
		for i := 2; i < len(numbers); i += 2 {
			trace = append(trace, period{Duration: 1000 * (numbers[i] - numbers[i-2]), Bandwidth: 950 * numbers[i+1]})
		}
		traces = append(traces, trace)
	}
}

func readNumbers(t *testing.T, r io.Reader) (numbers []float64) {
	text, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	for field := range strings.FieldsSeq(string(text)) {
		number, err := strconv.ParseFloat(field, 64)
		if err != nil {
			t.Fatal(err)
		}
		numbers = append(numbers, number)
	}
	return numbers
}

// playPensieve plays a movie in Pensieve's model, and returns the mean linear QoE of all segments but the first.
func playPensieve(session *adapt.Session, m movie, trace []period) float64 {
	const (
		latency   = 80.0 // the player waits for it, but the trace does not move on
		maxBuffer = 60000.0
		nap       = 500.0
	)
	network := line{periods: trace}
	state := m.state(seconds((maxBuffer + m.Duration) / 1000))
	state.Rung = 1
	var buffer, qoe float64
	for n := range m.Bits {
		last := state.Rung
		if n > 0 {
			state.Segment = n
			state.Fetched = n
			state.Buffer = seconds(buffer / 1000)
			state.Rung = session.Choose(&state)
		}
		transfer := network.transfer(m.Bits[n][state.Rung])
		session.Observe(adapt.Sample{
			Bytes:    state.Size(n, state.Rung),
			Latency:  seconds(latency / 1000),
			Transfer: seconds(transfer / 1000),
			Duration: state.Duration,
		})
		if n > 0 {
			stalled := max(0, latency+transfer-buffer)
			qoe += (m.Rates[state.Rung] - 4.3*stalled - math.Abs(m.Rates[state.Rung]-m.Rates[last])) / 1000
		}
		buffer = max(0, buffer-latency-transfer) + m.Duration
		sleep := nap * math.Ceil(max(0, buffer-maxBuffer)/nap)
		network.wait(sleep)
		buffer -= sleep
	}
	return qoe / float64(len(m.Bits)-1)
}

func TestQoEOnTheNorwayTracesIsAsPublished(t *testing.T) {
	m, traces := readNorway(t)
	if len(traces) != 142 {
		t.Fatalf("read %d traces, want 142", len(traces))
	}
	// Implementations of RobustMPC differ, and their results with them.
	for rule, want := range map[string][2]float64{"buffer": {0.63915, 0.63925}, "mpc": {0.86, 0.93}} {
		qoe := 0.0
		for _, trace := range traces {
			qoe += playPensieve(start(t, rule), m, trace) / float64(len(traces))
		}
		t.Logf("%s: QoE %.4f", rule, qoe)
		if qoe < want[0] || qoe > want[1] {
			t.Errorf("%s: QoE %.5f, want from %v to %v", rule, qoe, want[0], want[1])
		}
	}
}
