package core

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// stockLimit is how long a node looks for a peer that has an arc's records,
// before it concludes that what it has is all there is.
const stockLimit = 10 * time.Second

// A stock is the part of the held arc whose records a node has fetched from a
// peer that had them in stock itself. Only that part counts in a read, so that
// however fast the holders change, none takes an empty store at its word.
type stock struct {
	overlay.Arc
	// shortSince is when it fell behind the held arc, or zero.
	shortSince time.Time
}

func (n *Node) setStock(arc overlay.Arc) {
	if arc != n.stock.Arc {
		n.stock.Arc = arc
		n.spread(newStock)
	}
	if arc == n.self.Holds {
		n.stock.shortSince = time.Time{}
	} else if n.stock.shortSince.IsZero() {
		n.stock.shortSince = n.env.Now()
	}
}

// trimStock follows a change of the held arc.
func (n *Node) trimStock() {
	had, held := n.stock.Arc, n.self.Holds
	switch {
	case had.From != held.From:
		had = overlay.Arc{}
	case had.To == had.From || held.To != held.From && had.Contains(held.To):
		had = held
	}
	n.setStock(had)
}

// extendStock takes in a finished pull: the arc that was asked for, and the one
// that its source had in stock.
func (n *Node) extendStock(pulled, theirs overlay.Arc) {
	held := n.self.Holds
	if n.stock.Arc == held {
		return
	}
	gained := overlay.Arc{From: cmp.Or(n.stock.To, held.From), To: held.To}
	for _, arc := range []overlay.Arc{pulled, theirs} {
		if !arc.Contains(gained.From) {
			return
		}
		if arc.From != arc.To && gained.Contains(arc.To) {
			gained.To = arc.To
		}
	}
	n.setStock(overlay.Arc{From: held.From, To: gained.To})
}

// reviewStock follows a repair, and sets up another if that was not enough.
func (n *Node) reviewStock() {
	switch neighbours := n.ring.neighbours; {
	case n.stock.Arc == n.self.Holds:
	case n.Alone() && n.ring.span.whole || n.env.Now().Sub(n.stock.shortSince) > stockLimit && len(n.repair.sources) == 0:
		n.setStock(n.self.Holds)
	default:
		if len(neighbours) > 0 {
			n.addSource(neighbours[0])
			n.addSource(neighbours[len(neighbours)-1])
		}
		n.repair.alarm.set(n.env, fastHeartbeat)
	}
}
