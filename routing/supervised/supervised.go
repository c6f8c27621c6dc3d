// Package supervised has the hypercube and the de Bruijn network with a supervisor,
// which gives each peer a signed label and so decides where it sits. The labels in
// use are always the first n, so no arc is more than twice another.
//
// The supervisor stores only n, links only to its ring neighbours, and answers a
// fixed number of questions for each join or leave. While it is down lookups go on,
// but nobody can join.
//
// The labels are 0, 1, 01, 11, 001 and so on. With 2ᵏ ≤ n < 2ᵏ⁺¹ peers every arc is 2⁻ᵏ or 2⁻ᵏ⁻¹: the
// paper's Lemma 1.1 holds with log n rounded down, not up.
//
// The paper's supervisor keeps four contacts to mend the ring, and assumes that nobody crashes. Here
// the core mends the ring. The supervisor sits just before label 0, owns no arc, and is found by a
// lookup. A peer whose arc grows reports it, and passes the supervisor's order to the holder of the
// last label, which moves in. Every few minutes each peer also checks that the label before its own is
// in use. After a restart the supervisor counts the labels by a binary search.
package supervised

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/internal/addon"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// An Option is a setting for [Hypercube] or [DeBruijn].
type Option func(*settings)

type settings struct {
	base       overlay.Overlay
	name       string
	supervisor peer.ID
	public     crypto.PubKey
	key        crypto.PrivKey
}

// WithKey gives a peer the supervisor's private key. It then becomes the supervisor,
// unless the network already has one.
func WithKey(key crypto.PrivKey) Option { return func(s *settings) { s.key = key } }

// Hypercube returns the supervised hypercube. The supervisor is named by the peer ID
// of its key, which must be an Ed25519 key. A bad setting is reported by routing.New.
func Hypercube(supervisor peer.ID, options ...Option) overlay.Overlay {
	return configure(settings{base: hypercube.New(), name: "supervised-hypercube", supervisor: supervisor}, options)
}

// DeBruijn is [Hypercube] for the de Bruijn network in base 2.
func DeBruijn(supervisor peer.ID, options ...Option) overlay.Overlay {
	return configure(settings{base: debruijn.New(debruijn.WithBase(2)), name: "supervised-debruijn", supervisor: supervisor}, options)
}

func configure(s settings, options []Option) settings {
	for _, option := range options {
		option(&s)
	}
	return s
}

func (s settings) Name() string { return s.name }

func (s settings) NewTable(node overlay.Node) (_ overlay.Table, err error) {
	if s.public, err = s.supervisor.ExtractPublicKey(); err != nil || s.public.Type() != crypto.Ed25519 {
		return nil, fmt.Errorf("the supervisor %q is no Ed25519 peer ID: give one that begins with 12D3Koo", s.supervisor)
	}
	if s.key != nil && !s.supervisor.MatchesPrivateKey(s.key) {
		return nil, fmt.Errorf("the key is not that of the supervisor %s: give WithKey the key that its ID comes from", s.supervisor)
	}
	base, err := addon.New(s.base, node)
	return &table{Table: base, settings: s, node: node}, err
}

type table struct {
	addon.Table
	settings
	node overlay.Node
	duties
	// register is nil, unless the node is the supervisor and has counted the labels.
	register *register
}

// Vet implements [overlay.Vetter].
func (s *table) Vet(p overlay.Peer) bool {
	place := []byte(p.Position[:len(p.Position)-len(overlay.Hash(p.ID))])
	return len(place) == placeHeader+ed25519.SignatureSize && place[placeHeader-1] != orderRole && s.verify(place, string(p.ID))
}

// Admit implements [overlay.Gatekeeper].
func (s *table) Admit(overlay.Peer) bool { return !isSupervisor(s.node.Self().Position) }

// Maintain implements [overlay.Table].
func (s *table) Maintain(t overlay.Task) time.Duration {
	if s.node.Self().Owns == (overlay.Arc{}) {
		return time.Second
	}
	rest := s.checkLabels(t)
	if !isMember(s.node.Self().Position) {
		return rest
	}
	return min(rest, s.Table.Maintain(t))
}

// NextHops implements [overlay.Table]. The supervisor has no links but its
// neighbours, and starts its requests at any of them.
func (s *table) NextHops(route overlay.Route) []overlay.Hop {
	if !isSupervisor(s.node.Self().Position) {
		return slices.DeleteFunc(s.Table.NextHops(route), func(hop overlay.Hop) bool {
			l := s.node.Link(hop.To)
			return isSupervisor(l.Position) && !route.EndsAt(l)
		})
	}
	var choices []rank.Choice
	for l := range s.node.Links() {
		if route.EndsAt(l) {
			choices = append(choices, rank.Choice{Link: l})
		} else if l.ID != route.From {
			choices = append(choices, rank.Choice{Link: l, Left: 1})
		}
	}
	return rank.Hops(choices)
}

// A request is a question of the add-on's own: the kind, two fractions, and a proof.
type request struct {
	kind  byte
	about fraction.Stretch
	proof []byte
}

const (
	// askLabel is answered with a place.
	askLabel byte = iota + 1
	// askRelabel is the same from a peer whose label is another's too.
	askRelabel
	// reportVacancy is about an arc with nobody in it. It is answered with nothing if
	// that is in order, and else with the label that is to move (8 bytes) and its order.
	reportVacancy
	// reportStray is from a peer that finds the label before its own vacant, and is
	// told that it should be. The count must then be too low.
	reportStray
	// passOrder takes an order to the peer that it is for.
	passOrder
	// redeemOrder is answered with a place.
	redeemOrder

	requestHeader = 17
)

func (r request) put(t overlay.Task, to overlay.Peer) ([]byte, error) {
	body := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{r.kind}, r.about.First), r.about.Last)
	answer, err := t.Ask(to, overlay.Message{Channel: addon.Supervised, Body: append(body, r.proof...)})
	return answer.Body, err
}

// Respond implements [overlay.Responder].
func (s *table) Respond(from peer.ID, question overlay.Message) (overlay.Answer, error) {
	body := question.Body
	switch {
	case question.Channel != addon.Supervised:
		return s.Pass(from, question)
	case len(body) < requestHeader:
		return overlay.Answer{}, errors.New("the question is too short")
	}
	r := request{body[0], fraction.Stretch{First: binary.BigEndian.Uint64(body[1:]), Last: binary.BigEndian.Uint64(body[9:])}, body[requestHeader:]}
	if r.kind == passOrder {
		return overlay.Answer{}, s.takeOrder(r.proof)
	}
	return s.supervise(from, r)
}
