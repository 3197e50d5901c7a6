package report_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"testbed/internal/testenv"
)

// chromium is one headless tab, driven by the DevTools protocol over a pair of pipes.
type chromium struct {
	commands *os.File
	replies  *bufio.Reader
	session  string
	lastID   int
	// The rest is about the page that is open.
	address  string
	loaded   bool
	problems []string
}

// patience is far beyond what a busy machine takes.
const patience = 2 * time.Minute

// startChromium runs Chromium until the test ends, or skips the test if there is none or tests are to be short.
func startChromium(t testing.TB) *chromium {
	t.Helper()
	if testing.Short() {
		t.Skip("it runs Chromium")
	}
	program := testenv.Program(t, "chromium")
	// Not t.TempDir: a helper process may still write there for a moment, which would fail the test.
	profile, err := os.MkdirTemp("", "chromium")
	theirCommands, commands, commandsErr := os.Pipe()
	replies, theirReplies, repliesErr := os.Pipe()
	if err := errors.Join(err, commandsErr, repliesErr); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	cmd := exec.CommandContext(ctx, program, "--headless", "--remote-debugging-pipe", "--user-data-dir="+profile,
		"--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	err = errors.Join(cmd.Start(), theirCommands.Close(), theirReplies.Close(),
		replies.SetReadDeadline(time.Now().Add(patience)))
	t.Cleanup(func() {
		// Chromium ends when its pipe does.
		_ = errors.Join(commands.Close(), cmd.Wait(), replies.Close(), os.RemoveAll(profile))
		cancel()
	})
	if err != nil {
		t.Fatal(err)
	}
	b := &chromium{commands: commands, replies: bufio.NewReader(replies)}
	var tab struct{ TargetID, SessionID string }
	b.call(t, "Target.createTarget", fields{"url": "about:blank"}, &tab)
	b.call(t, "Target.attachToTarget", fields{"targetId": tab.TargetID, "flatten": true}, &tab)
	b.session = tab.SessionID
	for _, domain := range []string{"Page", "Network", "Log", "Runtime"} {
		b.call(t, domain+".enable", fields{}, nil)
	}
	return b
}

// Open loads a file, and lists what is wrong with it: any message on the console,
// any request, and anything that sticks out of a wide or a narrow window or of its own picture.
func (b *chromium) Open(t testing.TB, path string) (problems []string) {
	t.Helper()
	path, err := filepath.Abs(path)
	if err == nil {
		_, err = os.Stat(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	b.address, b.loaded, b.problems = (&url.URL{Scheme: "file", Path: path}).String(), false, nil
	b.call(t, "Page.navigate", fields{"url": b.address}, nil)
	for !b.loaded {
		b.receive(t)
	}
	for _, width := range []int{1280, 360} {
		b.call(t, "Emulation.setDeviceMetricsOverride",
			fields{"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false}, nil)
		if b.Eval(t, "document.documentElement.scrollWidth > innerWidth") == "true" {
			b.problems = append(b.problems, fmt.Sprintf("layout: wider than a window of %d pixels", width))
		}
	}
	if cut := b.Eval(t, `[...document.querySelectorAll("svg text")].filter(text => {
		const a = text.getBoundingClientRect(), b = text.ownerSVGElement.getBoundingClientRect()
		return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1
	}).map(text => text.textContent).join(", ")`); cut != "" {
		b.problems = append(b.problems, "layout: labels are cut off: "+cut)
	}
	return b.problems
}

// Eval gives the value of a JavaScript expression in the open page, as text.
func (b *chromium) Eval(t testing.TB, expression string) string {
	t.Helper()
	var reply struct {
		Result           struct{ Value string }
		ExceptionDetails json.RawMessage
	}
	b.call(t, "Runtime.evaluate", fields{"expression": "String(" + expression + ")"}, &reply)
	if reply.ExceptionDetails != nil {
		t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

type fields map[string]any

type message struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

func (b *chromium) call(t testing.TB, method string, params fields, result any) {
	t.Helper()
	b.lastID++
	command := fields{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	data, err := json.Marshal(command)
	if err == nil {
		_, err = b.commands.Write(append(data, 0))
	}
	var reply message
	for err == nil && reply.ID != b.lastID {
		reply = b.receive(t)
	}
	if err == nil && result != nil {
		err = json.Unmarshal(reply.Result, result)
	}
	if err != nil || reply.Error != nil {
		t.Fatalf("%s: %v %s", method, err, reply.Error)
	}
}

func (b *chromium) receive(t testing.TB) (m message) {
	t.Helper()
	data, err := b.replies.ReadBytes(0)
	if err == nil {
		err = json.Unmarshal(data[:len(data)-1], &m)
	}
	if err != nil {
		t.Fatalf("reading from Chromium: %v", err)
	}
	switch m.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown":
		b.problems = append(b.problems, fmt.Sprintf("console: %s", m.Params))
	case "Network.requestWillBeSent":
		var sent struct {
			Type    string
			Request struct{ URL string }
		}
		// The first document is the page itself, and the empty icon keeps browsers from asking for one.
		_ = json.Unmarshal(m.Params, &sent)
		if sent.Type == "Document" && b.address != "" {
			b.address = ""
		} else if sent.Request.URL != "data:," {
			b.problems = append(b.problems, "request: "+sent.Request.URL)
		}
	}
	return m
}
