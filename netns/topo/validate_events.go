package topo

import (
	"errors"
	"fmt"
)

func (c checker) events() error {
	linkDown, nodeStopped := make([]bool, len(c.Links)), make([]bool, len(c.Nodes))
	for i, e := range c.Events {
		var err error
		switch {
		case e.At < 0:
			err = errors.New("it is before the start; give a time from 0s up")
		case i > 0 && e.At < c.Events[i-1].At:
			err = errors.New("it is listed after a later event; sort the events by time")
		case e.OnNode():
			err = c.nodeEvent(e, nodeStopped)
		default:
			err = c.linkEvent(e, linkDown)
		}
		if err != nil {
			return &flaw{eventPart, i, fmt.Errorf("event at %v: %w", e.At, err)}
		}
	}
	return nil
}

func (c checker) nodeEvent(e Event, stopped []bool) error {
	if !c.hasNode(e.Node) {
		return fmt.Errorf("there is no node %d; use an id from 0 to %d", e.Node, len(c.Nodes)-1)
	}
	switch n := c.Nodes[e.Node]; {
	case n.Role == Router:
		return fmt.Errorf("%s is a router, which runs nothing that could %s; take its links down instead", n.Name, e.Action)
	case e.Action == Rejoin && !stopped[e.Node]:
		return fmt.Errorf("%s cannot rejoin while it is running; let it crash or leave first", n.Name)
	case e.Action != Rejoin && stopped[e.Node]:
		return fmt.Errorf("%s cannot %s, having stopped already; let it rejoin first", n.Name, e.Action)
	}
	stopped[e.Node] = e.Action != Rejoin
	return nil
}

func (c checker) linkEvent(e Event, down []bool) error {
	switch {
	case e.Action != Change && e.Action != Down && e.Action != Up:
		return fmt.Errorf("unknown action %q; use change, down, up, crash, leave or rejoin", e.Action)
	case e.Link < 0 || e.Link >= len(c.Links):
		return fmt.Errorf("there is no link %d; use an index from 0 to %d", e.Link, len(c.Links)-1)
	}
	l := c.Links[e.Link]
	switch {
	case e.Action == Change:
		if err := c.properties(e.Forward, e.Reverse, l.Medium); err != nil {
			return fmt.Errorf("%s: %w", c.linkName(l), err)
		}
	case down[e.Link] == (e.Action == Down):
		return fmt.Errorf("the %s is %s already; remove the event, or check its time", c.linkName(l), e.Action)
	default:
		down[e.Link] = e.Action == Down
	}
	return nil
}
