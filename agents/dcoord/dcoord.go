// Package dcoord registers DCOORD (Bahn, as Ghandeharizadeh, Shayandeh and Altowim
// describe it), in which devices find clips through hashed directories and keep
// as many different ones as they can. docs/schemes/dcoord.md describes it.
package dcoord

import (
	"flag"
	"slices"
	"strings"
	"time"

	"testbed/agents"
	"testbed/agents/internal/admission"
	"testbed/agents/internal/device"
	"testbed/agents/internal/holdings"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

func init() {
	agents.Register(agents.Scheme{
		Name: "dcoord",
		Summary: "devices share LRU caches through hashed directories, " +
			"and give up clips that a neighbour has copied",
		Roles:           []topo.Role{topo.Client},
		OwnReplacement:  true,
		WholeRenditions: true,
		Check: func(run agents.Outline) (string, error) {
			return strings.Join(device.Warnings(run, false), "; and "), nil
		},
		Setup: func(params *flag.FlagSet) agents.Factory {
			options := admission.Declare(params)
			alpha := params.Float64("alpha", 0, "the share of a cache that is the working set, and kept for the device's own sake")
			return func(n agents.Node) (agents.Agent, error) { return start(n, *alpha, options) }
		},
	})
}

const lookup agents.Method[int, []holdings.Holder] = "lookup"

// state is what a warm start carries over.
type state struct {
	// Holdings.Known is this node's directory.
	Holdings *holdings.State
	// List runs from the head, which is evicted first, to the tail, which was referenced last.
	List []int
}

type agent struct {
	*device.Device
	state
	node agents.Node
	last answer
}

// answer is what a directory said of an object.
type answer struct {
	object  int
	holders []holdings.Holder
	expires time.Duration
}

// answerLife lets the segments that fill a player's buffer share one lookup, as a range of a whole file does.
const answerLife = 10 * time.Second

func start(n agents.Node, alpha float64, options *admission.Options) (_ agents.Agent, err error) {
	a := &agent{node: n}
	gossip := holdings.Options{Audience: func(object int) []topo.NodeID { return []topo.NodeID{a.directoryOf(object)} }}
	a.Device, err = device.Start(n, device.Config{Policy: a, Gossip: gossip, Admission: options, Alpha: alpha})
	if err != nil {
		return nil, err
	}
	a.Holdings = &a.Exchange.State
	lookup.Handle(n, func(_ topo.NodeID, id int) ([]holdings.Holder, error) { return a.Holdings.Known[id], nil })
	return a, nil
}

func (a *agent) State() any { return &a.state }

func (a *agent) directoryOf(object int) topo.NodeID { return device.HomeOf(object, a.Devices) }

// Holders finds none while the directory node is away, so the clip comes from the origin.
func (a *agent) Holders(req agents.Request) []holdings.Holder {
	object := req.Object.ID
	directory := a.directoryOf(object)
	if directory == a.node.ID() {
		return a.Holdings.Known[object]
	}
	if req.Continues && a.last.object == object && a.node.Now() < a.last.expires {
		return a.last.holders
	}
	holders, _ := rpc.Try(a.Breaker, lookup, directory, object)
	a.last = answer{object, holders, a.node.Now() + answerLife}
	return holders
}

// Viewed lists a clip before it has arrived, so that the list keeps the order of the references.
func (a *agent) Viewed(object int) {
	if i := slices.Index(a.List, object); i >= 0 {
		a.List = slices.Delete(a.List, i, i+1)
	}
	a.List = append(a.List, object)
}

// Kept is for a clip that was evicted in the middle of its viewing.
func (a *agent) Kept(object int) {
	if !slices.Contains(a.List, object) {
		a.List = append(a.List, object)
	}
}

// Lent demotes a clip, since the neighbour will cache it. The working set protects a clip unless it hashes here.
func (a *agent) Lent(object int) {
	i := slices.Index(a.List, object)
	if i < 0 {
		return
	}
	var fromTail units.Bytes
	for j := i; j < len(a.List) && fromTail <= a.Private; j++ {
		fromTail += a.Holdings.Own[a.List[j]].Len()
	}
	if fromTail > a.Private || a.directoryOf(object) == a.node.ID() {
		copy(a.List[1:], a.List[:i])
		a.List[0] = object
	}
}

func (a *agent) Victims(need units.Bytes, spared func(int) bool) (victims []device.Victim) {
	a.List = slices.DeleteFunc(a.List, func(object int) bool {
		if need <= 0 || spared(object) {
			return false
		}
		need -= a.Holdings.Own[object].Len()
		victims = append(victims, device.Victim{Object: object, Span: agents.Span{End: a.node.Catalogue()[object].Size}})
		return true
	})
	return victims
}
