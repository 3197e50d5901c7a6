package device

import (
	"maps"
	"slices"
	"time"

	"testbed/agents"
)

// longestPause is how long a viewing may ask for nothing before it is taken to have ended.
const longestPause = 5 * time.Minute

// viewing ties together a player's requests for the renditions of one title.
type viewing struct {
	// objects has the one that it last fetched of each rung.
	objects []agents.Object
	// several is set once it has fetched more than one object.
	several bool
	askedAt time.Duration
}

// viewingOf finds a request's viewing. A player that numbers none has a new one for each request.
func (d *Device) viewingOf(req agents.Request) *viewing {
	now := d.node.Now()
	v := d.viewings[req.Viewing]
	if v == nil || req.Viewing == 0 {
		maps.DeleteFunc(d.viewings, func(_ int, old *viewing) bool { return now-old.askedAt > longestPause })
		v = new(viewing)
		d.viewings[req.Viewing] = v
	}
	v.askedAt = now
	return v
}

// refers notes a request, and reports whether it is a new reference to its clip. A return to a rung is not.
func (v *viewing) refers(req agents.Request) bool {
	i := slices.IndexFunc(v.objects, func(o agents.Object) bool { return o.Rung == req.Object.Rung })
	switch {
	case i < 0:
		v.several = len(v.objects) > 0
		v.objects = append(v.objects, req.Object)
	case v.objects[i].ID != req.Object.ID:
		v.several = true
		v.objects[i] = req.Object
	case v.several:
		return false
	}
	return !req.Continues
}

// makeRoom spares all that the viewing plays, so that its picture and its sound do not evict each other.
func (v *delivery) makeRoom(span agents.Span) agents.Span {
	for _, o := range v.viewing.objects {
		if o.Title == v.req.Object.Title {
			defer v.use(o.ID)()
		}
	}
	return v.Device.makeRoom(v.req.Object, span)
}
