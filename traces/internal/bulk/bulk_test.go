package bulk

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"testing"
)

func TestAnIndexAgreesWithAMap(t *testing.T) {
	var names List[string]
	var texts Texts
	index, want := NewIndex(func(item uint32) string { return *names.At(item) }), map[string]uint32{}
	random := rand.New(rand.NewPCG(1, 1))
	var name []byte
	for range 150_000 {
		name = strconv.AppendInt(name[:0], random.Int64N(200_000), 10)
		hash := index.Hash(name)
		item, found := index.Find(name, hash)
		wanted, known := want[string(name)]
		if found != known || item != wanted || found && len(index.Guess(nil, []uint64{hash})) != 1 {
			t.Fatalf("%s is %d, %v; want %d, %v", name, item, found, wanted, known)
		}
		if !found {
			want[string(name)] = names.Add(texts.Keep(name))
			index.Add(want[string(name)], hash)
		}
	}
}

func TestReleaseSparesWhatLiesBesideATable(t *testing.T) {
	const from, to = 1001, 3_000_001
	all := slices.Repeat([]byte{1}, to+from)
	Release(all[from:to:to])
	if slices.Contains(all[:from], 0) || slices.Contains(all[to:], 0) {
		t.Error("bytes outside the table are lost")
	}
	if runtime.GOOS == "linux" && all[to/2] != 0 {
		t.Error("the table is still in memory")
	}
}

func TestGrowKeepsTheItems(t *testing.T) {
	var table []int32
	for i := range int32(1 << 20) {
		table = append(Grow(table, 1), i)
	}
	for i, item := range table {
		if int(item) != i {
			t.Fatalf("item %d is %d", i, item)
		}
	}
}

func TestBlocksComeInOrder(t *testing.T) {
	for count, want := range map[int][][2]int{0: {}, 3: {{0, 3}}, 8: {{0, 3}, {3, 6}, {6, 8}}} {
		got := Blocks(count, 3, func(from, to int) [2]int { return [2]int{from, to} })
		if !slices.Equal(got, want) {
			t.Errorf("%d is cut into %v, want %v", count, got, want)
		}
	}
}
