package papers

import (
	"cmp"
	"errors"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// mercuryWalks is both k₁ and k₂, and a walk's length: log₂ of 10,000.
	mercuryWalks = 13
	// mercuryRounds of sampling and rewiring follow a join, mercuryPause apart.
	// They let estimates spread, and take in the peers that come later.
	mercuryRounds, mercuryPause = 3, 25 * time.Second
	// digits is how many bytes of a position the arithmetic keeps.
	digits = 48
)

var ringSize = new(big.Int).Lsh(big.NewInt(1), 8*digits)

// oscarTable is what Mercury shares with Oscar, so that only the choice of links differs.
type oscarTable interface {
	overlay.Table
	overlay.Gatekeeper
	overlay.Placer
}

// mercury is the baseline of Oscar's paper. It estimates the density of peers
// over the whole ring from uniform samples, and draws its links from that.
type mercury struct {
	oscarTable
	node   overlay.Node
	degree int
	rounds int
	due    time.Time
	// recent are the estimates that its own walks brought in last.
	recent    []byte
	histogram []bucket
}

func newMercury(table overlay.Table, node overlay.Node, degree int) *mercury {
	return &mercury{oscarTable: table.(oscarTable), node: node, degree: degree}
}

// An estimate is a peer's position and the mean gap between peers there.
const estimateSize = 2 * digits

// A bucket is the stretch of ring nearest to one estimate, measured from the node.
type bucket struct {
	start, gap *big.Int
	// before is the estimated number of peers in earlier buckets.
	before float64
}

func number(p overlay.Position) *big.Int {
	padded := make([]byte, digits)
	copy(padded, p)
	return new(big.Int).SetBytes(padded)
}

func ahead(from, to *big.Int) *big.Int {
	distance := new(big.Int).Sub(to, from)
	return distance.Mod(distance, ringSize)
}

func (m *mercury) Maintain(t overlay.Task) time.Duration {
	self := m.node.Self()
	if self.Owns.From == self.Owns.To || m.node.Now().Before(m.due) {
		return mercuryPause
	}
	m.due = m.node.Now().Add(mercuryPause)
	if m.rounds++; m.rounds <= mercuryRounds {
		m.sample(t)
		for _, l := range slices.Collect(m.node.Links()) {
			m.node.Unlink(l.ID)
		}
	}
	// One short, it leaves the gap to others, or displacement would never end.
	for range m.degree {
		if len(m.histogram) > 1 && m.longLinks() < m.degree-1 {
			m.addLink(t)
		}
	}
	return mercuryPause
}

func (m *mercury) longLinks() (count int) {
	for l := range m.node.Links() {
		if l.Outbound || l.Inbound {
			count++
		}
	}
	return count
}

func (m *mercury) randomLink() *overlay.Link {
	links := slices.Collect(m.node.Links())
	if len(links) == 0 {
		return nil
	}
	return links[m.node.Rand().IntN(len(links))]
}

// ownEstimate goes by the arcs of the node and its ring neighbours.
func (m *mercury) ownEstimate() []byte {
	self := m.node.Self()
	sum, count := ahead(number(self.Owns.From), number(self.Owns.To)), int64(1)
	for l := range m.node.Links() {
		if l.Neighbour {
			sum.Add(sum, ahead(number(l.Owns.From), number(l.Owns.To)))
			count++
		}
	}
	gap := sum.Div(sum, big.NewInt(count))
	return append(number(self.Position).FillBytes(make([]byte, digits)), gap.FillBytes(make([]byte, digits))...)
}

// Respond takes a walk one step further, or answers with the node's estimates.
func (m *mercury) Respond(_ peer.ID, question overlay.Message) (answer overlay.Answer, err error) {
	next := m.randomLink()
	switch {
	case len(question.Body) != 1 || next == nil:
		return answer, errors.New("the walk cannot go on")
	case question.Body[0] == 0:
		answer.Body = append(m.ownEstimate(), m.recent...)
	default:
		answer.Body, answer.Relay = []byte{question.Body[0] - 1}, next.ID
	}
	return answer, nil
}

func (m *mercury) sample(t overlay.Task) {
	estimates, direct := m.ownEstimate(), []byte(nil)
	t.Each(mercuryWalks, func(t overlay.Task, _ int) {
		if first := m.randomLink(); first != nil {
			if answer, err := t.Ask(first.Peer, overlay.Message{Body: []byte{mercuryWalks}}); err == nil {
				estimates, direct = append(estimates, answer.Body...), append(direct, answer.Body[:estimateSize]...)
			}
		}
	})
	m.recent = direct

	origin := number(m.node.Self().Position)
	var points []bucket
	for e := range slices.Chunk(estimates, estimateSize) {
		gap := new(big.Int).SetBytes(e[digits:])
		points = append(points, bucket{start: ahead(origin, new(big.Int).SetBytes(e[:digits])), gap: gap.Add(gap, big.NewInt(1))})
	}
	slices.SortFunc(points, func(a, b bucket) int { return a.start.Cmp(b.start) })
	points = append(points, bucket{start: ringSize, gap: points[0].gap})
	m.histogram = stitch(points)
}

// stitch joins each two neighbouring estimates into a bucket. Its gap is the mean
// of theirs, so that a dense spot does not fill the empty stretch beside it.
func stitch(points []bucket) (histogram []bucket) {
	var peers float64
	for i, p := range points[:len(points)-1] {
		gap := new(big.Int).Add(p.gap, points[i+1].gap)
		histogram = append(histogram, bucket{p.start, gap.Rsh(gap, 1), peers})
		count, _ := new(big.Rat).SetFrac(ahead(p.start, points[i+1].start), gap).Float64()
		// Uniform samples have about equal numbers of peers between them, so no
		// bucket can have more than the whole network.
		peers += min(count, papersSize)
	}
	return append(histogram, bucket{start: ringSize, before: peers})
}

// addLink draws a harmonic distance in peers, and links to whoever is there.
func (m *mercury) addLink(t overlay.Task) {
	peers := m.histogram[len(m.histogram)-1].before
	distance := math.Pow(max(peers, 1), m.node.Rand().Float64())
	i, _ := slices.BinarySearchFunc(m.histogram, distance, func(b bucket, d float64) int { return cmp.Compare(b.before, d) })
	i = min(max(i-1, 0), len(m.histogram)-2)
	b, next := m.histogram[i], m.histogram[i+1]
	share := (distance - b.before) / max(next.before-b.before, 1)
	offset, _ := new(big.Float).Mul(new(big.Float).SetInt(ahead(b.start, next.start)), big.NewFloat(share)).Int(nil)
	target := offset.Add(offset, b.start).Add(offset, number(m.node.Self().Position)).Mod(offset, ringSize)

	location, err := t.Locate(overlay.Position(target.FillBytes(make([]byte, digits))))
	if err == nil && m.node.Link(location.Holders[0].ID) == nil && m.longLinks() < m.degree {
		// A refusal leaves the place free for the next try.
		_ = t.Link(location.Holders[0])
	}
}
