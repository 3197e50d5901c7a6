package marketfile

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"testbed/internal/fault"
	"testbed/internal/incentives"
	"testbed/internal/testenv"
)

func TestTheThesisFillsInWhatAMarketLeavesOut(t *testing.T) {
	want := incentives.Thesis()
	want.Proxies = []incentives.Proxy{{Curve: incentives.Curve{A: 10, Theta: 0.06}, Capacity: 50}}
	got, hasRevenue, err := Read(testenv.TempFile(t, "m.yaml", "proxies: [{a: 10, theta: 0.06, capacity: 50}]"))
	if err != nil || hasRevenue || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v, %v; want %+v", got, hasRevenue, err, want)
	}
}

func TestBadMarkets(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "describes no market",
		"\nrevenue: {a: 1}":             ":2: the revenue needs a and theta",
		"proxies: []":                   ":1: there are 0 proxies",
		"proxies:\n- {a: 1, theta: 1}":  ":2: proxy 1 needs",
		"proxies:\n- {a: 1, thetta: 1}": `did you mean "theta"?`,
	} {
		_, _, err := Read(testenv.TempFile(t, "m.yaml", text))
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestASweepIsFittedAlongOneAxis(t *testing.T) {
	table := "policy,size,seed,status,cost\nlfu,1GB,1,done,7\nlru,9GB,1,failed,\n"
	for size, cost := range []int{64, 32, 16, 8, 4} {
		table += fmt.Sprintf("lru,%dGB,1,done,%d\n", size, cost)
	}
	s := Sweep{Path: testenv.TempFile(t, "results.csv", table), Size: "size", Cost: "cost", Worth: 100}
	if _, err := s.Fit(40); !strings.Contains(fmt.Sprint(err), `also varies "policy"`) {
		t.Errorf("two policies give %v", err)
	}
	s.Where = map[string]string{"policy": "lru"}
	want := testenv.Must(incentives.FitRevenue([]float64{0, 10, 20, 30, 40}, []float64{64, 32, 16, 8, 4}, 100))
	if got, err := s.Fit(40); err != nil || !reflect.DeepEqual(got, Fitted{want, "4GB", 1}) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
