package survey

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"text/tabwriter"

	"testbed/analysis/internal/times"
	"testbed/internal/safetext"
	"testbed/internal/traffic"
	"testbed/units"
)

// Connection is what packets show of a connection, whatever it carries.
type Connection struct {
	Client   netip.AddrPort `json:"client"`
	Server   netip.AddrPort `json:"server"`
	Protocol string         `json:"protocol"`
	// ServerName is the one that a TLS or QUIC client asked for.
	ServerName string `json:"server_name,omitempty"`
	// Version and Cipher are those of TLS, and Inside is the protocol that decrypting showed.
	Version string `json:"tls_version,omitempty"`
	Cipher  string `json:"cipher,omitempty"`
	Inside  string `json:"decrypted_protocol,omitempty"`
	// Problem is why the connection was not followed throughout.
	Problem  string        `json:"problem,omitempty"`
	Start    times.Seconds `json:"start_s"`
	Duration times.Seconds `json:"duration_s"`
	// RoundTrip is from the SYN to the client's next packet. It is nil if the handshake was not seen.
	RoundTrip *times.Seconds `json:"round_trip_s"`
	Packets   int64          `json:"packets"`
	// ToClient and ToServer count each byte of payload once. Repeated is the rest of the payload in the
	// capture: retransmissions, and copies seen on a second interface.
	ToClient units.Bytes `json:"bytes_to_client"`
	ToServer units.Bytes `json:"bytes_to_server"`
	Repeated units.Bytes `json:"repeated_bytes"`
	// Rate is ToClient over the time from the connection's first payload to the server's last.
	Rate units.Rate `json:"rate_to_client"`
	// Rates is the rate to the client in each RateStep from Start, up to the last step in which something came.
	RateStep times.Seconds `json:"rate_step_s"`
	Rates    []units.Rate  `json:"rates_to_client"`
	// Opaque is set if the connection carried something that gave no deliveries, as encrypted ones do without keys.
	Opaque bool `json:"opaque"`
}

// Closed implements traffic.Observer.
func (s *survey) Closed(c *traffic.Connection) {
	report := Connection{
		Client: c.Client, Server: c.Server, Protocol: c.Protocol, ServerName: c.ServerName, Opaque: c.Opaque,
		Version: c.Version, Cipher: c.Cipher, Inside: c.Inside, Problem: c.Problem,
		Start: s.since(c.First), Duration: seconds(c.Last - c.First), Packets: c.Packets,
		ToClient: c.ToClient, ToServer: c.ToServer, Repeated: c.Repeated, Rate: c.Rate,
		RateStep: seconds(int64(c.Course.Step)), Rates: make([]units.Rate, len(c.Course.Bytes)),
	}
	for i, bytes := range c.Course.Bytes {
		report.Rates[i] = units.RateOf(bytes, c.Course.Step)
	}
	if c.RoundTrip > 0 {
		report.RoundTrip = new(seconds(int64(c.RoundTrip)))
	}
	s.listener.Closed(&report)
}

// largest keeps a screenful of the opaque connections.
type largest struct {
	shown []Connection
	all   int
}

func (l *largest) add(c *Connection) {
	if c.Opaque {
		l.all++
		l.shown = keep(l.shown, *c, 20, func(a, b Connection) bool { return a.ToClient+a.ToServer > b.ToClient+b.ToServer })
	}
}

func (l *largest) print(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if len(l.shown) > 0 {
		fmt.Fprintln(table, "\n  start\tclient\tserver\tprotocol\tto client\tto server\tlasted\trate\tround trip\tproblem\tname")
	}
	for _, c := range l.shown {
		roundTrip := "-"
		if c.RoundTrip != nil {
			roundTrip = times.Show(*c.RoundTrip)
		}
		fmt.Fprintf(table, "  %.3f\t%v\t%v\t%s\t%v\t%v\t%s\t%v\t%s\t%.24s\t%s\n", c.Start, c.Client.Addr(), c.Server,
			c.Protocol, c.ToClient, c.ToServer, times.Show(c.Duration), c.Rate, roundTrip,
			cmp.Or(safetext.Terminal(c.Problem), "-"), cmp.Or(safetext.Terminal(c.ServerName), "-"))
	}
	_ = table.Flush()
	if l.all > len(l.shown) {
		fmt.Fprintf(w, "  and %d more, which --json lists\n", l.all-len(l.shown))
	}
}
