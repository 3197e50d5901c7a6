package agentd

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"testbed/emul/internal/content"
	"testbed/internal/testenv"
	"testbed/units"
)

// connected makes a connection over the loopback.
func connected(t *testing.T) (server *sender, client *net.TCPConn) {
	listener := mediaListener{testenv.Must(net.Listen("tcp4", "127.0.0.1:0"))}
	defer listener.Close()
	client = testenv.Must(net.Dial("tcp4", listener.Addr().String())).(*net.TCPConn)
	server = testenv.Must(listener.Accept()).(*sender)
	t.Cleanup(func() { _, _ = client.Close(), server.Close() })
	return server, client
}

func TestCopiesAndExtentsArriveWholeThroughAFullSocket(t *testing.T) {
	server, client := connected(t)
	testenv.Must(0, server.SetWriteBuffer(32<<10))
	noise := make([]byte, 200_000)
	content.Fill(noise, 0, 0)
	file := testenv.Must(os.Open(testenv.TempFile(t, "film", string(noise))))
	defer file.Close()
	go func() {
		defer server.Close()
		_, _ = server.Write(noise[:100_000])
		_, _ = server.ReadFrom(&extent{file: file, offset: 100_000, end: int64(len(noise))})
	}()
	c := &conn{TCPConn: client, media: bufio.NewReaderSize(client, 1024)}
	testenv.Must(c.media.Peek(1))
	in := testenv.Must(newInlet(c))
	defer in.release()
	var got []byte
	for {
		part, err := in.readSome(700, 1, 10*time.Second)
		got = append(got, part...)
		if len(part) > 700 || err != nil {
			if !errors.Is(err, io.EOF) || !bytes.Equal(got, noise) {
				t.Errorf("got %d of %d bytes, the last %d at once: %v", len(got), len(noise), len(part), err)
			}
			return
		}
	}
}

func TestAnInletWaitsWithoutABuffer(t *testing.T) {
	_, client := connected(t)
	in := testenv.Must(newInlet(&conn{TCPConn: client, media: bufio.NewReader(client)}))
	if _, err := in.readSome(units.MB, 1, 20*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) || in.buffer != nil {
		t.Errorf("it holds a buffer: %v; %v", in.buffer != nil, err)
	}
}

func TestAnExtentBlamesItsFileOnlyForWhatTheFileDid(t *testing.T) {
	name := filepath.Join(t.TempDir(), "film")
	testenv.Must(0, os.WriteFile(name, make([]byte, 100), 0o600))
	file := testenv.Must(os.Open(name))
	defer file.Close()
	server, _ := connected(t)
	short := &extent{file: file, end: 200}
	if sent, err := server.ReadFrom(short); sent != 100 || err == nil || short.err == nil {
		t.Errorf("of a file that has shrunk, %d bytes were sent: %v", sent, short.err)
	}
	testenv.Must(0, server.CloseWrite())
	whole := &extent{file: file, end: 100}
	if _, err := server.ReadFrom(whole); err == nil || whole.err != nil {
		t.Errorf("a closed connection gave %v, and its file %v", err, whole.err)
	}
}
