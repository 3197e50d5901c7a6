package loopback

import (
	"strconv"
	"strings"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// link names a client's part in a loop. Its zero value stands for the proxy.
type link struct {
	Node topo.NodeID
	Seat int64
}

func (l link) isProxy() bool { return l == link{} }

// placement asks the proxy where a seat's blocks are to come from, from Offset on.
// A seat asks when it begins, and again whenever its source has let it down.
type placement struct {
	Seat   int64
	Object int
	Offset units.Bytes
	Hold   time.Duration
	// Slow says that the source sends more slowly than the video plays.
	Slow bool
}

// route is the proxy's answer to a placement.
type route struct {
	Source link
	// Bypass says that the source skipped the present block, which is to come from the proxy.
	Bypass bool
	// Unbuffered keeps the seat out of the loops, for want of room or of uplink.
	Unbuffered bool
}

// inquiry asks where a seat stands to the byte that another client wants.
type inquiry struct {
	Seat   int64
	Offset units.Bytes
	// Orphan says that the seat's own successor has dropped out of the loop between the two.
	Orphan bool
}

// standing is the answer to an inquiry.
type standing int

const (
	// gone is a seat that has ended, or whose client has.
	gone standing = iota
	// behind has not reached the byte: its viewer stopped or switched, or it was overtaken.
	behind
	// holding has the byte, or is fetching it.
	holding
	// skipped went by without the byte, and has those that follow.
	skipped
	// past has let the byte go.
	past
)

// offer is a block that has stayed its time in a seat's buffer, and that no successor has taken.
type offer struct {
	Seat    int64
	Block   blockOf
	Viewing int
}

type blockOf struct {
	Object int
	Span   agents.Span
}

const (
	place agents.Method[placement, route] = "place"
	// probe changes nothing, and mend has the seat take its part in a repair.
	probe agents.Method[inquiry, standing] = "probe"
	mend  agents.Method[inquiry, standing] = "mend"
	// tookOver replies whether a client still answers for a block that was passed to it.
	tookOver agents.Method[blockOf, bool] = "have"
	// giveBack replies once the proxy has fetched the block, or has decided not to.
	giveBack agents.Method[offer, struct{}] = "return"
)

// borrowed starts the note of a request whose bytes the asker will pass on or return, so that the sender need not.
const borrowed = "+"

// note is that of a request to a seat, or to the proxy.
func note(to link, borrows bool) (text string) {
	if borrows {
		text = borrowed
	}
	if to.isProxy() {
		return text
	}
	return text + strconv.FormatInt(to.Seat, 36)
}

// readNote gives the seat zero, which none has, if the note names none.
func readNote(text string) (seat int64, borrows bool) {
	text, borrows = strings.CutPrefix(text, borrowed)
	seat, _ = strconv.ParseInt(text, 36, 64)
	return seat, borrows
}
