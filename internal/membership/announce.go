package membership

import "time"

// news is a change in what a node's links know of it, least urgent first.
type news uint8

const (
	noNews news = iota
	// newHeldArc comes with every change among a node's successors. A link that
	// has missed it loses one hop at worst, and hears of it when it sends a request.
	newHeldArc
	// newSyncedRange is the same, except to neighbours: they repair from a node that
	// has come to have all its records, and not from one that has ceased to.
	newSyncedRange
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
func (r *Ring) spread(change news) {
	r.self.hello = nil
	if change <= newSyncedRange {
		r.bulletin.Set(r.sched.Jitter(bulletinDelay))
	}
	for _, l := range r.links.clockwise {
		if l.untold = max(l.untold, change); l.Neighbour && change == newSyncedRange {
			l.untold = max(l.untold, newDescription)
		}
	}
	if change == newArc {
		r.announcement.Set(ReactionDelay)
	} else if change > newHeldArc {
		r.announcement.Set(announceDelay)
	}
}

// announce tells the links that have missed at least so much.
func (r *Ring) announce(least news) {
	for _, l := range r.links.clockwise {
		if l.untold >= least && !l.Suspect && !r.leaving && !r.client {
			r.calls.Send(l.Peer, helloFrame(r.helloFor(l.ID, l)))
		}
	}
}

// Missed notes that a record did not reach the link, which will be told to pull it.
func (l *Link) Missed() {
	l.missed++
	l.retell()
}

func (l *Link) retell() {
	l.untold = max(l.untold, newDescription)
	l.ring.announcement.Set(announceDelay)
}
