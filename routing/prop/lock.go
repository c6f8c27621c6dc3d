package prop

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// timeLimit ends a lock, and an exchange that has not been committed by then.
	timeLimit = 15 * time.Second
	maxLocks  = 256
)

var errEngaged = errors.New("the peer is in another exchange")

// locks keep the neighbours of two peers still while those two trade. A peer may
// be held still for several exchanges at once, but not while it is in one itself.
type locks struct {
	// granted holds the time limit of each peer that has locked this one.
	granted map[peer.ID]time.Time
	// engagement is nil unless the node is in an exchange.
	engagement *engagement
}

type engagement struct {
	counterpart overlay.Peer
	until       time.Time
	// given are the links that it gives up, if it is the counterpart.
	given []overlay.Peer
	// locked are the peers that it has asked to keep still.
	locked []overlay.Peer
}

func (p *table) engaged() bool { return p.engagement != nil && p.node.Now().Before(p.engagement.until) }

func (p *table) engagedTo(id peer.ID) bool { return p.engaged() && p.engagement.counterpart.ID == id }

func (p *table) heldStill() bool {
	maps.DeleteFunc(p.granted, func(_ peer.ID, until time.Time) bool { return !p.node.Now().Before(until) })
	return len(p.granted) > 0
}

func (p *table) linkedTo(peers []overlay.Peer) bool {
	neighbours := peersOf(p.neighbours())
	return !slices.ContainsFunc(peers, func(n overlay.Peer) bool { return !among(neighbours, n.ID) })
}

func (p *table) grant(to peer.ID, links []overlay.Peer) error {
	switch {
	case p.engaged() || p.heldStill() && len(p.granted) == maxLocks:
		return errEngaged
	case !p.linkedTo(links):
		return errors.New("the path has changed")
	case p.granted == nil:
		p.granted = make(map[peer.ID]time.Time)
	}
	p.granted[to] = p.node.Now().Add(timeLimit)
	return nil
}

func (p *table) revoke(from peer.ID) { delete(p.granted, from) }

func (p *table) engage(counterpart overlay.Peer) error {
	if p.engaged() || p.heldStill() {
		return errEngaged
	}
	p.engagement = &engagement{counterpart: counterpart, until: p.node.Now().Add(timeLimit)}
	return nil
}

// lock returns nil once every peer has acknowledged. Each must still have the links
// that needs names for it.
func (p *table) lock(t overlay.Task, peers []overlay.Peer, needs func(i int) []overlay.Peer) (err error) {
	if !p.engaged() {
		return errors.New("the exchange has run out of time")
	}
	p.engagement.locked = append(p.engagement.locked, peers...)
	t.EachWarm(len(peers), func(t overlay.Task, i int) {
		_, refusal := p.ask(t, peers[i], needs(i), askLock)
		err = cmp.Or(err, refusal)
	})
	return err
}

func noLinks(int) []overlay.Peer { return nil }

// unlock does not wait. A peer that it misses is freed by the time limit.
func (p *table) unlock() {
	if e := p.engagement; e != nil && len(e.locked) > 0 {
		locked := e.locked
		e.locked = nil
		p.node.Go(func(t overlay.Task) {
			t.EachWarm(len(locked), func(t overlay.Task, i int) { _, _ = p.ask(t, locked[i], nil, askUnlock) })
		})
	}
}

func (p *table) disengage() {
	p.unlock()
	p.engagement = nil
}
