package emul

import (
	"slices"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/units"
)

func TestWhatRealCachesAreAskedFor(t *testing.T) {
	// Only b is watched in the window, and a was used after it.
	for size, want := range map[string][]string{"1000000": {"b", "c", "a"}, "200000000": {"b"}} {
		log := "time,client,object,size,bitrate\n"
		for _, row := range []string{"0,tv,a", "1000,tv,b", "2000,tv,c", "3000,tv,a", "5000,tv,b"} {
			log += row + "," + size + ",8000000\n"
		}
		s := Scenario{
			Traces: []string{testenv.TempFile(t, "log.csv", log)}, From: 4000 * time.Second,
			Scheme: "external", Set: map[string]string{"command": "true"}, ProxyCache: &units.Quota{Bytes: units.GB},
		}
		p := testenv.Must(prepare(t.Context(), s, Observer{}))
		run := testenv.Must(p.foresee(t.Context(), foreseeing{})).asked.live
		var got []string
		for _, snapshot := range run.Warm.Nodes {
			for _, saved := range snapshot.Store {
				got = append(got, run.Trace.Objects[saved.Object].Name)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("of objects of %s bytes, the cache is asked for %v; want %v", size, got, want)
		}
	}
}
