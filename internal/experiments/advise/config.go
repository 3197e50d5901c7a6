package advise

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"
	"text/template"

	"testbed/units"
)

//go:embed config.tmpl
var configTemplates string

// programs lists the real caches, each with its template's name, which is also its file's.
var programs = []struct{ name, file string }{
	{"nginx", "nginx.conf"}, {"varnish", "varnish.args"}, {"squid", "squid.conf"},
}

// configValues is what the templates are given.
type configValues struct {
	// Policy is the whole spec, Order its name, and Admit the request on which a block is kept.
	Policy, Order string
	Admit         int
	WithLRU       string
	// Block is zero if no object is cut into blocks. LargestMiB is the largest object, rounded up as SizeMiB is.
	Size, SizeMiB, Block, LargestMiB, ZoneMiB int64
	Query                                     bool
}

func splitPolicy(spec string) (order string, admit int) {
	order, count, _ := strings.Cut(spec, ":admit=")
	admit, _ = strconv.Atoi(count)
	return order, max(admit, 1)
}

// whoHas says which of the real caches can run a recommended policy that is not plain LRU.
func (a *Advice) whoHas() string {
	spec := a.Recommendation.Policy
	switch order, admit := splitPolicy(spec); {
	case order == lru:
		return fmt.Sprintf("Of nginx, Varnish and Squid, only nginx can do %s.", spec)
	case order == "gdsf" && admit == 1:
		return "Of nginx, Varnish and Squid, only Squid can do gdsf."
	}
	return fmt.Sprintf("None of nginx, Varnish and Squid can do %s.", spec)
}

func (a *Advice) configuration() map[string]string {
	// nginx's manual has about 8,000 keys to a megabyte. The zone gets room for twice the log's.
	const keysPerMiB = 4000
	r, m, lines := &a.Recommendation, a.model, map[string]string{}
	if r.CacheBytes == 0 {
		return lines
	}
	inMiB := func(size units.Bytes) int64 { return int64((size + units.MiB - 1) / units.MiB) }
	v := configValues{
		Policy: r.Policy, WithLRU: a.withLRU(), Size: int64(r.CacheBytes), SizeMiB: inMiB(r.CacheBytes),
		Query: len(a.options.Scenario.QueryKeys) > 0,
	}
	v.Order, v.Admit = splitPolicy(r.Policy)
	for _, o := range m.trace.Objects {
		v.LargestMiB = max(v.LargestMiB, inMiB(o.Size))
		if o.Size > m.block {
			v.Block = int64(m.block)
		}
	}
	for _, h := range m.histories {
		keys := float64(h.blocks) * float64(r.CacheBytes) / float64(max(h.footprint, 1))
		if v.Admit > 1 {
			// The zone also counts the requests for blocks that are not kept.
			keys = max(keys, float64(h.blocks))
		}
		v.ZoneMiB = max(v.ZoneMiB, int64(keys/keysPerMiB)+1)
	}
	templates := template.Must(template.New("").Parse(configTemplates))
	for _, p := range programs {
		var text strings.Builder
		if err := templates.ExecuteTemplate(&text, p.file, v); err != nil {
			panic(err)
		}
		lines[p.name] = text.String()
	}
	return lines
}
