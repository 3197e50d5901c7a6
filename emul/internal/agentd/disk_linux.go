package agentd

import (
	"cmp"
	"errors"
	"os"
	"runtime"
	"slices"
	"weak"

	"golang.org/x/sys/unix"

	"testbed/agents"
	"testbed/emul/internal/media"
	"testbed/internal/cache/store"
	"testbed/internal/userfile"
	"testbed/units"
)

// A disk is swept after this many new bytes, or this many new users.
const sweepBytes, sweepUsers = 16 * units.MiB, 4096

// grain is the unit in which a disk is freed: the largest piece of the page cache, or 2 MiB where a page is 4 KiB.
// Bytes that sendfile has put in a socket are still those of the cache, and freeing part of a piece would zero them.
var grain = units.Bytes(os.Getpagesize() * os.Getpagesize() / 8)

func roundUp(offset units.Bytes) units.Bytes { return (offset + grain - 1) / grain * grain }

// disk holds the real bytes that an agent has received, in one sparse file with a place for every
// object. The file has no name, so it ends with the process. The node's lock guards all but reads.
type disk struct {
	file *os.File
	// starts has each object's place, which shares no grain with another's, and then the end of the last.
	starts []units.Bytes
	users  []diskUser
	// newBytes and newUsers count from the last sweep.
	newBytes units.Bytes
	newUsers int
}

// diskUser is a stream or a response, which may need bytes that the store does not hold.
type diskUser struct {
	agents.Span
	alive func() bool
}

func openDisk(dir string, catalogue []agents.Object) (*disk, error) {
	file, err := userfile.Scratch(dir)
	if err != nil {
		return nil, err
	}
	d := &disk{file: file, starts: []units.Bytes{0}}
	for id, o := range catalogue {
		d.starts = append(d.starts, d.starts[id]+roundUp(o.Size))
	}
	return d, nil
}

func (d *disk) place(object int, span agents.Span) agents.Span {
	return agents.Span{Start: d.starts[object] + span.Start, End: d.starts[object] + span.End}
}

func (d *disk) read(buffer []byte, object int, offset units.Bytes) error {
	_, err := d.file.ReadAt(buffer, int64(d.starts[object]+offset))
	return err
}

func (d *disk) write(buffer []byte, object int, offset units.Bytes) error {
	d.newBytes += units.Bytes(len(buffer))
	_, err := d.file.WriteAt(buffer, int64(d.starts[object]+offset))
	return err
}

// preload copies in what a warm start says that the store holds.
func (d *disk) preload(from *media.Library, held []store.Saved) error {
	buffer := make([]byte, units.MiB)
	for _, h := range held {
		for rest := h.Span; rest.Len() > 0; rest.Start += units.MiB {
			part := buffer[:min(rest.Len(), units.MiB)]
			if err := errors.Join(from.ReadAt(part, h.Object, rest.Start), d.write(part, h.Object, rest.Start)); err != nil {
				return err
			}
		}
	}
	return nil
}

// reserve keeps a request's bytes for as long as user can be reached: a scheme never says that it is done with a stream.
func reserve[T any](d *disk, user *T, req agents.Request) {
	if d == nil {
		return
	}
	pointer := weak.Make(user)
	d.users = append(d.users, diskUser{d.place(req.Object.ID, req.Span), func() bool { return pointer.Value() != nil }})
	if d.newUsers++; d.newUsers > sweepUsers {
		d.forgetDeadUsers()
	}
}

func (d *disk) forgetDeadUsers() {
	d.users, d.newUsers = slices.DeleteFunc(d.users, func(u diskUser) bool { return !u.alive() }), 0
}

func (n *node) sweepIfDue() error {
	if n.disk.newBytes < sweepBytes {
		return nil
	}
	return n.disk.sweep(n.Store().(*store.Store).Save())
}

// sweep gives back to the file system what is neither held nor in use.
func (d *disk) sweep(held []store.Saved) error {
	runtime.GC()
	d.forgetDeadUsers()
	end := d.starts[len(d.starts)-1]
	keep := []agents.Span{{Start: end, End: end}}
	for _, u := range d.users {
		keep = append(keep, u.Span)
	}
	for _, h := range held {
		keep = append(keep, d.place(h.Object, h.Span))
	}
	slices.SortFunc(keep, func(a, b agents.Span) int { return cmp.Compare(a.Start, b.Start) })
	d.newBytes = 0
	var free units.Bytes
	for _, span := range keep {
		if size := span.Start - span.Start%grain - free; size > 0 {
			const punch = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_KEEP_SIZE
			err := unix.Fallocate(int(d.file.Fd()), punch, int64(free), int64(size))
			if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
				return err
			}
		}
		free = max(free, roundUp(span.End))
	}
	return nil
}
