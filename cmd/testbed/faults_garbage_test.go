//go:build linux

package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/internal/codec"
	"testbed/internal/network/wire"
	"testbed/internal/testenv"
)

// strangerFlag makes the tests' own program a badly behaved client of the nodes that follow it, in a lab.
const strangerFlag = "--stranger"

func init() {
	if len(os.Args) < 2 || os.Args[1] != strangerFlag {
		return
	}
	if err := misbehave(os.Args[2:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func badRequests() []string {
	const get = "GET /small HTTP/1.1\r\nHost: x\r\n"
	requests := []string{
		"", "GET /sm", get + "Range: byt", "\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", "GET\r\n\r\n",
		"GET /../../x%zz HTTP/1.1\r\nHost: x\r\n\r\n", "GET /objects/99999999999 HTTP/1.1\r\nHost: x\r\n\r\n",
		get + "Endless: " + strings.Repeat("x", 4<<20),
		get + "Content-Length: 9223372036854775807\r\n\r\nabc", get + "Content-Length: -1\r\n\r\n", get + "Transfer-Encoding: chunked\r\n\r\nffffffffffffffffff\r\n",
	}
	for _, value := range []string{"-1", "0", "9223372036854775807", "%zz"} {
		requests = append(requests, get+"Range: bytes="+value+"-"+value+"\r\n\r\n")
		for _, header := range []string{wire.ViewingHeader, "Testbed-Continues", "Testbed-Note", wire.PaceHeader, wire.ListenHeader, "Testbed-Repair"} {
			requests = append(requests, get+header+": "+value+"\r\n\r\n")
		}
	}
	return requests
}

// methods is those of the built-in schemes, and one that none has.
const methods = `probe notify check split adopt lost hello ping route lookup promise contents admit release place mend have return
election victory heartbeat collect allocate enrol resign play tune roll keep holds unknown`

// badCalls has bytes that are no calls, and calls whose messages are nonsense.
func badCalls() []string {
	random := rand.NewChaCha8([32]byte{})
	noise := func(length int) []byte {
		data := make([]byte, length)
		_, _ = random.Read(data)
		return data
	}
	calls := []string{"", "\x82\x64pi", string(noise(1 << 16)), "\x82\x61x\x5b\x7f\xff\xff\xff\xff\xff\xff\xff", strings.Repeat("\x81", 1<<16), "GET / HTTP/1.1\r\n\r\n"}
	for _, method := range strings.Fields(methods) {
		bodies := [][]byte{nil, noise(1), noise(9), noise(40), noise(1000)}
		for _, n := range []int{-1, 0, 1 << 40} {
			// Nil stands for any field, so these have the shapes of real messages.
			for _, value := range []any{n, []int{n}, []int{n, n}, []any{n, nil, n}, map[string]int{}, nil} {
				bodies = append(bodies, testenv.Must(codec.Encode(value)))
			}
		}
		var all []byte
		for _, body := range bodies {
			all = append(all, testenv.Must(codec.Encode([]any{method, body}))...)
		}
		calls = append(calls, string(all))
	}
	return calls
}

// misbehave reads nothing, and keeps every connection open until its input ends.
func misbehave(nodes []string) error {
	if os.Getenv("TESTBED_LAB") == "" {
		return errors.New("this is for a lab only")
	}
	// These ask for more than the sockets can hold.
	const large = "GET /large HTTP/1.1\r\nHost: x\r\n\r\n"
	unread := bytes.Repeat(testenv.Must(codec.Encode([]any{strings.Repeat("x", 1<<20), nil})), 8)
	var open []net.Conn
	for _, node := range nodes {
		for port, messages := range map[int][]string{wire.MediaPort: append(badRequests(), large, large), wire.ControlPort: append(badCalls(), string(unread))} {
			for _, message := range messages {
				c, err := net.Dial("tcp4", net.JoinHostPort(node, strconv.Itoa(port)))
				if err != nil {
					return err
				}
				open = append(open, c)
				// The agent may hang up, or stop reading.
				go func() { _, _ = io.WriteString(c, message) }()
			}
		}
	}
	if err := os.WriteFile("misbehaving", nil, 0o644); err != nil {
		return err
	}
	_, err := io.Copy(io.Discard, os.Stdin)
	for _, c := range open {
		_ = c.Close()
	}
	return err
}

func TestAgentsServeOthersDespiteAStranger(t *testing.T) {
	t.Parallel()
	curl, files := testenv.Program(t, "curl"), map[string]string{}
	for i, f := range []struct {
		name string
		size int
	}{{"small", 100_000}, {"other", 300_000}, {"large", 16_000_000}} {
		data := make([]byte, f.size)
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(data)
		files[f.name] = string(data)
	}
	for scheme, agents := range map[string]string{"proxy": "origin gw tv pc", "prop": "origin gw tv pc", "domical": "origin tv pc", "dcoord": "origin tv pc", "copacc": "origin gw tv pc", "loopback": "origin gw tv pc"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			d := newWorkdir(t)
			d.restore("media", files)
			topology := d.write("home.yaml", "nodes: {origin: {role: origin}, gw: {role: proxy}, tv: {role: client}, pc: {role: client}}\n"+
				"links: [{from: origin, to: gw, rate: 2gbit}, {from: gw, to: tv, rate: 2gbit}, {from: gw, to: pc, rate: 2gbit}, {from: tv, to: pc, rate: 2gbit}]\n")
			lab := d.lab(topology, "--scheme", scheme, "--media", "media", "--bitrate", "200mbit", "--proxy-cache", "100%", "--client-cache", "100%", "--out", "run")
			everybodyIsServed := func(when string) {
				for _, node := range []string{"pc", "tv"} {
					for name, want := range files {
						// That is less than an agent's patience, so the stranger is still connected.
						p := d.start("lab", "exec", lab, node, "--", curl, "-q", "--noproxy", "*", "-sSfL", "--max-time", "25", "http://localhost/"+name)
						if p.status() != 0 || p.stdout.String() != want {
							t.Fatalf("%s, %s got %d bytes of %s: %s\n%s", when, node, p.stdout.Len(), name, &p.stderr, d.crashes("run"))
						}
					}
				}
			}

			input, hangUp, err := os.Pipe()
			d.check(err)
			defer input.Close()
			defer hangUp.Close()
			own := &workdir{T: t, dir: d.dir, prepare: func(cmd *exec.Cmd) { cmd.Stdin = input }}
			stranger := own.start(append([]string{"lab", "exec", lab, "tv", "--", testenv.Must(os.Executable()), strangerFlag}, strings.Fields(agents)...)...)
			eventually(t, "the stranger has connected", func() bool {
				_, err := os.Stat(d.path("misbehaving"))
				return err == nil || !alive(stranger.Process.Pid)
			})
			time.Sleep(300 * time.Millisecond)
			everybodyIsServed("beside the stranger")
			_ = hangUp.Close()
			stranger.expect(0)
			everybodyIsServed("after the stranger")
			if crashes := d.crashes("run"); crashes != "" {
				t.Error(crashes)
			}
		})
	}
}

// crashes quotes the agents' logs from where they tell of a panic or a fatal error.
func (d *workdir) crashes(out string) (quoted string) {
	for name, log := range d.snapshot(out + "/logs") {
		for _, mark := range []string{"\npanic: ", "\nfatal error: ", `"level":"fatal"`, "a handler panicked"} {
			if at := strings.Index(log, mark); at >= 0 {
				quoted += fmt.Sprintf("%s: %.1500s\n", name, log[at:])
			}
		}
	}
	return quoted
}
