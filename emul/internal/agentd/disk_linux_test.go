package agentd

import (
	"bytes"
	"io"
	"runtime"
	"testing"

	"testbed/agents"
	"testbed/internal/cache/store"
	"testbed/internal/testenv"
	"testbed/units"
)

func TestASweepKeepsOnlyWhatIsHeldOrInUse(t *testing.T) {
	objects := []agents.Object{{ID: 0, Size: 3*grain + 1}, {ID: 1, Size: 4}, {ID: 2, Size: 4}}
	d := testenv.Must(openDisk(t.TempDir(), objects))
	defer d.file.Close()
	places := []struct {
		object int
		offset units.Bytes
		kept   bool
	}{{0, grain - 1, false}, {0, grain + 1, true}, {0, 2 * grain, false}, {0, 3 * grain, false}, {1, 1, true}, {2, 0, false}}
	for _, p := range places {
		testenv.Must(0, d.write([]byte("x"), p.object, p.offset))
	}
	inUse := new(stream)
	reserve(d, inUse, agents.Request{Object: objects[1], Span: agents.Span{Start: 1, End: 3}})
	reserve(d, new(stream), agents.Request{Object: objects[2], Span: agents.Span{End: 4}})
	testenv.Must(0, d.sweep([]store.Saved{{Object: 0, Span: agents.Span{Start: grain + 1, End: grain + 2}}}))
	runtime.KeepAlive(inUse)
	for _, p := range places {
		got := make([]byte, 1)
		if err := d.read(got, p.object, p.offset); err != nil || (got[0] == 'x') != p.kept {
			t.Errorf("%+v: the disk has %q: %v", p, got, err)
		}
	}
}

func TestASweepLeavesBytesThatWaitInASocket(t *testing.T) {
	want := bytes.Repeat([]byte("media"), 4000)
	size := units.Bytes(len(want))
	d := testenv.Must(openDisk(t.TempDir(), []agents.Object{{Size: size}}))
	defer d.file.Close()
	testenv.Must(0, d.write(want, 0, 0))
	for _, held := range [][]store.Saved{{{Span: agents.Span{End: 7}}}, nil} {
		server, client := connected(t)
		testenv.Must(server.ReadFrom(&extent{file: d.file, end: int64(size)}))
		server.Close()
		testenv.Must(0, d.sweep(held))
		if !bytes.Equal(testenv.Must(io.ReadAll(client)), want) {
			t.Errorf("with %v held, the bytes changed after they were sent", held)
		}
	}
}
