// Package lab keeps an emulated network standing, for people to run their own programs in.
//
// A lab is one process, the keeper, which is the first of a PID namespace: when
// it ends, so do the network and all that was started in it. It is found by an
// abstract socket, so it has no file to leave behind, and it starts commands on
// its owner's behalf, since only a single-threaded process can join a user namespace.
package lab

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul"
	"testbed/internal/codec"
	"testbed/internal/fault"
	"testbed/internal/lazy"
	"testbed/netns"
	"testbed/netns/topo"
)

// role is the name under which the program runs as a lab's keeper.
const role = "testbed-lab"

// Info describes a lab.
type Info struct {
	Name      string    `json:"name"`
	Topology  string    `json:"topology"`
	Started   time.Time `json:"started"`
	Nodes     []Node    `json:"nodes"`
	Emulators []string  `json:"link_emulators"`
}

// Node is a host of a lab.
type Node struct {
	Name    string    `json:"name"`
	Role    topo.Role `json:"role"`
	Address string    `json:"address"`
}

// config is what the keeper reads from its standard input.
type config struct {
	Name     string
	Topology *topo.Topology
	Options  netns.Options
	Agents   *emul.Scenario
}

// request is the first message on a connection. With neither field set, it asks for the Info.
type request struct {
	Exec *command
	Down bool
}

// command comes with its three standard files. Signals for it follow, a byte each.
type command struct {
	Node, Path, Dir string
	Args, Env       []string
	// Terminal is set if standard input is a terminal for the command to control.
	Terminal bool
}

type reply struct {
	Info     *Info
	Warnings []string
	Status   int
	Problem  string
	// BadInput says that the problem is the user's to mend.
	BadInput bool
}

func failure(err error) reply { return reply{Problem: err.Error(), BadInput: fault.IsInput(err)} }

var validName = lazy.Regexp(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// socketPrefix gives each user names of their own.
func socketPrefix() string { return fmt.Sprintf("@testbed-lab/%d/", os.Geteuid()) }

func address(name string) (*net.UnixAddr, error) {
	if !validName().MatchString(name) {
		return nil, fault.Inputf("%q cannot name a lab: use up to 63 letters, digits, dots, dashes and underscores",
			name)
	}
	return &net.UnixAddr{Net: "unix", Name: socketPrefix() + name}, nil
}

// sameUser reports whether the far end belongs to this process's user. Anybody
// can bind or dial an abstract socket, so both ends ask.
func sameUser(conn *net.UnixConn) bool {
	raw, err := conn.SyscallConn()
	same := false
	if err == nil {
		_ = raw.Control(func(fd uintptr) {
			peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
			same = err == nil && int(peer.Uid) == os.Geteuid()
		})
	}
	return same
}

// sendRequest writes the request's length, with the files, and then the request.
func sendRequest(conn *net.UnixConn, r request, files ...*os.File) error {
	encoded, err := codec.Encode(r)
	if err != nil {
		return err
	}
	var rights []byte
	if len(files) > 0 {
		rights = syscall.UnixRights(int(files[0].Fd()), int(files[1].Fd()), int(files[2].Fd()))
	}
	length := binary.BigEndian.AppendUint32(nil, uint32(len(encoded)))
	if _, _, err := conn.WriteMsgUnix(length, rights, nil); err != nil {
		return err
	}
	_, err = conn.Write(encoded)
	return err
}

// receiveRequest is the other end of sendRequest. The caller closes the files, whatever the error.
func receiveRequest(conn *net.UnixConn) (r request, files []*os.File, err error) {
	length, rights := make([]byte, 4), make([]byte, syscall.CmsgSpace(3*4))
	_, rightsLength, _, _, err := conn.ReadMsgUnix(length, rights)
	if err != nil {
		return r, nil, err
	}
	messages, _ := syscall.ParseSocketControlMessage(rights[:rightsLength])
	for _, m := range messages {
		fds, _ := syscall.ParseUnixRights(&m)
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "passed"))
		}
	}
	encoded, err := io.ReadAll(io.LimitReader(conn, int64(binary.BigEndian.Uint32(length))))
	if err == nil {
		err = codec.Decode(encoded, &r)
	}
	return r, files, err
}
