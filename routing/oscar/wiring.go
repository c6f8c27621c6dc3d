package oscar

import (
	"maps"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A search for a link takes linkWalk steps in its partition, and up to
	// spareSteps more to get past peers that are full.
	linkWalk, spareSteps = 1, 4
	// tenure is how long a new link is safe from being displaced.
	tenure = 5 * time.Second
	// lastTopUp is the longest pause between searches that find nobody.
	lastTopUp = 10 * time.Minute
)

// wiring is the state of a node's long links.
type wiring struct {
	// since holds when each was made.
	since map[peer.ID]time.Time
	// linking counts those that the node has asked for and not yet got.
	linking int
	// lastDegree is the degree after the last search.
	lastDegree int
	retry      backoff
}

func isLong(l *overlay.Link) bool { return l != nil && (l.Outbound || l.Inbound) }

func (o *table) degree() int {
	degree := o.linking
	for l := range o.node.Links() {
		if isLong(l) {
			degree++
		}
	}
	return degree
}

// roomFor is how many more links the node would take, or -1 if it has one to
// that peer already.
func (o *table) roomFor(id peer.ID) int {
	if o.node.Link(id) != nil {
		return -1
	}
	return o.limit - o.degree()
}

// Admit implements [overlay.Gatekeeper]. A full node gives up its oldest link.
// Otherwise newcomers would find every peer full, and links made in a smaller
// network would last for ever.
func (o *table) Admit(p overlay.Peer) bool {
	if isLong(o.node.Link(p.ID)) {
		return true
	}
	o.linkRequests++
	now := o.node.Now()
	if o.degree() >= o.limit {
		oldest, made := peer.ID(""), now.Add(-tenure)
		for l := range o.node.Links() {
			if isLong(l) && o.since[l.ID].Before(made) {
				oldest, made = l.ID, o.since[l.ID]
			}
		}
		if oldest == "" {
			return false
		}
		o.node.Dismiss(oldest)
		o.node.Unlink(oldest)
		delete(o.since, oldest)
	}
	o.since[p.ID] = now
	return true
}

// topUp searches for the links that the node is short of.
func (o *table) topUp(t overlay.Task) {
	now, degree := o.node.Now(), o.degree()
	if len(o.since) > degree {
		maps.DeleteFunc(o.since, func(id peer.ID, _ time.Time) bool { return !isLong(o.node.Link(id)) })
	}
	if degree < o.lastDegree {
		// With most of its links left, it first gives newcomers time to fill the gap.
		if o.wiring.retry = (backoff{}); 4*degree >= 3*o.preferred {
			o.wiring.retry.due = now.Add(2 * rest)
		}
	}
	if degree < o.preferred && !now.Before(o.wiring.retry.due) {
		t.Each(o.preferred-degree, func(t overlay.Task, _ int) { o.addLink(t, false) })
		if o.degree() <= degree {
			o.wiring.retry.fail(now, lastTopUp)
		}
	}
	o.lastDegree = o.degree()
}

// rewire replaces the links that the node chose by an outdated snapshot.
func (o *table) rewire(t overlay.Task) {
	var old []peer.ID
	for l := range o.node.Links() {
		if l.Outbound {
			old = append(old, l.ID)
		}
	}
	for _, id := range old {
		o.node.Unlink(id)
		o.addLink(t, true)
	}
}

// addLink links to the emptier of two random peers in a random partition. A full
// one must drop a link for it. Unless it insists, the node asks that only while
// it is two short, so that the one who loses out need not do the same.
func (o *table) addLink(t overlay.Task, insist bool) {
	arc, ok := o.randomPartition()
	if !ok {
		return
	}
	var best overlay.Peer
	room := int32(-1)
	for range 2 {
		w := newWalk(wire.Walk_VACANCY, o.node.Self().ID, arc, linkWalk)
		w.Spare = spareSteps
		switch p, answer, err := o.walk(t, w); {
		case err != nil:
			o.failedWalks++
		case answer.GetRoom() > room:
			best, room = p, answer.GetRoom()
		}
	}
	short := o.preferred - o.degree()
	if room < 0 || short < 1 || room == 0 && short < 2 && !insist || o.node.Link(best.ID) != nil {
		return
	}
	o.linking++
	if t.Link(best) == nil {
		o.since[best.ID] = o.node.Now()
	}
	o.linking--
}

// randomPartition leaves out the innermost ones if all their peers are links.
func (o *table) randomPartition() (overlay.Arc, bool) {
	count := len(o.boundaries)
	for ; count > 0; count-- {
		if _, all := o.knownOn(o.partition(count - 1)); !all {
			return o.partition(o.node.Rand().IntN(count)), true
		}
	}
	return overlay.Arc{}, false
}
