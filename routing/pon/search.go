package pon

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// nearGuides is how many of the nearest links take turns to suggest peers.
const nearGuides = 4

// copyNearTable is the paper's fast start. A ring neighbour has nearly the same
// cells, so the links of the one nearest in the network are good candidates.
func (p *table) copyNearTable(t overlay.Task) {
	var neighbours []candidate
	for l := range p.node.Links() {
		if l.Neighbour && !l.Suspect {
			neighbours = append(neighbours, candidate{l.Peer, cmp.Or(l.RTT, estimate(p.proximity.Coordinates(), l.Peer))})
		}
	}
	if len(neighbours) > 0 {
		p.ask(t, slices.MinFunc(neighbours, byEstimate).Peer, tableQuestion)
	}
}

// search looks for a nearer peer for one cell: it draws candidates by their
// proximity IDs, and believes only a ping.
func (p *table) search(t overlay.Task, c *cell) {
	if !c.filled() && len(c.candidates) == 0 {
		p.locateCandidates(t, c)
	}
	if guide, ok := p.guide(c); ok && c.toBeat() > 0 {
		p.ask(t, guide, p.sampleFor(c))
	}
	c.searches++

	c.pause = c.nextPause(p.confirmCandidates(t, c))
	c.due = p.node.Now().Add(c.pause/2 + time.Duration(p.node.Rand().Int64N(int64(c.pause))))
}

// nextPause follows a search. A nearer link pays only for as long as it lasts, so a cell
// that has lost one does not hurry.
func (c *cell) nextPause(gained bool) time.Duration {
	first, grown := firstPause, 2*c.pause
	if c.lost {
		first, grown = pauseAfterLoss, 4*c.pause
	}
	switch {
	case gained:
		return first
	case len(c.candidates) == 0:
		grown *= 2
	}
	return min(grown, lastPause)
}

func (p *table) sampleFor(c *cell) []byte {
	return sample{Stretch: c.Stretch, near: p.proximity.Coordinates(), below: c.toBeat(), except: c.measured}.encode()
}

// locateCandidates asks the last link before an empty cell's end, whose own table is
// finest there. Failing that it looks that end up: if any peer is in the cell, its owner is.
func (p *table) locateCandidates(t overlay.Task, c *cell) {
	first, last := overlay.At(c.First), overlay.At(c.Last)
	for l := range p.node.LinksBefore(last) {
		if l.Owns.Contains(first) && l.Owns.Contains(last) {
			return
		}
		if !l.Suspect {
			p.ask(t, l.Peer, p.sampleFor(c))
		}
		break
	}
	if len(c.candidates) > 0 {
		return
	}
	location, _ := t.Locate(last)
	for _, holder := range location.Holders {
		p.consider(holder)
	}
}

// guide picks whom to ask for candidates. The cell's own peer knows the cell
// best. But in the first row a near peer anywhere has searched much the same
// cell for much the same place, and that gets the search out of dead ends.
func (p *table) guide(c *cell) (overlay.Peer, bool) {
	if c.searches%2 == 0 && c.filled() && !c.link.Suspect {
		return c.link.Peer, true
	}
	choices := make([]*overlay.Link, 0, 16)
	if c.row == 0 && c.searches%2 == 1 {
		choices = append(choices, p.nearest...)
	}
	if len(choices) == 0 {
		for l := range c.Links(p.node) {
			if !l.Suspect {
				choices = append(choices, l)
			}
		}
	}
	switch {
	case len(choices) > 0:
		return choices[p.node.Rand().IntN(len(choices))].Peer, true
	case len(c.candidates) > 0:
		return c.candidates[0].Peer, true
	}
	return overlay.Peer{}, false
}

func (p *table) findNearest() {
	p.nearest = p.nearest[:0]
	for l := range p.node.Links() {
		if l.RTT > 0 && !l.Suspect {
			p.nearest = rank.Keep(p.nearest, nearGuides, l, byRTT)
		}
	}
}

func byRTT(a, b *overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) }

func (p *table) ask(t overlay.Task, guide overlay.Peer, question []byte) {
	// No answer means no candidates, and the cell's next search tries again.
	answer, _ := t.Ask(guide, overlay.Message{Body: question})
	for _, stranger := range answer.Peers {
		p.consider(stranger)
	}
}

// confirmCandidates pings the likeliest candidates, and reports whether one of
// them took the cell.
func (p *table) confirmCandidates(t overlay.Task, c *cell) bool {
	var winner *overlay.Peer
	toBeat := c.toBeat()
	for range pingsPerSearch {
		c.candidates = slices.DeleteFunc(c.candidates, func(next candidate) bool { return next.estimate >= toBeat })
		if len(c.candidates) == 0 {
			break
		}
		next := c.candidates[0].Peer
		c.candidates = slices.Delete(c.candidates, 0, 1)
		c.measured = append(c.measured[max(0, len(c.measured)+1-maxMeasured):], markOf(next))
		if rtt, err := t.Ping(next); err == nil && rtt < toBeat {
			winner, toBeat = &next, rtt-time.Millisecond
		}
	}
	return winner != nil && p.fill(t, c, *winner)
}
