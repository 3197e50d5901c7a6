package userfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// caller is the user who called sudo, if one did.
func caller() (uid, gid int, found bool) {
	uid, uidErr := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, gidErr := strconv.Atoi(os.Getenv("SUDO_GID"))
	return uid, gid, os.Geteuid() == 0 && uidErr == nil && gidErr == nil
}

// handOver gives an open file to the caller.
func handOver(f *os.File) error {
	if uid, gid, found := caller(); found {
		return f.Chown(uid, gid)
	}
	return nil
}

// checkWay refuses, under sudo, another's folder that was reached through a link which root alone does not control.
// It judges the folder that is open, so swapping a link meanwhile gains nothing.
func checkWay(root *os.Root, onlyAdding bool) error {
	uid, _, found := caller()
	if !found || uid == 0 {
		return nil
	}
	self, err := root.Open(".")
	if err != nil {
		return err
	}
	defer self.Close()
	var opened unix.Stat_t
	if err := unix.Fstat(int(self.Fd()), &opened); err != nil {
		return err
	}
	// Anybody may add to a folder such as /tmp.
	if int(opened.Uid) == uid || onlyAdding && opened.Mode&unix.S_IWOTH != 0 {
		return nil
	}
	if reached, ok := followRootsLinks(root.Name()); !ok || reached.Dev != opened.Dev || reached.Ino != opened.Ino {
		target, _ := filepath.EvalSymlinks(root.Name())
		return fmt.Errorf("a link leads from %s to %s, which is not yours, and under sudo it is not followed: name that folder itself, if you mean it", root.Name(), target)
	}
	return nil
}

// followRootsLinks walks to a folder, and follows only the links in folders that none but root can change.
func followRootsLinks(path string) (folder unix.Stat_t, ok bool) {
	const flags, mostLinks = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_CLOEXEC, 40
	at, err := unix.Open(".", flags, 0)
	if err != nil {
		return folder, false
	}
	defer func() { _ = unix.Close(at) }()
	for rest, links := steps(path), 0; unix.Fstat(at, &folder) == nil; {
		if len(rest) == 0 {
			return folder, true
		}
		if next, err := unix.Openat(at, rest[0], flags, 0); err == nil {
			_ = unix.Close(at)
			at, rest = next, rest[1:]
			continue
		}
		target := make([]byte, unix.PathMax)
		length, err := unix.Readlinkat(at, rest[0], target)
		if links++; err != nil || links > mostLinks || folder.Uid != 0 || folder.Mode&(unix.S_IWGRP|unix.S_IWOTH) != 0 {
			break
		}
		rest = append(steps(string(target[:length])), rest[1:]...)
	}
	return folder, false
}

// steps splits a path into names, of which the first may be "/".
func steps(path string) []string {
	names := strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
	if filepath.IsAbs(path) {
		return append([]string{"/"}, names...)
	}
	return names
}
