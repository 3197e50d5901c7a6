package emul

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// watching makes a trace of one object from rows of a start and a length in seconds, a client, and a rate in Mbit/s.
func watching(rows ...[4]int) *traces.Trace {
	t := &traces.Trace{Objects: []traces.Object{{Name: "film", Size: units.TB, Bitrate: units.Mbit}}}
	for i, row := range rows {
		for len(t.Clients) <= row[2] {
			t.Clients = append(t.Clients, fmt.Sprint("c", len(t.Clients)))
		}
		rate := units.Rate(row[3]) * units.Mbit
		// No viewing plays another's bytes.
		part := traces.Part{Offset: units.Bytes(i) * 10 * units.GB, Bytes: rate.Bytes(time.Duration(row[1]) * time.Second), Bitrate: rate}
		t.Viewings = append(t.Viewings, traces.Viewing{Start: time.Duration(row[0]) * time.Second, Client: row[2], Parts: []traces.Part{part}})
	}
	return t
}

func TestSharingAndDemandsEqualTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rows [][4]int
		for start := range rapid.IntRange(1, 25).Draw(t, "viewings") {
			rows = append(rows, [4]int{
				start, rapid.IntRange(2, 9).Draw(t, "length"), rapid.IntRange(0, 5).Draw(t, "client"), rapid.IntRange(1, 4).Draw(t, "rate"),
			})
		}
		trace := watching(rows...)
		shared, peaks := 0, make([]units.Rate, len(trace.Clients))
		for _, a := range rows {
			overlaps := func(b [4]int) bool { return a[2] != b[2] && a[2]%2 == b[2]%2 && a[0] < b[0]+b[1] && b[0] < a[0]+a[1] }
			if slices.ContainsFunc(rows, overlaps) {
				shared++
			}
			var playing units.Rate
			for _, b := range rows {
				if b[2] == a[2] && b[0] <= a[0] && a[0] < b[0]+b[1] {
					playing += units.Rate(b[3]) * units.Mbit
				}
			}
			peaks[a[2]] = max(peaks[a[2]], playing)
		}
		if got, want := sharing(trace, []topo.NodeID{0, 1, 0, 1, 0, 1}), float64(shared)/float64(len(rows)); got != want {
			t.Fatalf("%v share a line, want %v", got, want)
		}
		if got := demands(trace); !slices.Equal(got, peaks) {
			t.Fatalf("the demands are %v, want %v", got, peaks)
		}
	})
}

func TestACrowdBecomesAHouseholdOnlyIfItSwampsTheLinks(t *testing.T) {
	// Two adsl lines carry 24 Mbit/s. Each client plays for the hour at 6 Mbit/s, but the last two at 7.
	crowd := func(clients int) *traces.Trace {
		var rows [][4]int
		for client := range clients {
			rows = append(rows, [4]int{0, 3600, client, 6 + client/(clients-2)})
		}
		return watching(rows...)
	}
	for _, c := range []struct {
		log   int
		asked Clients
		kept  int
		said  string
	}{
		{7, 0, 7, "another client in 100.0% of the viewings"},
		{8, 0, 2, "would ask 2.1 times"},
		{8, AllClients, 8, "8 clients on 2 nodes share"},
		{8, 3, 3, "Only the 3 busiest"},
	} {
		s := Scenario{Workload: crowd(c.log), Topology: "neighborhood:homes=2,access=adsl", Clients: c.asked}
		trace := testenv.Must(prepare(t.Context(), s, Observer{})).whole.Trace
		busiest := slices.Contains(trace.Clients, fmt.Sprint("c", c.log-1)) && slices.Contains(trace.Clients, fmt.Sprint("c", c.log-2))
		if len(trace.Clients) != c.kept || !busiest || !strings.Contains(strings.Join(trace.Assumptions, " "), c.said) {
			t.Errorf("%+v: got %v, and %q", c, trace.Clients, trace.Assumptions)
		}
	}
}

func TestALimitingDefaultLinkIsNamed(t *testing.T) {
	// Forty homes on cable play 40 Mbit/s each.
	var rows [][4]int
	for client := range 40 {
		rows = append(rows, [4]int{client, 120, client, 40})
	}
	for parameters, named := range map[string]bool{"": true, ",origin_rate=1gbit": false, ",origin_rate=10gbit": false} {
		s := Scenario{Workload: watching(rows...), Topology: "neighborhood:access=cable" + parameters}
		said := strings.Join(testenv.Must(Simulate(t.Context(), s, Observer{})).Warnings, " ")
		if named != (strings.Contains(said, "from origin to proxy, whose 1 Gbit/s") && strings.Contains(said, "origin_rate")) {
			t.Errorf("with %q the warnings are %q", parameters, said)
		}
	}
}
