//go:build linux

package main

import (
	"bytes"
	"compress/gzip"
	byteorder "encoding/binary"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"testbed/internal/testenv"
	"testbed/units"
)

// memoryCap is the limit on a process's data, which the kernel enforces. Each bomb would take several times as much.
const memoryCap = 500 * units.MiB

// refuses runs a command under the cap, and under one on CPU time, which a busy host does not use up.
func (d *workdir) refuses(command, want string) {
	d.Run(command, func(t *testing.T) {
		t.Parallel()
		capped := &workdir{T: t, dir: d.dir, prepare: through(t, fmt.Sprintf(`ulimit -d %d && ulimit -t 15 && exec "$@"`, memoryCap/units.KiB), "env")}
		p := capped.start(strings.Fields(command)...)
		if said := func() string { p.status(); return p.stderr.String() }(); p.status() != 2 || !strings.Contains(said, want) || len(said) > 1000 {
			t.Errorf("the status is %d, after %.1000q; want %q", p.status(), said, want)
		}
	})
}

func million(format string) string {
	var text strings.Builder
	for i := range 1_000_000 {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestAMillionNodesAreRefused(t *testing.T) {
	t.Parallel()
	d := sweepDesk(t)
	for _, topology := range []string{
		d.write("block.yaml", "nodes:\n"+million("  n%d: {role: client}\n")),
		d.write("indented.yaml", "---\n  nodes:\n"+million("    n%d:\n")),
		d.write("flow.yaml", "nodes: {c: &c {role: client}, "+million("n%d: *c, ")+"}\n"),
		d.write("map.graphml", "<graphml><graph>"+million(`<node id="%d"/>`)+"</graph></graphml>"),
		d.write("map.intra", million("a%d b 1\n")),
		"isp:proxies=200000,clients=200000", "transit-stub:domains=100,transits=100,stubs=10,stub_size=10",
	} {
		d.refuses("topology "+topology, "more than 200000 nodes")
	}
	d.refuses("topology "+d.write("home.csv", million("%d,")), "more than 1000 devices")
	for _, command := range []string{"simulate sample --topology", "replay sample --topology", "lab up --name " + t.Name()} {
		d.refuses(command+" neighborhood:homes=1000000", "from 1 to 199998")
	}
}

func TestYAMLBombsAreRefused(t *testing.T) {
	t.Parallel()
	d := sweepDesk(t)
	nested := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 30 {
		nested += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	d.write("nested.yaml", nested)
	d.write("long.yaml", "trace: [&a "+strings.Repeat("x", 1e6)+strings.Repeat(", *a", 20000)+"]\n")
	d.write("list.yaml.gz", string(packers["gzip"](t, []byte("trace: ["+strings.Repeat("1,", 5e6)+"]\n"))))
	for _, command := range []string{"topology", "simulate --scenario", "sweep", "incentives --game profit"} {
		d.refuses(command+" nested.yaml", "aliases expand the file")
		d.refuses(command+" long.yaml", "aliases expand the file")
		d.refuses(command+" list.yaml.gz", "unpack it first")
		d.refuses(command+" /dev/zero", "more than 64 MiB")
	}
}

var packers = map[string]func(*testing.T, []byte) []byte{
	"gzip": func(_ *testing.T, data []byte) []byte {
		return packWith(data, func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })
	},
	"zstd": func(_ *testing.T, data []byte) []byte {
		return packWith(data, func(w io.Writer) io.WriteCloser { return testenv.Must(zstd.NewWriter(w)) })
	},
	"bzip2": func(t *testing.T, data []byte) []byte {
		cmd := exec.Command(testenv.Program(t, "busybox"), "bzip2", "-c")
		cmd.Stdin = bytes.NewReader(data)
		return testenv.Must(cmd.Output())
	},
}

func packWith(data []byte, packer func(io.Writer) io.WriteCloser) []byte {
	var packed bytes.Buffer
	w := packer(&packed)
	testenv.Must(w.Write(data))
	testenv.Must(0, w.Close())
	return packed.Bytes()
}

func TestDecompressionBombsAreRefused(t *testing.T) {
	t.Parallel()
	d := sweepDesk(t)
	words := func(values ...uint32) []byte {
		return testenv.Must(byteorder.Append(nil, byteorder.LittleEndian, values))
	}
	for name, c := range map[string]struct {
		command    string
		head, body []byte
	}{
		// Every line is good, and would be kept.
		"log":     {"simulate", []byte("time,client,object,size\n"), bytes.Repeat([]byte("0,somebody,a-film.mp4,1000\n"), 30000)},
		"capture": {"analyze", words(0xa1b2c3d4, 2|4<<16, 0, 0, 65535, 1), bytes.Repeat(append(words(1, 0, 60000, 60000), make([]byte, 60000)...), 15)},
	} {
		for kind, pack := range packers {
			// Archives may follow each other in a file, and these come to 8 GB.
			d.refuses(c.command+" "+d.write(name+"."+kind, string(pack(t, c.head))+strings.Repeat(string(pack(t, c.body)), 10000)), "beyond the limit")
		}
		// This frame asks for a window of 2 GiB.
		d.refuses(c.command+" "+d.write(name+".window", "\x28\xb5\x2f\xfd\x00\xa8\x0b\x00\x00\n"), "beyond the limit")
	}
}
