package netns_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"time"

	"testbed/netns"
	"testbed/netns/topo"
	"testbed/units"
)

// A client fetches a greeting over a link of 10 Mbit/s and 20 ms, and its packets are captured.
// The program's main function, or TestMain, has called netns.Init and netns.Elevate.
func Example() {
	const server, client = 0, 1
	dsl := topo.Direction{Rate: 10 * units.Mbit, Delay: 20 * time.Millisecond}
	network, err := netns.Build(context.Background(), &topo.Topology{
		Nodes: []topo.Node{server: {Name: "server", Role: topo.Origin}, client: {Name: "client", Role: topo.Client}},
		Links: []topo.Link{{From: server, To: client, Forward: dsl, Reverse: dsl}},
	}, netns.Options{})
	if err != nil {
		panic(err)
	}
	defer network.Close()

	var pcapng bytes.Buffer
	capture, err := network.Capture(client, &pcapng, netns.CaptureOptions{})
	if err != nil {
		panic(err)
	}

	// A socket stays in the node in which it was opened.
	var listener net.Listener
	err = network.Do(server, func() (err error) {
		listener, err = net.Listen("tcp4", ":7")
		return err
	})
	if err != nil {
		panic(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			fmt.Fprint(conn, "hello, ", conn.RemoteAddr().(*net.TCPAddr).IP)
			conn.Close()
		}
	}()

	began := time.Now()
	err = network.Do(client, func() error {
		conn, err := net.Dial("tcp4", netns.Address(server).String()+":7")
		if err != nil {
			return err
		}
		defer conn.Close()
		greeting, err := io.ReadAll(conn)
		fmt.Println(string(greeting))
		return err
	})
	if err != nil {
		panic(err)
	}
	fmt.Println("took two round trips:", time.Since(began) >= 80*time.Millisecond)

	packets, _, err := capture.Stop()
	fmt.Println("captured:", packets > 0, err)
	// Output:
	// hello, 10.0.0.2
	// took two round trips: true
	// captured: true <nil>
}
