package kernel

import (
	"fmt"
	"runtime"
	"sync"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Describe names this machine's kernel and size.
func Describe() string {
	var system unix.Utsname
	_ = unix.Uname(&system)
	return fmt.Sprintf("Linux %s, %s, %d cores", unix.ByteSliceToString(system.Release[:]), runtime.GOARCH, runtime.NumCPU())
}

// HasNetem reports whether the kernel has netem, by trying it.
var HasNetem = sync.OnceValue(func() bool {
	space, err := ns.TempNetNS()
	if err != nil {
		return false
	}
	defer space.Close()
	return inside(space, func(h *netlink.Handle) error {
		const loopback = 1
		return h.QdiscAdd(&netlink.Netem{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: loopback, Parent: netlink.HANDLE_ROOT}, Limit: 1})
	}) == nil
})
