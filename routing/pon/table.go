package pon

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A cell's searches come firstPause apart while they find nearer peers,
	// and slow down to lastPause when they do not.
	firstPause     = 8 * time.Second
	lastPause      = 2 * time.Hour
	pauseAfterLoss = time.Minute
	// longestRest bounds the time between two looks at the table, which are
	// free unless there is something to do.
	longestRest = 30 * time.Second

	// pingsPerSearch bounds the candidates that one search confirms.
	pingsPerSearch = 2
	maxCandidates  = 4
	// maxMeasured bounds a cell's memory of peers that proved no nearer.
	maxMeasured = 32
)

// A table is one node's r×s table.
type table struct {
	node      overlay.Node
	proximity *ping.Proximity
	grid      grid
	// cells go by grid index. Rows end where the node's own holdings begin.
	cells   []*cell
	started bool
	costs   costs
	// nearest are the links with the shortest round trips, as of the last search.
	nearest []*overlay.Link
}

var (
	_ overlay.Observer  = (*table)(nil)
	_ overlay.Responder = (*table)(nil)
	_ ping.Measurer     = (*table)(nil)
)

type cell struct {
	fraction.Stretch
	row int
	// link is nil for an empty cell.
	link *overlay.Link
	// candidates are peers that may be nearer than the link, likeliest first.
	candidates []candidate
	measured   []mark
	searches   int
	due        time.Time
	pause      time.Duration
	lost       bool
}

type candidate struct {
	overlay.Peer
	estimate time.Duration
}

// Proximity implements [ping.Measurer].
func (p *table) Proximity() *ping.Proximity { return p.proximity }

// Maintain implements [overlay.Table].
func (p *table) Maintain(t overlay.Task) time.Duration {
	if owns := p.node.Self().Owns; owns.From != owns.To {
		p.proximity.Refresh(t)
	}
	if p.resize(); len(p.cells) == 0 {
		return longestRest
	}
	if !p.started {
		p.started = true
		p.copyNearTable(t)
	}
	p.adoptExistingLinks(t)

	now := p.node.Now()
	due := slices.DeleteFunc(slices.Clone(p.cells), func(c *cell) bool { return c == nil || now.Before(c.due) })
	if len(due) > 0 {
		p.findNearest()
	}
	t.Each(len(due), func(t overlay.Task, i int) { p.search(t, due[i]) })
	p.costs = p.estimateCosts()

	rest := longestRest
	for _, c := range p.cells {
		if c != nil {
			rest = min(rest, c.due.Sub(p.node.Now()))
		}
	}
	return max(rest, firstPause)
}

// resize keeps the cells that reach beyond what the node holds itself. Their
// number follows the logarithm of the network's size without anyone knowing it.
func (p *table) resize() {
	holds := p.node.Self().Holds
	if holds == (overlay.Arc{}) {
		return
	}
	count := 0
	if holds.From != holds.To {
		count = (p.grid.row(fraction.Of(holds).Length()) + 1) * (p.grid.base - 1)
	}
	p.cells = append(p.cells, make([]*cell, max(0, count-len(p.cells)))...)
	for i, c := range p.cells {
		s := p.grid.stretch(i)
		switch needed := i < count && s.Last-p.grid.origin > fraction.Of(holds).Length(); {
		case needed && c == nil:
			p.cells[i] = &cell{Stretch: s, row: p.grid.rowOf(i), pause: firstPause}
		case !needed && c != nil:
			p.empty(c)
			p.cells[i] = nil
		}
	}
	p.cells = p.cells[:count]
}

// cellOf returns nil for a position that the table does not cover.
func (p *table) cellOf(position overlay.Position) *cell {
	if i := p.grid.index(p.grid.distance(position)); i < len(p.cells) {
		return p.cells[i]
	}
	return nil
}

// adoptExistingLinks fills cells from links that the ring or other peers made,
// where those are nearer. They are measured already and cost no connection.
func (p *table) adoptExistingLinks(t overlay.Task) {
	for _, c := range p.cells {
		if c != nil && c.link != nil && !c.link.Outbound {
			c.link, c.measured, c.due, c.pause, c.lost = nil, nil, time.Time{}, firstPause, true
		}
	}
	nearer := func(l *overlay.Link) bool {
		c := p.cellOf(l.Position)
		return c != nil && (c.link == nil || l.RTT < c.link.RTT)
	}
	var spare []*overlay.Link
	for l := range p.node.Links() {
		if !l.Outbound && l.RTT > 0 && !l.Suspect && nearer(l) {
			spare = append(spare, l)
		}
	}
	slices.SortStableFunc(spare, byRTT)
	for _, l := range spare {
		if nearer(l) {
			p.fill(t, p.cellOf(l.Position), l.Peer)
		}
	}
}

func (p *table) fill(t overlay.Task, c *cell, with overlay.Peer) bool {
	if t.Link(with) != nil {
		return false
	}
	if l := p.node.Link(with.ID); l != c.link {
		p.empty(c)
		c.link = l
	}
	return true
}

func (p *table) empty(c *cell) {
	if c.filled() {
		p.node.Unlink(c.link.ID)
	}
	c.link = nil
}

func (c *cell) filled() bool { return c.link != nil && c.link.Outbound }

// toBeat is the round trip that would be worth a new link in the cell.
func (c *cell) toBeat() time.Duration {
	l := c.link
	switch {
	case !c.filled():
		return unbounded
	case l.RTT == 0:
		return 0
	}
	// The margin keeps jitter from swapping links, and a LAN from searching.
	return l.RTT - l.RTT/16 - time.Millisecond
}

// consider keeps a peer as a candidate if its proximity ID promises a gain.
func (p *table) consider(stranger overlay.Peer) {
	c := p.cellOf(stranger.Position)
	if c == nil || slices.Contains(c.measured, markOf(stranger)) {
		return
	}
	guess := estimate(p.proximity.Coordinates(), stranger)
	if guess < c.toBeat() && p.node.Link(stranger.ID) == nil &&
		!slices.ContainsFunc(c.candidates, func(known candidate) bool { return known.ID == stranger.ID }) {
		c.candidates = rank.Keep(c.candidates, maxCandidates, candidate{stranger, guess}, byEstimate)
	}
}

func byEstimate(a, b candidate) int { return cmp.Compare(a.estimate, b.estimate) }

// Observe implements [overlay.Observer]. The peers on a lookup's path are a
// free sample of the ring, so a busy node improves its table without asking.
func (p *table) Observe(path []overlay.Peer) {
	for _, stranger := range path {
		p.consider(stranger)
		c := p.cellOf(stranger.Position)
		if c != nil && len(c.candidates) > 0 && c.candidates[0].estimate < c.toBeat()/2 {
			c.due = time.Time{}
		}
	}
}
