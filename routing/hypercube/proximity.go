package hypercube

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/cover"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A dimension is reviewed firstPause after it is filled, and then ever less often.
const (
	firstPause = 30 * time.Second
	lastPause  = time.Hour
)

// A proximityTable has one link in each dimension: the nearest of the first
// few peers that lie between 2ⁱ and 2ⁱ⁺¹ ahead.
type proximityTable struct {
	overlay.Responder
	node       overlay.Node
	candidates int
	position   overlay.Position
	dimensions [64]dimension
}

type dimension struct {
	link  peer.ID
	due   time.Time
	pause time.Duration
	// measured are the last candidates, which need no second ping.
	measured []candidate
}

type candidate struct {
	id  peer.ID
	rtt time.Duration
}

// Maintain implements [overlay.Table].
func (p *proximityTable) Maintain(t overlay.Task) time.Duration {
	self := p.node.Self()
	if self.Holds == (overlay.Arc{}) {
		return time.Second
	}
	if self.Position != p.position {
		p.position, p.dimensions = self.Position, [64]dimension{}
	}
	// The dimensions below this end among the node's own ring neighbours.
	lowest := max(bits.Len64(fraction.Of(self.Holds).Length())-1, 0)
	t.Each(len(p.dimensions)-lowest, func(t overlay.Task, i int) { p.review(t, lowest+i) })

	rest := lastPause
	for _, d := range p.dimensions[lowest:] {
		rest = min(rest, d.due.Sub(p.node.Now()))
	}
	return rest
}

func (p *proximityTable) review(t overlay.Task, i int) {
	d := &p.dimensions[i]
	if d.link != "" && p.node.Link(d.link) == nil {
		*d = dimension{}
	}
	if p.node.Now().Before(d.due) {
		return
	}
	d.pause = min(max(4*d.pause, firstPause), lastPause)
	d.due = p.node.Now().Add(d.pause)

	first := p.position.Fraction() + 1<<i
	peers := p.firstPeers(t, fraction.Stretch{First: first, Last: first + 1<<i - 1})
	measured := make([]candidate, len(peers))
	for j, next := range peers {
		measured[j] = candidate{next.ID, math.MaxInt64}
		if k := slices.IndexFunc(d.measured, func(c candidate) bool { return c.id == next.ID }); k >= 0 {
			measured[j] = d.measured[k]
		} else if rtt, err := t.Ping(next); err == nil {
			measured[j].rtt = rtt
		}
	}
	if d.measured = measured; len(peers) == 0 {
		return
	}
	best := slices.Index(measured, slices.MinFunc(measured, func(a, b candidate) int { return cmp.Compare(a.rtt, b.rtt) }))
	if nearest := peers[best]; t.Link(nearest) != nil {
		d.measured, d.due = nil, p.node.Now().Add(firstPause)
	} else if nearest.ID != d.link {
		p.node.Unlink(d.link)
		d.link = nearest.ID
	}
}

// firstPeers finds the owner of a stretch's start, and asks on from there.
func (p *proximityTable) firstPeers(t overlay.Task, s fraction.Stretch) (peers []overlay.Peer) {
	location, err := t.Owner(overlay.At(s.First))
	if err != nil || !s.Contains(location.Arc.To.Fraction()) {
		return nil
	}
	guide := location.Holders[0]
	for rest := s; len(peers) < p.candidates; {
		found := cover.Ask(t, guide, rest)
		if guide.ID == p.node.Self().ID {
			for l := range rest.Links(p.node) {
				found = slices.Insert(found, 0, l.Peer)
			}
		}
		found = slices.DeleteFunc(found, func(c overlay.Peer) bool { return !rest.Contains(c.Position.Fraction()) })
		if len(found) == 0 {
			break
		}
		peers = append(peers, found...)
		guide = found[len(found)-1]
		if rest.First = guide.Position.Fraction() + 1; !s.Contains(rest.First) {
			break
		}
	}
	return peers[:min(len(peers), p.candidates)]
}

// NextHops implements [overlay.Table]. A request takes the link that leaves the
// lowest dimension still to cross, and never passes its target.
func (p *proximityTable) NextHops(route overlay.Route) []overlay.Hop {
	way := fraction.Stretch{First: p.node.Self().Position.Fraction(), Last: route.Target.Fraction() - 1}
	var choices []rank.Choice
	for l := range way.Links(p.node) {
		switch {
		case l.Suspect || l.Owns == (overlay.Arc{}):
		case route.EndsAt(l):
			choices = append(choices, rank.Choice{Link: l})
		default:
			choices = append(choices, rank.Choice{Link: l, Left: uint64(bits.Len64(route.Target.Fraction() - l.Position.Fraction()))})
		}
	}
	return rank.Hops(choices)
}
