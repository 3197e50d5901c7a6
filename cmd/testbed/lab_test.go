//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"testbed/cmd/testbed/internal/doctor"
	"testbed/internal/testenv"
)

// lab brings up a lab that ends with the test, and returns its name.
func (d *workdir) lab(topology string, flags ...string) string {
	d.Helper()
	name := filepath.Base(d.dir)
	down := exec.Command(binary, "lab", "down", name)
	if d.prepare != nil {
		d.prepare(down)
	}
	d.Cleanup(func() { _ = down.Run() })
	d.run(append([]string{"lab", "up", topology, "--name", name}, flags...)...)
	return name
}

// goodput is what iperf3's receiver got, in Mbit/s, in the first of a few tries that comes near.
func (d *workdir) goodput(lab string, want float64, flags ...string) (got float64) {
	iperf := testenv.Program(d, "iperf3")
	for try := 0; try < 4 && math.Abs(got/want-1) > 0.02; try++ {
		server := d.start("lab", "exec", lab, "tv", "--", iperf, "--server", "--one-off")
		eventually(d, "iperf3 listens", func() bool {
			return strings.Contains(d.run("lab", "exec", lab, "tv", "--", "/bin/cat", "/proc/net/tcp", "/proc/net/tcp6"), "0000:1451 ")
		})
		report := decode[struct {
			End struct {
				Received struct {
					Rate float64 `json:"bits_per_second"`
				} `json:"sum_received"`
			}
		}](d, d.run(append([]string{"lab", "exec", lab, "origin", "--", iperf, "--client", "tv", "--time", "2", "--omit", "1", "--length", "4K", "--json"}, flags...)...))
		server.status()
		got = report.End.Received.Rate / 1e6
	}
	return got
}

func TestEachDirectionCarriesItsOwnRate(t *testing.T) {
	for _, emulator := range []string{"auto", "delay-line"} {
		t.Run(emulator, func(t *testing.T) {
			t.Parallel()
			d := newWorkdir(t)
			lab := d.lab(d.oneLink("rate: 9mbit, reverse_rate: 1mbit"), "--link-emulator", emulator)
			near(t, "goodput forward", d.goodput(lab, 9/overhead), 9/overhead, 0.3)
			near(t, "goodput in reverse", d.goodput(lab, 1/overhead, "--reverse"), 1/overhead, 0.04)
		})
	}
}

func TestUnprivilegedLab(t *testing.T) {
	ping := testenv.Program(t, "ping")
	d := newWorkdir(t)
	d.prepare = asNobody
	lab := d.lab(d.viaProxy("delay: 20ms, reverse_delay: 5ms", "rate: 10mbit"))
	in := func(node string, command ...string) *process {
		return d.start(append([]string{"lab", "exec", lab, node, "--"}, command...)...)
	}
	_, summary, _ := strings.Cut(in("tv", ping, "-q", "-c", "5", "-i", "0.2", "origin").expect(0), "mdev = ")
	least, _ := strconv.ParseFloat(strings.Split(summary, "/")[0], 64)
	near(t, "the least round trip over two hops, in ms", least, 25.5, 0.5)

	if routes := in("tv", "/bin/cat", "/proc/net/route").expect(0); strings.Count(routes, "\n") != 2 || !strings.Contains(routes, "eth0\t0000000A") {
		t.Errorf("a node should have a route to the emulated network alone:\n%s", routes)
	}
	if got := in("gw", "/bin/sh", "-c", "echo $TESTBED_NODE $PWD; exit 7").expect(7); got != "gw "+d.dir+"\n" {
		t.Errorf("the command printed %q", got)
	}
	in("fridge", "/bin/true").expect(2)
	d.start("lab", "up", "uk-home", "--name", lab).expect(2)
	if listed := d.run("lab", "ls"); !strings.Contains(listed, lab) {
		t.Errorf("ls shows %s", listed)
	}

	// The sleep holds the pipe of standard output open for as long as it lives.
	d.prepare = func(cmd *exec.Cmd) { asNobody(cmd); cmd.Stdout, cmd.Stderr = nil, nil }
	reader, writer, _ := os.Pipe()
	daemon := exec.Command(binary, "lab", "exec", lab, "tv", "--", "/bin/sh", "-c", "/bin/sleep 600 &")
	asNobody(daemon)
	daemon.Stdout = writer
	if err := daemon.Run(); err != nil {
		t.Fatal(err)
	}
	_ = writer.Close()
	d.run("lab", "down", lab)
	if _, err := io.ReadAll(reader); err != nil {
		t.Error(err)
	}
	in("tv", "/bin/true").expect(2)
}

func TestOnlyItsOwnerEntersALab(t *testing.T) {
	needRoot(t)
	d := newWorkdir(t)
	d.prepare = asNobody
	lab := d.lab(d.oneLink("rate: 1mbit"))
	d.prepare = nil
	d.start("lab", "exec", lab, "tv", "--", "/bin/true").expect(2)
	d.start("lab", "down", lab).expect(2)
	if listed := d.run("lab", "ls"); strings.Contains(listed, lab) {
		t.Errorf("another user's ls shows %s", listed)
	}
	conn, err := net.Dial("unix", fmt.Sprintf("@testbed-lab/%d/%s", nobody, lab))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if answer, _ := io.ReadAll(conn); !strings.Contains(string(answer), "only its owner") {
		t.Errorf("the lab's own socket answered %q", answer)
	}
}

func TestShellInALabControlsJobs(t *testing.T) {
	d := newWorkdir(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, binary, "lab", "exec", d.lab(d.oneLink("rate: 1mbit")), "tv", "--", testenv.Program(t, "bash"), "--norc")
	shell.Dir = d.dir
	terminal, err := pty.Start(shell)
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	go func() { _, _ = io.Copy(io.Discard, terminal) }()
	_, _ = terminal.WriteString("sh -c 'touch sleeping; exec sleep 600'\n")
	eventually(t, "the job runs", func() bool { _, err := os.Stat(d.path("sleeping")); return err == nil })
	// Ctrl-C also discards what has been typed, so it goes alone.
	time.Sleep(200 * time.Millisecond)
	_, _ = terminal.WriteString("\x03")
	time.Sleep(500 * time.Millisecond)
	_, _ = terminal.WriteString("exit 5\n")
	if _ = shell.Wait(); shell.ProcessState.ExitCode() != 5 {
		t.Errorf("Ctrl-C should end the job and leave the shell, which ended with %v", shell.ProcessState)
	}
}

func TestDoctorMeasuresEachDirection(t *testing.T) {
	d := newWorkdir(t)
	p := d.start("doctor", "--json", d.viaProxy("rate: 20mbit, reverse_rate: 2mbit", "rate_trace: 1s@8mbit 1s@0, reverse_rate: 5mbit, delay: 7ms, loss: 0%, reverse_loss: 5%"))
	p.status()
	report := decode[doctor.Report](t, p.stdout.String())
	if len(report.Links) != 4 || report.Traffic <= 0 || report.ShortestDelay <= 0 {
		t.Fatalf("got %s", &p.stdout)
	}
	for _, l := range report.Links {
		name := l.From + " to " + l.To
		near(t, "rate from "+name, float64(l.Measured.Rate), float64(l.Asked.Rate), 0.1*float64(l.Asked.Rate))
		near(t, "delay from "+name, l.Measured.Delay, l.Asked.Delay, 0.002)
		near(t, "loss from "+name, l.Measured.Loss, l.Asked.Loss, 0.015)
	}
}
