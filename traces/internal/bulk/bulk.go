// Package bulk holds tables of millions of items at little cost in page faults, and works through them on every core.
package bulk

import (
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"
)

// hugePage is the usual size of one. A smaller table is left to the runtime.
const hugePage = 2 << 20

// Make is make for a table that may be large. On huge pages it is quicker to fill, and to look things up in.
func Make[T any](length int) []T {
	table := make([]T, length)
	if memory := bytesOf(table); len(memory) >= hugePage/2 {
		adviseHuge(memory)
	}
	return table
}

// Grow makes room for more items in a table. If it must move them, it doubles the room and releases the old table.
func Grow[T ~int32 | ~uint32 | ~int64](table []T, more int) []T {
	if len(table)+more <= cap(table) {
		return table
	}
	return move(table, len(table)+more)
}

func move[T any](table []T, length int) []T {
	grown := Make[T](max(length, 2*cap(table)))[:len(table)]
	copy(grown, table)
	Release(table)
	return grown
}

// Release gives a table's memory back to the system now, and not at some later collection. What it held is lost.
// The items must have no pointers, since the collector is not told that they are overwritten.
func Release[T any](table []T) {
	if memory := bytesOf(table[:cap(table)]); len(memory) >= hugePage/2 {
		discard(memory)
	}
}

// bytesOf covers exactly the table, and serves only to tell the kernel where that is.
func bytesOf[T any](table []T) []byte {
	var item T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(table))), len(table)*int(unsafe.Sizeof(item)))
}

// Blocks cuts the numbers below count into blocks of one size, and works on as many at once as there are cores.
// It returns the results in order, so that nothing depends on how many that is.
func Blocks[T any](count, size int, work func(from, to int) T) []T {
	results := make([]T, (count+size-1)/size)
	var taken atomic.Int64
	worker := func() {
		for {
			block := int(taken.Add(1)) - 1
			if block >= len(results) {
				return
			}
			results[block] = work(block*size, min((block+1)*size, count))
		}
	}
	var others sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(results)) - 1 {
		others.Go(worker)
	}
	worker()
	others.Wait()
	return results
}

// Each is Blocks for work on one number at a time, with no result.
func Each(count, size int, work func(int)) {
	Blocks(count, size, func(from, to int) struct{} {
		for i := from; i < to; i++ {
			work(i)
		}
		return struct{}{}
	})
}

// Together runs jobs of which none changes what another uses, and waits for them all.
func Together(jobs ...func()) { Each(len(jobs), 1, func(job int) { jobs[job]() }) }
