package oscar

import (
	"slices"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxPartitions is enough for any number of peers, and ends a sampling that
	// others lead astray.
	maxPartitions = 48
	// innerPartitions are the nearest few, which one more peer can upset.
	innerPartitions = 3
	// minWalk is the length of a walk on the smallest arcs.
	minWalk = 2

	// pathWindow is how many lookups make one reading of their mean length.
	pathWindow = 32
	// requestsPerLink is how many requests for each of its links a node takes
	// for a sign that the ring has changed.
	requestsPerLink = 4
	// maxFailedWalks is as many searches for a link as may come to nothing.
	maxFailedWalks = 16
)

// A snapshot is a node's picture of where the peers are.
type snapshot struct {
	// boundaries are the medians, farthest first. Each begins a partition that
	// ends at the one before; the first ends at the node itself.
	boundaries []overlay.Peer
	// successor is the one that the innermost partitions were made for.
	successor overlay.Position
	symptoms
}

// symptoms are the evidence since the last sampling that a new one is due.
type symptoms struct {
	linkRequests, failedWalks int
	paths, hops               int
	// fewestHops is the total of the best window of paths so far.
	fewestHops int
	pathsGrown bool
}

// Observe implements [overlay.Observer].
func (s *symptoms) Observe(path []overlay.Peer) {
	s.hops += len(path)
	if s.paths++; s.paths < pathWindow {
		return
	}
	if s.fewestHops == 0 || s.hops < s.fewestHops {
		s.fewestHops = s.hops
	}
	// Half as long again and a hop more is beyond what chance gives.
	s.pathsGrown = s.pathsGrown || s.hops > s.fewestHops*3/2+pathWindow
	s.paths, s.hops = 0, 0
}

func (o *table) outdated() bool {
	return o.pathsGrown || o.linkRequests > requestsPerLink*o.limit || o.failedWalks > maxFailedWalks
}

// Partitions returns their number, which estimates log₂ of the number of peers.
func (s *snapshot) Partitions() int { return len(s.boundaries) }

// EstimateSize implements [overlay.Estimator]. Each boundary halves the peers ahead, and
// those before the innermost can be counted.
func (o *table) EstimateSize() int {
	const maxHalvings = 24
	// That is rough. While few peers have left their hashes, their density is the better guide.
	links, moved := 0, 0
	for l := range o.node.Links() {
		if links++; l.Position != overlay.Hash(string(l.ID)) {
			moved++
		}
	}
	if 4*moved <= links {
		return 0
	}
	for i, boundary := range o.boundaries[:min(len(o.boundaries), maxHalvings)] {
		if before, all := o.knownOn(overlay.Arc{From: o.node.Self().Owns.To, To: boundary.Position}); all {
			return (len(before) + 1) << (i + 1)
		}
	}
	return 0
}

func (o *table) partition(i int) overlay.Arc {
	if i == 0 {
		return overlay.Arc{From: o.boundaries[0].Position, To: o.position}
	}
	return overlay.Arc{From: o.boundaries[i].Position, To: o.boundaries[i-1].Position}
}

// setBoundaries puts peers in order, whoever named them.
func (o *table) setBoundaries(peers []overlay.Peer) {
	self := o.node.Self().ID
	peers = slices.DeleteFunc(peers, func(p overlay.Peer) bool { return p.ID == self })
	slices.SortFunc(peers, func(a, b overlay.Peer) int { return o.position.Clockwise(b.Position, a.Position) })
	peers = slices.CompactFunc(peers, func(a, b overlay.Peer) bool { return a.Position == b.Position })
	o.boundaries = peers[:min(len(peers), maxPartitions)]
}

func (o *table) copySnapshot(t overlay.Task) {
	o.snapshot = snapshot{}
	if predecessor := o.nearestBefore(o.position); predecessor != nil {
		// Without an answer there are no boundaries, and the node samples.
		_, peers, _ := ask(t, predecessor.Peer, &wire.Question{Kind: &wire.Question_Snapshot{Snapshot: new(wire.Empty)}}, 0)
		o.setBoundaries(peers)
	}
}

// adjust moves each copied boundary on by one peer, as this node is one peer on
// from the neighbour that it copied. That also replaces those that have gone.
func (o *table) adjust(t overlay.Task) {
	moved := slices.Clone(o.boundaries)
	t.Each(len(moved)-innerPartitions, func(t overlay.Task, i int) {
		_, peers, err := ask(t, moved[i], &wire.Question{Kind: &wire.Question_Successor{Successor: new(wire.Empty)}}, 2)
		if err == nil && peers[0].Position == moved[i].Position {
			moved[i] = peers[1]
		} else if location, err := t.Owner(moved[i].Position); err == nil {
			moved[i] = location.Holders[0]
		}
	})
	o.setBoundaries(moved)
	o.refine(t)
}

// refine samples the innermost partitions again. As the network grows the outer
// ones grow in proportion, and new ones are needed only here.
func (o *table) refine(t overlay.Task) { o.resample(t, max(len(o.boundaries)-innerPartitions, 0)) }

// resample keeps so many of the outer boundaries, and halves what is nearer
// until only the successor is left.
func (o *table) resample(t overlay.Task, keep int) {
	o.successor = o.node.Self().Owns.To
	boundaries := slices.Clone(o.boundaries[:keep])
	for end := o.position; len(boundaries) < maxPartitions; {
		if len(boundaries) > 0 {
			end = boundaries[len(boundaries)-1].Position
		}
		if end != o.position && o.position.Clockwise(end, o.successor) <= 0 {
			break
		}
		// A walk mixes in about as many steps as there are partitions to come.
		left, walks := max(len(o.boundaries)-len(boundaries), 0), o.samples
		if keep > 0 {
			// The innermost partitions have fewer peers than k.
			walks = min(walks, max(2*left-1, 3))
		}
		sample := o.sample(t, overlay.Arc{From: o.successor, To: end}, walks, left+minWalk)
		if len(sample) == 0 {
			break
		}
		slices.SortFunc(sample, func(a, b overlay.Peer) int { return o.position.Clockwise(a.Position, b.Position) })
		boundaries = append(boundaries, sample[len(sample)/2])
	}
	if o.setBoundaries(boundaries); keep == 0 {
		o.symptoms = symptoms{}
	}
}

// sample returns random peers of an arc that starts at the successor.
func (o *table) sample(t overlay.Task, arc overlay.Arc, walks, steps int) (peers []overlay.Peer) {
	if known, all := o.knownOn(arc); all {
		return known
	}
	t.Each(walks, func(t overlay.Task, _ int) {
		if end, _, err := o.walk(t, newWalk(wire.Walk_SAMPLE, "", arc, steps)); err == nil && arc.Contains(end[0].Position) {
			peers = append(peers, end[0])
		}
	})
	return peers
}

// knownOn returns the links at the start of an arc that follow one another on
// the ring, and whether they are all the peers on it.
func (o *table) knownOn(arc overlay.Arc) (peers []overlay.Peer, all bool) {
	for next := arc.From; next != arc.To; {
		l := o.nearestBefore(next)
		if l == nil || l.Position != next || !arc.Contains(next) || l.Owns.To == "" || len(peers) == maxDegree {
			return peers, false
		}
		peers, next = append(peers, l.Peer), l.Owns.To
	}
	return peers, true
}
