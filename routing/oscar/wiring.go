package oscar

import (
	"maps"
	"math"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A search for a link takes linkWalk steps in its partition, and up to
	// spareSteps more to get past peers that are full.
	linkWalk, spareSteps = 3, 2
	// A peer with spareRoom for links may be chosen for being near.
	spareRoom = 3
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
	// searching counts the searches under way in each partition.
	searching [maxPartitions]int
	// Until settled it seeks only half of its links, and leaves the rest to others.
	settled time.Time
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

func (o *table) outbound() (count int) {
	for l := range o.node.Links() {
		if l.Outbound {
			count++
		}
	}
	return count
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
// network would last for ever. It keeps half for its own, or old peers would have
// links only behind them and new ones only ahead.
func (o *table) Admit(p overlay.Peer) bool {
	if isLong(o.node.Link(p.ID)) {
		return true
	}
	o.linkRequests++
	now := o.node.Now()
	if o.degree() >= o.limit {
		oldest, made := peer.ID(""), now.Add(-tenure)
		spareOwn := 2*o.outbound() <= o.limit+1
		for l := range o.node.Links() {
			if isLong(l) && (l.Inbound || !spareOwn) && o.since[l.ID].Before(made) {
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
		o.wiring.retry = backoff{}
	}
	wanted := o.preferred - degree
	if own := (o.preferred+1)/2 - o.outbound(); now.Before(o.settled) {
		wanted = min(wanted, own)
	}
	if wanted > 0 && !now.Before(o.wiring.retry.due) {
		t.Each(wanted, func(t overlay.Task, _ int) { o.addLink(t, false) })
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

// addLink links to a peer in a partition. A full one must drop a link for it.
// Unless it insists, the node asks that only while it is two short, so that the
// one who loses out need not do the same.
func (o *table) addLink(t overlay.Task, insist bool) {
	i, ok := o.emptiestPartition()
	if !ok {
		return
	}
	arc := o.partition(i)
	o.searching[i]++
	defer func() { o.searching[i]-- }()
	best, room := o.betterOfTwo(t, arc)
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

// betterOfTwo draws two random peers on an arc, and returns the emptier with its
// room, or -1. If both have room to spare, it returns one that is clearly nearer.
func (o *table) betterOfTwo(t overlay.Task, arc overlay.Arc) (overlay.Peer, int32) {
	var peers [2]overlay.Peer
	rooms := [2]int32{-1, -1}
	for i := range peers {
		w := newWalk(wire.Walk_VACANCY, o.node.Self().ID, arc, linkWalk)
		w.Spare = spareSteps
		if p, answer, err := o.walk(t, w); err == nil {
			peers[i], rooms[i] = p, answer.GetRoom()
		} else {
			o.failedWalks++
		}
	}
	emptier, other := 0, 1
	if rooms[other] > rooms[emptier] {
		emptier, other = other, emptier
	}
	if rooms[other] >= spareRoom && peers[other].ID != peers[emptier].ID {
		var rtts [2]time.Duration
		t.Each(len(peers), func(t overlay.Task, i int) { rtts[i], _ = t.Ping(peers[i]) })
		if rtts[other] > 0 && rtts[other]+jitter < rtts[emptier] {
			return peers[other], rooms[other]
		}
	}
	return peers[emptier], rooms[emptier]
}

// emptiestPartition picks at random among those with the fewest links. The paper
// picks among all, but links drift outwards as the network grows round them. It
// leaves out the innermost partitions if all their peers are links.
func (o *table) emptiestPartition() (chosen int, ok bool) {
	count := len(o.boundaries)
	for ; count > 0; count-- {
		if _, all := o.knownOn(o.partition(count - 1)); !all {
			break
		}
	}
	fewest := math.MaxInt
	for _, i := range o.node.Rand().Perm(count) {
		links, arc := o.searching[i], o.partition(i)
		for l := range o.node.Links() {
			if isLong(l) && arc.Contains(l.Position) {
				links++
			}
		}
		if links < fewest {
			chosen, fewest = i, links
		}
	}
	return chosen, count > 0
}
