package core

import "time"

// news is a change in what a node's links know of it, least urgent first.
type news uint8

const (
	noNews news = iota
	// newStock comes with every change among a node's successors. A link that
	// has missed it loses one hop at worst, and hears of it when it sends a request.
	newStock
	// newDescription is of the addresses or the label.
	newDescription
	// newArc is what overlays route by.
	newArc
)

// The delays gather a burst of changes into one Hello.
const (
	announceDelay = 5 * time.Second
	bulletinDelay = 2 * time.Minute
)

// spread has every link told of a change, as soon as it needs to know.
func (n *Node) spread(change news) {
	n.intro = nil
	if change == newStock {
		n.upkeep.bulletin.set(n.env, n.jitter(bulletinDelay))
	}
	for _, l := range n.links.clockwise {
		if l.untold = max(l.untold, change); l.Neighbour {
			// Repair goes by a neighbour's stock.
			l.untold = max(l.untold, newDescription)
		}
	}
	if change == newArc {
		n.upkeep.announcement.set(n.env, reactionDelay)
	} else {
		n.upkeep.announcement.set(n.env, announceDelay)
	}
}

// announce tells the links that have missed at least so much.
func (n *Node) announce(least news) {
	for _, l := range n.links.clockwise {
		if l.untold >= least && !l.Suspect && !n.leaving && !n.role.client {
			n.send(l.Peer, helloFrame(n.helloFor(l.ID, l)))
		}
	}
}
