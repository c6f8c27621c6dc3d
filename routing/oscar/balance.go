package oscar

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A joining peer sends loadWalks walks of loadWalk steps to look for load.
	loadWalks, loadWalk = 3, 4
	// maxOffers is how many heavy peers a node offers its help to at one go.
	maxOffers = 3
	// promiseTime is how long a node waits for a move that it has agreed to.
	promiseTime = 5 * time.Second
	// lastOffer is the longest pause between offers that nobody takes.
	lastOffer = time.Minute
)

var (
	errPromised = errors.New("the peer is part of another move")
	errNoSplit  = errors.New("the peer has no records worth sharing out")
)

// balance is the state of a node's part in sharing out the load. A light peer
// leaves its records to its predecessor, and moves into a heavy peer's arc.
// Each takes part in one move at a time, so that all three know the true loads.
type balance struct {
	// The promise lasts until then, or until the node owns another arc.
	promisedUntil time.Time
	promisedArc   overlay.Arc
	// offering is set while the node itself tries to move.
	offering bool
	retry    backoff
}

// promised reports whether the node is part of a move. That lasts until the records have
// followed, or on a slow line peers would move on by loads that are not true yet.
func (o *table) promised() bool {
	if fetcher, ok := o.node.(overlay.Fetcher); ok && fetcher.CatchingUp() {
		return true
	}
	return o.offering || o.node.Now().Before(o.promisedUntil) && o.node.Self().Owns == o.promisedArc
}

func (o *table) promise() {
	o.promisedUntil, o.promisedArc = o.node.Now().Add(promiseTime), o.node.Self().Owns
}

// Place implements [overlay.Placer]. The node joins beside the fullest peer that
// it hears of, or at its hash if none has much.
func (o *table) Place(t overlay.Task, member overlay.Peer) (overlay.Position, error) {
	if o.pinned {
		return o.place, nil
	}
	var heaviest overlay.Peer
	everywhere := overlay.Arc{From: member.Position, To: member.Position}
	t.Each(loadWalks, func(t overlay.Task, _ int) {
		if end, _, err := walkFrom(t, member, newWalk(wire.Walk_LOAD, "", everywhere, loadWalk)); err == nil && fuller(end[0], heaviest) {
			heaviest = end[0]
		}
	})
	if heaviest.ID == "" {
		return "", nil
	}
	// If it refuses, any place will do: the node can move later.
	place, _ := askSplit(t, heaviest, &wire.Split{Mover: share{0, o.capacity}.encode()})
	return place, nil
}

func fuller(a, b overlay.Peer) bool {
	return parseLabel(a.Label).fullness() > parseLabel(b.Label).fullness()
}

func (o *table) mostLoaded() overlay.Peer {
	most := o.node.Self().Peer
	most.Label = o.share().label()
	for l := range o.node.Links() {
		if !l.Suspect && fuller(l.Peer, most) {
			most = l.Peer
		}
	}
	return most
}

func askSplit(t overlay.Task, heavy overlay.Peer, split *wire.Split) (overlay.Position, error) {
	answer, _, err := ask(t, heavy, &wire.Question{Kind: &wire.Question_Split{Split: split}}, 0)
	if err == nil && len(answer.GetPlace()) > overlay.MaxPlaceSize {
		return "", errors.New("the place is too long")
	}
	return overlay.Position(answer.GetPlace()), err
}

// rebalance reports whether the node has moved.
func (o *table) rebalance(t overlay.Task) bool {
	self, heir := o.node.Self(), o.nearestBefore(o.position)
	// On a ring so small that all hold everything, there is nothing to gain.
	if o.pinned || o.promised() || o.node.Now().Before(o.balance.retry.due) || heir == nil || self.Holds.From == self.Holds.To {
		return false
	}
	heavy := o.worthHelping(heir)
	if len(heavy) == 0 {
		return false
	}
	o.offering = true
	defer func() { o.offering = false }()
	o.balance.retry.fail(o.node.Now(), lastOffer)

	var inheritance *wire.Share
	for _, p := range heavy {
		split := &wire.Split{Mover: o.share().encode()}
		if p.ID != heir.ID {
			if inheritance == nil {
				answer, _, err := ask(t, heir.Peer, &wire.Question{Kind: &wire.Question_Leave{Leave: new(wire.Empty)}}, 0)
				if inheritance = answer.GetShare(); err != nil || inheritance == nil {
					return false
				}
			}
			split.Heir = inheritance
		}
		if place, err := askSplit(t, p, split); err == nil {
			return t.Move(place) == nil
		}
	}
	return false
}

// worthHelping returns the links that seem worth a move, best first.
func (o *table) worthHelping(heir *overlay.Link) []overlay.Peer {
	type option struct {
		overlay.Peer
		gain float64
	}
	var options []option
	own, inheritor := o.share(), parseLabel(heir.Label)
	for l := range o.node.Links() {
		if heavy := parseLabel(l.Label); heavy.load > 0 && !l.Suspect {
			g := gain(own, inheritor, heavy)
			if l == heir {
				g = slideGain(own, heavy)
			}
			if g > 0 {
				options = append(options, option{l.Peer, g})
			}
		}
	}
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(b.gain, a.gain) })
	peers := make([]overlay.Peer, min(len(options), maxOffers))
	for i := range peers {
		peers[i] = options[i].Peer
	}
	return peers
}

func (o *table) isSuccessor(id peer.ID) bool {
	l := o.node.Link(id)
	return l != nil && l.Position == o.node.Self().Owns.To
}

func (o *table) grantLeave(to peer.ID) (overlay.Message, error) {
	if o.promised() || !o.isSuccessor(to) {
		return overlay.Message{}, errPromised
	}
	o.promise()
	return encode(&wire.Answer{Share: o.share().encode()}), nil
}

func (o *table) grantSplit(to peer.ID, split *wire.Split) (overlay.Message, error) {
	own := o.share()
	mover, ok := decodeShare(split.GetMover())
	heir, hasHeir := decodeShare(split.GetHeir())
	slides := !hasHeir && o.isSuccessor(to)
	joins := !hasHeir && !slides

	keep := own.capacity / (own.capacity + mover.capacity) * own.load
	switch {
	case !ok || own.load < minSplit || hasHeir && gain(mover, heir, own) <= 0 || slides && slideGain(mover, own) <= 0:
		return overlay.Message{}, errNoSplit
	case o.promised() && !joins:
		return overlay.Message{}, errPromised
	case o.promised():
		// Peers that join at one moment must not all get the same place.
		keep = o.node.Rand().Float64() * own.load
	case slides:
		keep = pooled(mover, own).fullness() * own.capacity
	}
	place, ok := o.node.Split(int(keep))
	if !ok {
		return overlay.Message{}, errNoSplit
	}
	o.promise()
	return encode(&wire.Answer{Place: []byte(place)}), nil
}
