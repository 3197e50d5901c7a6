package agentd

import (
	"runtime"
	"testing"

	"testbed/agents"
	"testbed/emul/internal/store"
)

func TestASweepKeepsOnlyWhatIsHeldOrInUse(t *testing.T) {
	objects := []agents.Object{{ID: 0, Size: 4}, {ID: 1, Size: 4}}
	d, err := openDisk(t.TempDir(), objects)
	if err != nil {
		t.Fatal(err)
	}
	defer d.file.Close()
	if err := d.write([]byte("abcdefgh"), 0, 0); err != nil {
		t.Fatal(err)
	}
	inUse := new(stream)
	reserve(d, inUse, agents.Request{Object: objects[1], Span: agents.Span{Start: 1, End: 3}})
	reserve(d, new(stream), agents.Request{Object: objects[0], Span: agents.Span{End: 4}})
	if err := d.sweep([]store.Saved{{Object: 0, Span: agents.Span{Start: 1, End: 2}}}); err != nil {
		t.Fatal(err)
	}
	runtime.KeepAlive(inUse)
	got := make([]byte, 8)
	if err := d.read(got, 0, 0); err != nil || string(got) != "\x00b\x00\x00\x00fg\x00" {
		t.Errorf("the disk has %q: %v", got, err)
	}
}
