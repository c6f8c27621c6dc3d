package membership

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Claim is a reason for keeping a link that need not be a neighbour.
type Claim bool

// An overlay's table makes outbound links, and an add-on pins them.
const (
	Outbound Claim = false
	Pinned   Claim = true
)

func (c Claim) flag(l *Link) *bool {
	if c == Pinned {
		return &l.Pinned
	}
	return &l.Outbound
}

// Claim makes a link to a peer, or keeps the one that there is.
func (r *Ring) Claim(t *sched.Task, p overlay.Peer, claim Claim) error {
	if l := r.links.byID[p.ID]; l != nil {
		if held := claim.flag(l); !*held {
			*held = true
			r.tell(l.Peer)
		}
		return nil
	}
	if r.filtered(p.ID) || r.fillingRangeOf(p.ID) != nil {
		return fmt.Errorf("linking to %s: %w", p.ID, ErrBarred)
	}
	r.claiming[p.ID]++
	err := t.Try(func(done func(error)) { r.greet(p, withoutView, done) })
	if r.claiming[p.ID]--; r.claiming[p.ID] == 0 {
		delete(r.claiming, p.ID)
	}
	switch l := r.links.byID[p.ID]; {
	case l == nil:
		err = cmp.Or(err, errors.New("the peer is gone"))
	case err != nil:
		r.removeIfUnneeded(l)
	default:
		*claim.flag(l) = true
		return nil
	}
	return fmt.Errorf("linking to %s: %w", p.ID, err)
}

// Release undoes [Ring.Claim]. The link stays if anything else needs it.
func (r *Ring) Release(id peer.ID, claim Claim) {
	if l := r.links.byID[id]; l != nil && *claim.flag(l) {
		*claim.flag(l) = false
		r.tell(l.Peer)
		r.removeIfUnneeded(l)
	}
}

// Dismiss ends a peer's own claim on its link.
func (r *Ring) Dismiss(id peer.ID) {
	if l := r.links.byID[id]; l != nil && l.Inbound {
		l.Inbound = false
		r.decline(l.Peer)
		r.removeIfUnneeded(l)
	}
}
