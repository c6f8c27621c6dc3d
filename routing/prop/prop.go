// Package prop makes an overlay's links short by peer exchange: PROP, for peer-exchange
// routing optimisation. Two peers a few hops apart trade what they have, if that
// lowers the sum of their links' round trips. The overlay's shape does not change.
//
// It is part of the protocol ID, so the whole network runs it or none of it does.
//
// Both peers ping each other's neighbours, and lock them for at most 15 seconds. PROP-O never trades a
// link on the walk's path, and makes the new links before it breaks the old.
//
// # Records after a trade of places
//
// They stay where they are, as in the paper's section 3.4.2. Each peer is the keeper of its old place's
// records, and gives the other a pointer to itself, which reads follow. A further trade passes the
// pointer on. A peer fetches its records once it has kept a place for three minutes, or they have
// waited for ten. The keeper counts as a holder meanwhile, so its crash is no worse than any other. The
// place's predecessors have the pointer too, and follow it if the place stays empty for five seconds.
// With a single holder, a keeper that closes leaves its arc incomplete, though it hands the records
// over. Ring neighbours and peers of the first release trade by a leave and a join instead.
//
// # Departures from the paper
//
// The paper gives its timer two different limits, and both resets and stops it there. Here it starts at
// a minute, doubles after each probe beyond the first ten, stops at 128 minutes, and is reset by a new
// neighbour. A trade must gain 2% and a millisecond a link, or jitter would keep peers moving. Several
// trades may lock one neighbour at once, since all that they need is that it keeps still.
package prop

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/addon"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	defaultHops, maxHops = 2, 8
	maxExchanged         = 4
)

// An Option is a setting for [G] or [O]. Settings may differ from peer to peer.
type Option func(*settings)

type settings struct {
	base overlay.Overlay
	name string
	hops int
	// exchanged is PROP-O's m, and zero for PROP-G.
	exchanged int
}

// WithHops sets the length of the random walk to a counterpart, from 1 to 8. The
// default is 2.
func WithHops(n int) Option { return func(s *settings) { s.hops = n } }

// G returns PROP-G, in which two peers trade all their links. On a structured overlay
// they do that by trading places, so positions are no longer checked against peer
// IDs: run it among peers that you trust. It refuses a supervised base, whose places
// are signed. A bad setting is reported by routing.New.
func G(base overlay.Overlay, options ...Option) overlay.Overlay {
	return configure(settings{base: base, name: addon.Name(base, "prop-g")}, options)
}

// O returns PROP-O, in which two peers trade up to m links each, from 1 to 4, and so
// keep their degrees. It needs an unstructured overlay such as mesh.New().
func O(base overlay.Overlay, m int, options ...Option) overlay.Overlay {
	return configure(settings{base: base, name: addon.Name(base, "prop-o"), exchanged: cmp.Or(m, -1)}, options)
}

func configure(s settings, options []Option) settings {
	s.hops = defaultHops
	for _, option := range options {
		option(&s)
	}
	return s
}

func (s settings) Name() string { return s.name }

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	base, err := addon.New(s.base, node)
	if err != nil {
		return nil, err
	}
	_, unstructured := overlay.As[overlay.Flooder](base)
	_, vetted := overlay.As[overlay.Vetter](base)
	switch {
	case s.hops < 1 || s.hops > maxHops:
		return nil, fmt.Errorf("%d hops are out of range: give WithHops 1 to %d", s.hops, maxHops)
	case s.exchanged < 0 || s.exchanged > maxExchanged:
		return nil, fmt.Errorf("m is out of range: give O 1 to %d links to trade", maxExchanged)
	case s.exchanged > 0 && !unstructured:
		return nil, fmt.Errorf("%s needs each of its links where it is: use PROP-G, or PROP-O on mesh", s.base.Name())
	case vetted:
		return nil, fmt.Errorf("the places on %s are signed, and cannot be traded: use another base", s.base.Name())
	}
	p := &table{Table: base, settings: s, node: node, unstructured: unstructured, rtts: make(map[peer.ID]time.Duration)}
	if _, placed := overlay.As[overlay.Placer](base); placed || unstructured {
		return p, nil
	}
	return hashPlacer{p}, nil
}

type table struct {
	addon.Table
	settings
	node         overlay.Node
	unstructured bool
	schedule
	locks
	// rtts are those of peers that were pinged for an exchange.
	rtts map[peer.ID]time.Duration
}

// A hashPlacer starts at the hash of its ID, and may then move.
type hashPlacer struct{ *table }

func (hashPlacer) Place(overlay.Task, overlay.Peer) (overlay.Position, error) { return "", nil }

// neighbours are the links that an exchange would change.
func (p *table) neighbours() (links []*overlay.Link) {
	for l := range p.node.Links() {
		if !l.Suspect && (l.Outbound || l.Inbound || !p.unstructured) && len(links) < maxNeighbours {
			links = append(links, l)
		}
	}
	return links
}

// maxNeighbours lets two peers' links fit in one message.
const maxNeighbours = 120

// Each question begins with one of these.
const (
	// askWalk has the hops left, and comes with the peers so far. The last peer answers
	// with their number, and with them and its neighbours.
	askWalk byte = iota + 1
	// askCosts is answered with the round trips to the peers that it comes with.
	askCosts
	// askLock comes with peers that the receiver must still have links to.
	askLock
	askUnlock
	// askPrepare comes with the asker, and then the receiver as the asker saw it and the
	// links that it is to give up. It locks those.
	askPrepare
	// askCommit comes with the links that it is to take, if it is not to take a place.
	// It is answered with askAbort if it took none, and so gave none up.
	askCommit
	askAbort
	// askTrade is askCommit for places that both are to leave at once. A peer of the first release refuses it.
	askTrade
)

func (p *table) ask(t overlay.Task, to overlay.Peer, peers []overlay.Peer, body ...byte) (overlay.Message, error) {
	return t.Ask(to, overlay.Message{Channel: addon.PROP, Body: body, Peers: peers})
}

// Respond implements [overlay.Responder].
func (p *table) Respond(from peer.ID, q overlay.Message) (answer overlay.Answer, err error) {
	if q.Channel != addon.PROP {
		return p.Pass(from, q)
	}
	switch kind := string(q.Body[:min(len(q.Body), 1)]); {
	case kind == string(askWalk) && len(q.Body) == 2 && len(q.Peers) <= maxHops:
		return p.walk(min(q.Body[1], maxHops), q.Peers), nil
	case kind == string(askCosts):
		answer.Later = func(t overlay.Task) (overlay.Message, error) { return encodeCosts(p.costs(t, q.Peers)), nil }
	case kind == string(askLock):
		err = p.grant(from, q.Peers)
	case kind == string(askUnlock):
		p.revoke(from)
	case kind == string(askPrepare) && len(q.Peers) > 1 && q.Peers[0].ID == from:
		return p.prepare(q.Peers[0], q.Peers[1], q.Peers[2:])
	case kind == string(askCommit) && p.engagedTo(from):
		answer.Later = func(t overlay.Task) (overlay.Message, error) { return p.commit(t, q.Peers) }
	case kind == string(askTrade) && p.engagedTo(from) && !p.unstructured:
		err = p.beginTrade()
	case kind == string(askAbort) && p.engagedTo(from):
		p.disengage()
	default:
		err = errors.New("the question belongs to no exchange")
	}
	return answer, err
}
