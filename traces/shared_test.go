package traces_test

import (
	"testing"

	"testbed/internal/testenv"
	"testbed/traces"
)

func readShared(t *testing.T, name string, opts traces.Options) *traces.Trace {
	t.Helper()
	path := testenv.Shared(t, "logs/"+name)
	trace, err := traces.Read([]string{path}, opts)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestNASAKnownAnswers(t *testing.T) {
	trace := readShared(t, "nasa-1995.log.gz", traces.Options{})
	got := [4]int{len(trace.Viewings), len(trace.Objects), len(trace.Clients), int(trace.Bytes())}
	if want := [4]int{281, 22, 175, 108_936_945}; got != want {
		t.Errorf("viewings, objects, clients, bytes = %v, want %v", got, want)
	}
}

func TestNASAWithEverythingIncluded(t *testing.T) {
	if got := readShared(t, "nasa-1995.log.gz", traces.Options{Include: "all"}).Bytes(); got != 318_578_089 {
		t.Errorf("bytes = %d, want those of all GETs with 200", got)
	}
}

func TestFMSBytesAreAllReplayed(t *testing.T) {
	trace := readShared(t, "fms-vod-2011.log.gz", traces.Options{Strict: true})
	// One of the 317 objects has a single stop, which sent nothing.
	if trace.Format != "fms" || trace.Bytes() != 12_325_764_519 || len(trace.Objects) != 316 {
		t.Errorf("read %s with %d bytes of %d objects", trace.Format, trace.Bytes(), len(trace.Objects))
	}
	// 1,460 of the 1,877 stops only switch the bit rate, and some of those switches lost their next line.
	if n := len(trace.Viewings); n < 1877-1460 || n > 1877-1460+143 {
		t.Errorf("%d viewings", n)
	}
	checkTrace(t, trace)
}

func TestHLSKnownAnswers(t *testing.T) {
	trace := readShared(t, "nginx-hls-vod-2018.log", traces.Options{Include: "*.ts", Strict: true})
	parts := 0
	for _, v := range trace.Viewings {
		parts += len(v.Parts)
	}
	if got, want := [3]int{parts, int(trace.Bytes()), len(trace.Viewings)}, [3]int{250, 751_408_240, 4}; got != want {
		t.Errorf("segments, bytes, viewings = %v, want %v", got, want)
	}
	checkTrace(t, trace)
}
