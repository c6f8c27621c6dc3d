// Package prefix has the two overlays of prefix routing, PRR and LAND. Each hop
// matches one more digit of the key, by way of the nearest peer that does, so the
// first hops are short and the whole way is not much longer than the last.
//
// A provider leaves pointers to itself along its own way to the key. A lookup that
// meets one turns off to that provider, which is then likely to be a near one. Each peer
// does the same for itself, so FindPeer is the quicker the nearer that peer is.
//
// Pointers end with a withdrawal, an expiry or a death. The holders have each record as on any overlay,
// and supply the other providers. FindPeer asks them at the same time, since clients leave no pointers,
// and the first answer stands.
//
// A peer finds its links by asking its nearest peers of each prefix for theirs, longest prefix first,
// and searches again at pauses that grow to two hours. LAND stands in for any neighbour beyond the
// eight nearest peers of its level. Its proof of a stretch of 1+ε needs balls of thousands of peers;
// these smaller ones bring the mean under that bound, but not the worst case.
package prefix

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	prrDigitBits, landDigitBits = 4, 2
	minEpsilon, maxEpsilon      = 0.35, 4.0
)

type settings struct {
	name      string
	digitBits int
	// epsilon is zero for PRR.
	epsilon float64
}

// PRR returns the scheme of Plaxton, Rajaraman and Richa, in base 16. Its stretch is
// constant on average, where the number of peers within a distance grows steadily.
func PRR() overlay.Overlay { return settings{name: "prr", digitBits: prrDigitBits} }

// LAND returns the scheme of Abraham, Malkhi and Dobzinski, in base 4. A peer stands
// in for any neighbour that would be too far away, and each pointer is copied to the
// nearest 16/ε² peers of its level. So a smaller ε, from 0.35 to 4, buys a stretch
// nearer to 1 with more links. It may differ from peer to peer.
func LAND(epsilon float64) overlay.Overlay {
	return settings{name: "land", digitBits: landDigitBits, epsilon: epsilon}
}

func (s settings) Name() string { return s.name }

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	p := &table{node: node, digitBits: s.digitBits}
	p.contacts, p.signs = make(map[peer.ID]*contact), make(map[overlay.Position]*sign)
	if s.name == "land" {
		if !(s.epsilon >= minEpsilon && s.epsilon <= maxEpsilon) {
			return nil, fmt.Errorf("an ε of %v is out of range: give LAND %v to %v", s.epsilon, minEpsilon, maxEpsilon)
		}
		p.audience = int(math.Ceil(16 / (s.epsilon * s.epsilon)))
	}
	return p, nil
}

type table struct {
	node      overlay.Node
	digitBits int
	// audience is how many peers of each level get a copy of a pointer. It is zero for
	// PRR, which has no virtual peers either.
	audience int
	search
	signposts
}

// A prefix is the first bits of a fraction. Those after them are zero.
type prefix struct {
	value uint64
	bits  int
}

// maxPrefixBits is enough for a billion peers.
const maxPrefixBits = 32

func prefixOf(x uint64, length int) prefix { return prefix{x &^ (math.MaxUint64 >> length), length} }

func (p prefix) begins(x uint64) bool { return prefixOf(x, p.bits) == p }

func (p *table) children(parent prefix) (children []prefix) {
	length := parent.bits + p.digitBits
	for digit := range uint64(1) << p.digitBits {
		children = append(children, prefix{parent.value | digit<<(64-length), length})
	}
	return children
}

// A label lists a peer's virtual peers, each as a prefix's length and its first 4 bytes.
const encodedPrefix, maxVirtual = 5, 48

func (p prefix) append(to []byte) []byte {
	return binary.BigEndian.AppendUint32(append(to, byte(p.bits)), uint32(p.value>>32))
}

func decodePrefix(encoded string) prefix {
	return prefixOf(uint64(binary.BigEndian.Uint32([]byte(encoded[1:encodedPrefix])))<<32, min(int(encoded[0]), maxPrefixBits))
}

// realMatch counts the bits of whole digits that a peer's position shares with a target.
func (p *table) realMatch(candidate *overlay.Peer, target uint64) int {
	return min(bits.LeadingZeros64(candidate.Position.Fraction()^target), maxPrefixBits) / p.digitBits * p.digitBits
}

// match is realMatch, or that of one of the peer's virtual peers if it is longer.
func (p *table) match(candidate *overlay.Peer, target uint64) int {
	longest := p.realMatch(candidate, target)
	for label := candidate.Label; len(label) >= encodedPrefix; label = label[encodedPrefix:] {
		if virtual := decodePrefix(label); virtual.begins(target) {
			longest = max(longest, virtual.bits)
		}
	}
	return longest
}

func (p *table) hosts(candidate *overlay.Peer, class prefix) bool {
	return p.match(candidate, class.value) >= class.bits
}

// Each question begins with one of these.
const (
	askClass byte = iota + 1
	tellPointers
)

// Respond implements [overlay.Responder].
func (p *table) Respond(from peer.ID, question overlay.Message) (answer overlay.Answer, err error) {
	switch body := question.Body; {
	case len(body) == 2+encodedPrefix && body[0] == askClass:
		answer.Peers = p.listClass(decodePrefix(string(body[2:])), int(body[1]))
	case len(body)%updateSize == 1 && body[0] == tellPointers && p.node.Link(from) != nil:
		p.takeUpdates(from, body[1:])
	default:
		err = errors.New("the question is neither about a prefix nor from a link")
	}
	return answer, err
}
