// Package marketfile reads what users give to the incentive games: a market in YAML, and the table of a sweep.
package marketfile

import (
	"go.yaml.in/yaml/v3"

	"testbed/internal/fault"
	"testbed/internal/incentives"
	"testbed/internal/strictyaml"
	"testbed/internal/textfile"
)

type curve struct {
	Line  strictyaml.Line
	A     *float64 `yaml:"a"`
	Theta *float64 `yaml:"theta"`
	B     float64  `yaml:"b"`
}

type proxy struct {
	Curve    curve `yaml:",inline"`
	Line     strictyaml.Line
	Capacity *int `yaml:"capacity"`
}

// Read reads a market. Where the file leaves out the revenue or the proxies, those of the thesis stand.
func Read(path string) (m incentives.Market, hasRevenue bool, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return m, false, err
	}
	var file struct {
		Revenue *curve    `yaml:"revenue"`
		Proxies yaml.Node `yaml:"proxies"`
	}
	if err := strictyaml.Decode(path, text, &file); err != nil {
		return m, false, err
	}
	if file.Revenue == nil && file.Proxies.IsZero() {
		return m, false, fault.Inputf("%s describes no market: give it revenue, proxies or both", path)
	}
	m = incentives.Thesis()
	if r := file.Revenue; r != nil {
		if r.A == nil || r.Theta == nil {
			return m, false, strictyaml.Errorf(path, int(r.Line), "the revenue needs a and theta, as in {a: 15, theta: 0.03}")
		}
		m.Revenue = incentives.Revenue{A: *r.A, Theta: *r.Theta, B: r.B}
		if err := m.Revenue.Check(); err != nil {
			return m, false, strictyaml.Errorf(path, int(r.Line), "revenue: %w", err)
		}
	}
	if !file.Proxies.IsZero() {
		m.Proxies, err = readProxies(path, &file.Proxies)
	}
	return m, file.Revenue != nil, err
}

func readProxies(path string, list *yaml.Node) (proxies []incentives.Proxy, err error) {
	var listed []proxy
	if err := strictyaml.DecodeNode(path, list, &listed); err != nil {
		return nil, err
	}
	if len(listed) == 0 || len(listed) > incentives.MostProxies {
		return nil, strictyaml.Errorf(path, list.Line, "there are %d proxies; list from 1 to %d", len(listed), incentives.MostProxies)
	}
	units := 0
	for i, p := range listed {
		line := max(int(p.Line), list.Line)
		if p.Curve.A == nil || p.Curve.Theta == nil || p.Capacity == nil {
			return nil, strictyaml.Errorf(path, line, "proxy %d needs a, theta and capacity, as in {a: 10, theta: 0.06, capacity: 50}", i+1)
		}
		proxies = append(proxies, incentives.Proxy{Curve: incentives.Curve{A: *p.Curve.A, Theta: *p.Curve.Theta, B: p.Curve.B}, Capacity: *p.Capacity})
		if err := proxies[i].Check(); err != nil {
			return nil, strictyaml.Errorf(path, line, "proxy %d: %w", i+1, err)
		}
		if units += *p.Capacity; units > incentives.MostUnits {
			return nil, strictyaml.Errorf(path, line, "the capacities come to over %d units; count in larger units", incentives.MostUnits)
		}
	}
	return proxies, nil
}
