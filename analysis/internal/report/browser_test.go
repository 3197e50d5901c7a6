package report_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/analysis/internal/detail"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/internal/page"
	"testbed/internal/testenv"
)

// replay does not ask for a valid run, which a busy machine may not give.
func replay(t *testing.T, s emul.Scenario) string {
	t.Helper()
	if testing.Short() {
		t.Skip("a live run takes seconds")
	}
	conformance.NeedLive(t)
	s.Out, s.Speed = filepath.Join(t.TempDir(), "run"), 2
	results, err := emul.Replay(t.Context(), s, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	wantChartsToAddUp(t, results, s.Out)
	return s.Out
}

func TestReportsInChromium(t *testing.T) {
	browser := startChromium(t)
	open := func(t *testing.T, dir string, pictures int) {
		t.Helper()
		for _, problem := range browser.Open(t, filepath.Join(dir, page.File)) {
			t.Error(problem)
		}
		if got := testenv.Must(strconv.Atoi(browser.Eval(t, `document.querySelectorAll("figure svg").length`))); got < pictures {
			t.Errorf("%d pictures, want at least %d", got, pictures)
		}
	}
	for _, log := range []string{"nasa-1995.log.gz", "fms-vod-2011.log.gz"} {
		t.Run(log+" simulated", func(t *testing.T) {
			_, dir := simulate(t, emul.Scenario{Traces: []string{testenv.Shared(t, "logs/"+log)}})
			open(t, dir, 16)
		})
		t.Run(log+" live", func(t *testing.T) {
			s := emul.Scenario{Traces: []string{testenv.Shared(t, "logs/"+log)}, Topology: "neighborhood:homes=4", MaxBuffer: 4 * time.Second}
			s.From, s.For = testenv.Must(s.ReadTrace(t.Context())).Viewings[0].Start, time.Second
			open(t, replay(t, s), 12)
		})
	}
	t.Run("a mesh, with failures and names that are markup", func(t *testing.T) {
		const name = `=1+1</dd><img src=x><script>console.error(1)</script>/../`
		s := crowded()
		s.ProxyUptime, s.ProxyDowntime, s.Scheme, s.ClientCache = 20*time.Second, time.Minute, "proxy", nil
		for i := range s.Workload.Objects {
			s.Workload.Objects[i].Name = name + strings.Repeat("x", 1e5)
		}
		for i := range s.Workload.Clients {
			s.Workload.Clients[i] += name
		}
		r, dir := simulate(t, s)
		open(t, dir, 16)
		wantChartsToAddUp(t, r, dir)
		// Six worst viewings each name a title and a client, and ten titles are listed.
		if text := browser.Eval(t, "document.body.innerText"); strings.Count(text, name) != 6*2+10 || len(text) > 1e5 || !strings.Contains(text, ": failed") {
			t.Errorf("the worst viewings should include failures, and show their names as they are:\n%.20000s", text)
		}
	})
	for _, topology := range []string{"neighborhood:homes=1", "isp", "transit-stub"} {
		t.Run(topology+" with an ideal network", func(t *testing.T) {
			_, dir := simulate(t, emul.Scenario{Workload: clips(1, 0), Topology: topology, Network: "ideal"})
			open(t, dir, 11)
		})
	}
}

func TestEachFilterFindsItsViewingsPackets(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	// A player asks a proxy under the one scheme, and the agent on its own node under the other.
	for _, scheme := range []string{"proxy", "p2p"} {
		t.Run(scheme, func(t *testing.T) {
			dir := replay(t, emul.Scenario{Workload: clips(2, 0), Topology: "neighborhood:homes=1", Scheme: scheme})
			whole := files(dir)
			html := strings.NewReplacer("&amp;", "&", "&lt;", "<", "&gt;", ">", "&#34;", `"`).Replace(whole[page.File])
			found := regexp.MustCompile(`(?s)<h3>Viewing (\d+):.*?Capture</dt><dd><code>(.*?)</code>.*?<code>(.*?)</code>`).FindAllStringSubmatch(html, -1)
			if len(found) != 2 {
				t.Fatalf("%d filters for 2 viewings", len(found))
			}
			for _, match := range found {
				viewing, capture, filter := match[1], filepath.Join(dir, match[2]), match[3]
				out, err := exec.Command(tshark, "-n", "-r", capture, "-Y", filter, "-T", "fields", "-e", "tcp.stream", "-e", "tcp.len", "-e", "http.request.line").Output()
				if err != nil {
					t.Fatalf("%s: %v", filter, err)
				}
				streams, payload := []string(nil), 0
				for line := range strings.Lines(string(out)) {
					fields := strings.Split(line, "\t")
					streams, payload = append(streams, fields[0]), payload+testenv.Must(strconv.Atoi(fields[1]))
				}
				asked := slices.Compact(regexp.MustCompile(`Testbed-Viewing: \d+`).FindAllString(string(out), -1))
				if len(slices.Compact(streams)) != 1 || payload < 1e6 || !slices.Equal(asked, []string{"Testbed-Viewing: " + viewing}) {
					t.Errorf("for viewing %s, %s finds %d bytes and the requests %v", viewing, filter, payload, asked)
				}
			}

			upstream := regexp.MustCompile(`frame contains ".*?"`).FindString(html)
			out, err := exec.Command(tshark, "-n", "-r", filepath.Join(dir, "captures", "home1.pcapng"), "-Y", upstream).Output()
			if err != nil || !strings.Contains(string(out), "GET /objects/") {
				t.Errorf("%s finds %q: %v", upstream, out, err)
			}

			testenv.Must(0, os.Remove(filepath.Join(dir, detail.File)))
			testenv.Must(0, analysis.WriteReport(dir))
			wantSameFiles(t, files(dir), whole)
		})
	}
}
