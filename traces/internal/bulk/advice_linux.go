package bulk

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHuge covers the huge pages at both ends too. That changes no content, and a refusal costs only speed.
func adviseHuge(memory []byte) {
	start := uintptr(unsafe.Pointer(&memory[0]))
	from, to := start&^(hugePage-1), (start+uintptr(len(memory))+hugePage-1)&^(hugePage-1)
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, from, to-from, unix.MADV_HUGEPAGE)
}

// discard drops only the pages that lie wholly within memory. They stay mapped, and read as zeros.
func discard(memory []byte) {
	page := os.Getpagesize()
	memory = memory[-uintptr(unsafe.Pointer(&memory[0]))%uintptr(page):]
	_ = unix.Madvise(memory[:len(memory)/page*page], unix.MADV_DONTNEED)
}
