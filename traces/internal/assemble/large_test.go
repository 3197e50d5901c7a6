package assemble

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/traces/internal/bulk"
	"testbed/traces/internal/record"
	"testbed/units"
)

// The log is long enough to be cut into blocks, and for its requests to be released while it is shaped.
func TestALongLogIsTheSameOnAnyNumberOfCores(t *testing.T) {
	const viewers, segments = 3 * bulk.SlabItems / 50, 50
	sizeOf := func(title, segment int) units.Bytes { return units.Bytes(100_001 + 100*title + 2*segment) }
	read := func(cores int) (starts []time.Duration, sums []int64, titles []Title) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		l, random := testenv.Must(New(Settings{}, &record.Notes{})), rand.New(rand.NewPCG(1, 1))
		r, watched := record.Record{Kind: record.Response}, make([]int, viewers)
		for viewer := range viewers {
			watched[viewer] = random.IntN(100)
			r.Client = fmt.Appendf(r.Client[:0], "c%d", viewer%1000)
			for segment := range segments {
				r.Start, r.Bytes = time.Duration(10*viewer+4*segment)*time.Second, sizeOf(watched[viewer], segment)
				r.Target = fmt.Appendf(r.Target[:0], "/film%d/seg%d.ts", watched[viewer], segment)
				if err := l.Add(&r); err != nil {
					t.Fatal(err)
				}
			}
		}
		if err := l.Finish(t.Context(), func(int, int) {}); err != nil {
			t.Fatal(err)
		}
		for v := range l.Viewings() {
			sum := int64(0)
			for i, p := range v.Parts {
				if len(v.Parts) != segments || p.Bytes != sizeOf(watched[len(starts)], i) {
					t.Fatalf("viewing %d plays %v", len(starts), v.Parts)
				}
				sum += int64(p.Object) * int64(p.Bitrate)
			}
			starts, sums = append(starts, v.Start), append(sums, sum)
		}
		return starts, sums, l.Titles
	}
	starts, sums, titles := read(1)
	if len(starts) != viewers || len(titles) != 100 {
		t.Fatalf("got %d viewings of %d titles", len(starts), len(titles))
	}
	otherStarts, otherSums, otherTitles := read(5)
	if !reflect.DeepEqual([]any{starts, sums, titles}, []any{otherStarts, otherSums, otherTitles}) {
		t.Error("five cores give another result than one")
	}
}
