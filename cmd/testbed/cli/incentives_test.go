package cli

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"testbed/internal/fault"
)

// incentivesOutput runs the command. An argument with a line break is the text of a file.
func incentivesOutput(t *testing.T, args ...string) (string, error) {
	t.Helper()
	args = append([]string{}, args...)
	for i, text := range args {
		if strings.Contains(text, "\n") {
			args[i] = filepath.Join(t.TempDir(), "input")
			if err := os.WriteFile(args[i], []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	var out strings.Builder
	cmd := newIncentivesCommand()
	cmd.SetOut(&out)
	cmd.SetArgs(args)
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	err := cmd.Execute()
	return out.String(), err
}

type gameDocument struct {
	Supply  []int
	Price   float64
	Profit  float64                    `json:"net_profit"`
	Utility float64                    `json:"social_utility"`
	Curve   struct{ A, Theta float64 } `json:"revenue_curve"`
}

func playGame(t *testing.T, args ...string) (got gameDocument) {
	t.Helper()
	out, err := incentivesOutput(t, append(args, "--json")...)
	if err == nil {
		err = json.Unmarshal([]byte(out), &got)
	}
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func TestTheManualsMarketIsTheDefault(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/incentives.md")
	if err != nil {
		t.Fatal(err)
	}
	market := string(regexp.MustCompile("(?s)```yaml market.yaml\n(revenue.*?)```").FindSubmatch(manual)[1])
	for _, args := range [][]string{{}, {market}, {"--distributed"}} {
		got := playGame(t, append(args, "--game", "profit")...)
		if !slices.Equal(got.Supply, []int{0, 26, 0, 12, 27}) || math.Abs(got.Price-1.155)+math.Abs(got.Profit-353.8)+math.Abs(got.Utility-16.1) > 0.1 {
			t.Errorf("%v: %+v", args, got)
		}
	}
}

func TestIncentivesRecoverTheCurveBehindASweep(t *testing.T) {
	// A cache of 10 GB is 250 units. Four fifths of the cost can be saved, which is 400 credits.
	table := "scheme,proxy_cache,seed,status,transmission_cost_bytes\ncopacc,3GB,2,failed,\n"
	for _, size := range []float64{0.5, 1, 2, 5, 10} {
		table += fmt.Sprintf("copacc,%vGB,1,done,%.0f\nnone,%[1]vGB,1,done,1e9\n", size, 2e8+8e8*math.Exp(-0.02*25*size))
	}
	if got := playGame(t, "--fit", table, "--fit-where", "scheme=copacc").Curve; math.Abs(got.Theta-0.02) > 1e-6 || math.Abs(got.A-8) > 1e-3 {
		t.Errorf("fitted %+v, want a = 8 and theta = 0.02", got)
	}
	for want, where := range map[string]string{`also varies "scheme"`: "seed=1", "does not fall": "scheme=none", "three different": "scheme=prop"} {
		if _, err := incentivesOutput(t, "--fit", table, "--fit-where", where); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("where %s: got %v, want %q", where, err, want)
		}
	}
}

func TestIncentivesRefuseBadInput(t *testing.T) {
	const header = "proxy_cache,transmission_cost_bytes\n"
	for want, args := range map[string][]string{
		"not a game":                     {"--game", "poker"},
		"leave the pricing out":          {"--game", "profit", "--pricing", "total"},
		"name one with --fit":            {"--fit-worth", "3"},
		"describes no market":            {"# nothing\n"},
		":1: revenue: a and theta":       {"revenue: {a: 15, theta: 0}\n"},
		":1: there are 0 proxies":        {"proxies: []\n"},
		":3: proxy 2 needs a, theta":     {"proxies:\n- {a: 1, theta: 0, capacity: 5}\n- {a: 1, theta: 0}\n"},
		":2: proxy 1: the cost is too":   {"proxies:\n- {a: 1, theta: 90, capacity: 50}\n"},
		`"capacity"`:                     {"proxies:\n- {a: 1, theta: 0, capacty: 5}\n"},
		"leave one of them out":          {"revenue: {a: 15, theta: 1}\n", "--fit", header},
		":3: \"1GB\" cannot be compared": {"--fit", header + "5%,3\n1GB,2\n"},
		`no column "proxy_cache"`:        {"--fit", "size,cost\n1,2\n"},
	} {
		if out, err := incentivesOutput(t, args...); out != "" || !fault.IsInput(err) || !strings.Contains(err.Error(), strings.Trim(want, `"`)) {
			t.Errorf("%q: got %v, want %q", args, err, want)
		}
	}
}
