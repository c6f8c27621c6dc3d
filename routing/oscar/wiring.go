package oscar

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// tenure is how long a new link is safe from being displaced.
	tenure = 5 * time.Second
	// A node with room to spare may stay short of one link in toleratedShare.
	toleratedShare = 6
	// rewireBatch is how many links a node does without while it rewires.
	rewireBatch = 6
	// lastTopUp is the longest pause between searches that find nobody.
	lastTopUp = 10 * time.Minute
)

// wiring is the state of a node's long links.
type wiring struct {
	// since holds when each was made.
	since map[peer.ID]time.Time
	// linking counts those that the node has asked for and not yet got.
	linking int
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
	// Newcomers soon fill a small gap, which saves a search for each link that is lost.
	tolerated := min(o.limit-o.preferred, o.preferred/toleratedShare)
	if wanted > tolerated && !now.Before(o.wiring.retry.due) {
		o.addLinks(t, wanted, false)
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
	for batch := range slices.Chunk(old, rewireBatch) {
		for _, id := range batch {
			o.node.Unlink(id)
		}
		o.addLinks(t, len(batch), true)
	}
}

// addLinks seeks so many links, with one search for each partition that gets any.
// A full peer must drop a link for it. Unless it insists, the node asks that only
// while it is two short, so that the one who loses out need not do the same.
func (o *table) addLinks(t overlay.Task, count int, insist bool) {
	mayDisplace := func() bool { return insist || o.preferred-o.degree() >= 2 }
	quotas := o.quotas(count)
	t.Each(len(quotas), func(t overlay.Task, i int) {
		if quotas[i] == 0 || o.degree() >= o.preferred {
			return
		}
		for _, c := range o.candidates(t, o.partition(i), quotas[i], mayDisplace()) {
			if quotas[i] > 0 && (c.room > 0 || mayDisplace()) && o.link(t, c.Peer) {
				quotas[i]--
			}
		}
	})
}

// link reports whether the node was short of a link, and has made this one.
func (o *table) link(t overlay.Task, p overlay.Peer) bool {
	if o.degree() >= o.preferred || o.node.Link(p.ID) != nil {
		return false
	}
	o.linking++
	defer func() { o.linking-- }()
	if t.Link(p) != nil {
		return false
	}
	o.since[p.ID] = o.node.Now()
	return true
}

// quotas shares out new links among the partitions, each to a random one of those
// with the fewest. The paper picks among all, but links drift outwards as the network
// grows round them. It leaves out the innermost partitions if all their peers are links.
func (o *table) quotas(count int) []int {
	open := len(o.boundaries)
	for ; open > 0; open-- {
		if _, all := o.knownOn(o.partition(open - 1)); !all {
			break
		}
	}
	if open == 0 {
		return nil
	}
	links, quotas := make([]int, open), make([]int, open)
	for i := range links {
		arc := o.partition(i)
		for l := range o.node.Links() {
			// Neighbours ahead serve their partitions. Those behind are at the far end of the first.
			if (isLong(l) || i > 0) && arc.Contains(l.Position) {
				links[i]++
			}
		}
	}
	for range count {
		emptiest := slices.MinFunc(o.node.Rand().Perm(open), func(a, b int) int { return links[a] - links[b] })
		links[emptiest]++
		quotas[emptiest]++
	}
	return quotas
}
