package membership

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	maxInvitations = 256
	// inviteMemory keeps a peer that did not answer from being invited again.
	inviteMemory = 30 * time.Second
	// directTimeout is how long a first greeting may take before a relay is tried.
	directTimeout = 1500 * time.Millisecond
)

// invitations hold the peers that were introduced lately, or that went away.
type invitations struct {
	// It goes by position, since one that went away may turn up at another.
	byPosition map[overlay.Position]*invitation
	// open counts those that still await an answer, and whenClosed run once none does.
	open       int
	whenClosed []func()
}

// An invitation is the memory of a would-be neighbour.
type invitation struct {
	fingerprint uint32
	// open is set until it answers or fails to.
	open bool
}

// add returns nil if there is one for the position already, or no room.
func (is *invitations) add(p overlay.Position) *invitation {
	if len(is.byPosition) >= maxInvitations || is.byPosition[p] != nil {
		return nil
	}
	invited := &invitation{fingerprint: wire.Fingerprint(p)}
	is.byPosition[p] = invited
	return invited
}

// Invited reports whether the peer at a position is being invited, or has lately failed to answer.
func (r *Ring) Invited(p overlay.Position) bool { return r.invitations.byPosition[p] != nil }

// Inviting reports whether a would-be neighbour has yet to answer.
func (r *Ring) Inviting() bool { return r.invitations.open > 0 }

// AfterInviting calls done when that next ceases to be so.
func (r *Ring) AfterInviting(done func()) {
	r.invitations.whenClosed = append(r.invitations.whenClosed, done)
}

// Invite greets some peers that another says are the node's neighbours.
func (r *Ring) Invite(peers []overlay.Peer, introducer peer.ID) {
	for _, p := range peers {
		if p.ID != introducer && r.links.byID[p.ID] == nil {
			r.invite(p, introducer)
		}
	}
}

func (r *Ring) invite(p overlay.Peer, introducer peer.ID) {
	if r.filtered(p.ID) {
		r.holdDown(p.Position)
		return
	}
	invited := r.invitations.add(p.Position)
	if invited == nil {
		return
	}
	invited.open = true
	r.invitations.open++
	missed := r.leafSet.contains(p.Position)
	// Waiting a moment lets the view in each greeting name the whole batch,
	// which spares every answer from introducing it again.
	r.sched.After(0, func() {
		var relayed sched.Timer
		settle := func(err error) {
			if invited.open {
				invited.open = false
				r.closeInvitation(p.Position, err)
				// The introducer may have missed its death, and would go on naming it.
				if by := r.links.byID[introducer]; err != nil && by != nil && by.Neighbour {
					r.warn(by, p.ID)
				}
			}
			if err == nil || errors.Is(err, ErrBarred) {
				relayed.Stop()
			}
			if err == nil && missed {
				r.doubtLeafSet()
			}
		}
		relayed = r.sched.After(directTimeout, func() {
			if via := r.relayTo(p.Position, introducer); via != nil && r.links.byID[p.ID] == nil {
				r.greetVia(via, p, withView, settle)
			}
		})
		r.greet(p, withView, settle)
	})
}

func (r *Ring) closeInvitation(p overlay.Position, err error) {
	is := &r.invitations
	delete(is.byPosition, p)
	if err != nil {
		r.holdDown(p)
	}
	if is.open--; is.open == 0 {
		waiting := is.whenClosed
		is.whenClosed = nil
		for _, done := range waiting {
			done()
		}
	}
}

// holdDown keeps a peer from being invited for a while. It is still welcome if it
// greets this node itself.
func (r *Ring) holdDown(p overlay.Position) {
	if r.invitations.add(p) != nil {
		r.sched.After(inviteMemory, func() { delete(r.invitations.byPosition, p) })
	}
}
