package topo

import (
	_ "embed"
	"fmt"
	"math"
	"strconv"
	"time"

	"testbed/netns/topo/internal/matrix"
	"testbed/netns/topo/internal/params"
	"testbed/units"
)

//go:embed uk-home.csv
var ukHomeRates []byte

// cableRate is that of the Ethernet between the gateway and a device.
const cableRate = 100 * units.Mbit

// home is a wireless mesh of devices behind a gateway and an access line.
type home struct {
	scale   float64
	delay   time.Duration
	medium  string
	access  accessLine
	gateway string
	// accessParameter is set if the line is the default one.
	accessParameter string
}

func homeParams(p *params.Set) home {
	medium := ""
	if p.Choice("medium", "shared makes the wireless links share airtime", "independent", "shared") == "shared" {
		medium = "wifi"
	}
	return home{
		medium:  medium,
		access:  params.Get[accessLine](p, "access", fttc.name, "the line from the origin to the gateway: adsl, fttc, cable or fibre"),
		gateway: params.Get[string](p, "gateway", "", "the device that is cabled to the gateway (default: the first)"),
		delay:   params.Get[time.Duration](p, "delay", "1ms", "one-way delay of each wireless link"),

		accessParameter: p.IfDefault("access"),
	}
}

func ukHome(scale float64) preset {
	return func(p *params.Set, _ Options) builder {
		h := homeParams(p)
		h.scale = scale
		return func(t *Topology) error {
			t.note("Only dev5 to dev0 at 9 Mbit/s, dev0 to dev5 at 1 Mbit/s and the gain from relaying through dev3 or dev2 " +
				"come from the Domical paper; the other wireless rates are our reconstruction.")
			return h.build(t, "uk-home.csv", ukHomeRates)
		}
	}
}

func matrixImport(file string, text []byte) preset {
	return func(p *params.Set, _ Options) builder {
		h := homeParams(p)
		h.scale = params.Get[float64](p, "scale", "1", "multiplies every rate of the matrix")
		p.Check(h.scale >= 1e-6 && h.scale <= 1e3, "scale", "out of range; write a factor from 0.000001 to 1000")
		return func(t *Topology) error {
			t.note("The matrix was read as Mbit/s from each row's device to each column's.")
			return h.build(t, file, text)
		}
	}
}

func (h home) build(t *Topology, file string, text []byte) error {
	m, err := matrix.Parse(file, text)
	if err != nil {
		return err
	}
	origin, gateway := t.add("origin", Origin), t.add("gw", Proxy)
	names := newNamer(t, "dev")
	devices := make([]NodeID, len(m.Rates))
	for i := range devices {
		label := strconv.Itoa(i)
		if m.Labels != nil {
			label = m.Labels[i]
		}
		devices[i] = t.add(names.name(label), Client)
	}
	cabled := devices[0]
	if h.gateway != "" {
		if cabled, err = names.find(t, devices, h.gateway); err != nil {
			return fmt.Errorf("gateway: %w", err)
		}
	}
	t.join(origin, gateway, h.access.link(h.accessParameter))
	t.join(gateway, cabled, symmetric(cableRate, 0, ""))
	if h.scale != 1 {
		t.note("The wireless rates are multiplied by %v.", h.scale)
	}
	t.note("By our choice, gw reaches the origin over a UK %s line and is cabled to %s at %v, and a wireless hop takes %s.",
		h.access.name, t.Nodes[cabled].Name, cableRate, formatTime(h.delay))
	h.addMesh(t, devices, m.Rates)
	return nil
}

func (h home) addMesh(t *Topology, devices []NodeID, rates [][]units.Rate) {
	way := func(rate units.Rate) Direction {
		return Direction{Rate: max(1, units.Rate(math.Round(float64(rate)*h.scale))), Delay: h.delay}
	}
	// A triangle is how people write rates that are the same both ways.
	above, below := false, false
	for i := range devices {
		for j := range i {
			above, below = above || rates[j][i] > 0, below || rates[i][j] > 0
		}
	}
	triangle, oneWay := above != below, 0
	for i, from := range devices {
		for j := i + 1; j < len(devices); j++ {
			there, back := rates[i][j], rates[j][i]
			if triangle {
				there, back = there+back, there+back
			}
			if there > 0 && back > 0 {
				t.join(from, devices[j], Link{Forward: way(there), Reverse: way(back), Medium: h.medium})
			} else if there > 0 || back > 0 {
				oneWay++
			}
		}
	}
	if triangle {
		t.note("Only one triangle of the matrix is filled in, so each rate holds in both directions.")
	}
	if oneWay > 0 {
		t.note("Pairs of devices with a rate in only one direction have no link, as Wi-Fi needs both: %d.", oneWay)
	}
}
