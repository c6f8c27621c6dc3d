package floc

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/addon"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	maxLearned  = 64
	maxTransits = 4096
)

// The questions, of one byte each.
const (
	// linkTo comes with the peer to link to.
	linkTo byte = iota + 1
	// listNeighbours is answered with the ring neighbours, clockwise.
	listNeighbours
)

type transit struct{ from, to peer.ID }

type table struct {
	addon.Table
	settings
	node overlay.Node
	// transits holds when each was last seen, until it is seen again.
	transits map[transit]time.Time
	// used holds when a request last took each learned link.
	used map[peer.ID]time.Time
	// learning counts the links that are being made.
	learning int
}

// NextHops implements [overlay.Table], and takes the first hop for the one taken.
func (f *table) NextHops(route overlay.Route) []overlay.Hop {
	hops := f.Table.NextHops(route)
	_, onCycle := f.Table.Table.(cycle)
	if len(hops) == 0 || route.Upkeep && (!onCycle || hopsSoFar(route) < longWay) {
		return hops
	}
	next := hops[0].To
	if _, learned := f.used[next]; learned {
		f.used[next] = f.node.Now()
	}
	if from, to := f.node.Link(route.From), f.node.Link(next); from != nil && to != nil && from != to {
		f.observe(from.Peer, to.Peer)
	}
	return hops
}

func (f *table) observe(from, to overlay.Peer) {
	seen, now := transit{from.ID, to.ID}, f.node.Now()
	if last, ok := f.transits[seen]; !ok || now.Sub(last) > f.timeIn {
		if ok || len(f.transits) < maxTransits {
			f.transits[seen] = now
		}
		return
	}
	delete(f.transits, seen)
	f.node.Go(func(t overlay.Task) {
		// If the advice is lost, the next two requests repeat it.
		_, _ = t.Ask(from, overlay.Message{Channel: addon.FLOC, Body: []byte{linkTo}, Peers: []overlay.Peer{to}})
	})
}

// Respond implements [overlay.Responder].
func (f *table) Respond(from peer.ID, question overlay.Message) (answer overlay.Answer, err error) {
	switch {
	case question.Channel != addon.FLOC:
		return f.Pass(from, question)
	case bytes.Equal(question.Body, []byte{listNeighbours}):
		for l := range f.node.Links() {
			if l.Neighbour {
				answer.Peers = append(answer.Peers, l.Peer)
			}
		}
	case !bytes.Equal(question.Body, []byte{linkTo}) || len(question.Peers) != 1 || f.node.Link(from) == nil:
		err = errors.New("the question is no advice from a link")
	case len(f.used)+f.learning < maxLearned && !f.has(question.Peers[0].ID):
		if f.node.Go(func(t overlay.Task) { f.learn(t, question.Peers[0]) }) {
			f.learning++
		}
	}
	return answer, err
}

// has reports whether requests can already go straight to a peer.
func (f *table) has(id peer.ID) bool {
	l := f.node.Link(id)
	return id == f.node.Self().ID || l != nil && (l.Pinned || l.Neighbour || l.Outbound)
}

func (f *table) learn(t overlay.Task, advised overlay.Peer) {
	chosen := advised
	if f.fudge > 0 {
		// Falling back on the advised peer keeps the learning going.
		if quickest := f.quickestNear(t, advised); !f.has(quickest.ID) {
			chosen = quickest
		}
	}
	if t.Pin(chosen) == nil {
		f.used[chosen.ID] = f.node.Now()
	}
	f.learning--
}

func (f *table) quickestNear(t overlay.Task, centre overlay.Peer) overlay.Peer {
	near := slices.Concat([]overlay.Peer{centre}, f.walk(t, centre, 1), f.walk(t, centre, -1))
	f.node.Rand().Shuffle(len(near), func(i, j int) { near[i], near[j] = near[j], near[i] })
	delays := make([]time.Duration, len(near))
	t.Each(len(near), func(t overlay.Task, i int) {
		var err error
		if delays[i], err = t.Ping(near[i]); err != nil || near[i].ID == f.node.Self().ID {
			delays[i] = math.MaxInt64
		}
	})
	return near[slices.Index(delays, slices.Min(delays))]
}

// walk returns the next peers on the ring, clockwise if the direction is positive.
func (f *table) walk(t overlay.Task, from overlay.Peer, direction int) (met []overlay.Peer) {
	for len(met) < f.fudge {
		answer, _ := t.Ask(from, overlay.Message{Channel: addon.FLOC, Body: []byte{listNeighbours}})
		side := answer.Peers
		if len(side) < 2 {
			break
		}
		if direction < 0 {
			slices.Reverse(side)
		}
		met = append(met, side[:min(len(side)/2, f.fudge-len(met))]...)
		from = met[len(met)-1]
	}
	return met
}

// Maintain implements [overlay.Table].
func (f *table) Maintain(t overlay.Task) time.Duration {
	rest := min(f.Table.Maintain(t), f.timeOut)
	now := f.node.Now()
	maps.DeleteFunc(f.transits, func(_ transit, seen time.Time) bool { return now.Sub(seen) > f.timeIn })
	for _, id := range slices.Sorted(maps.Keys(f.used)) {
		left := f.timeOut - now.Sub(f.used[id])
		if l := f.node.Link(id); l == nil || !l.Pinned || left <= 0 {
			delete(f.used, id)
			f.node.Unpin(id)
		} else {
			rest = min(rest, left)
		}
	}
	return rest
}
