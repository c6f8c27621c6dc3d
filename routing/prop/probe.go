package prop

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/addon"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// The timer doubles after each probe that leads to nothing.
	firstTimer, lastTimer = time.Minute, 128 * time.Minute
	// warmUp is the number of probes for which it does not.
	warmUp = 10
	// maxMeasured bounds the round trips that are remembered; then they are all forgotten.
	maxMeasured = 2048
	unreachable = time.Minute
)

// A schedule says when to probe, and through which neighbour.
type schedule struct {
	queue   []peer.ID
	timer   time.Duration
	due     time.Time
	trials  int
	probing bool
}

// Maintain implements [overlay.Table].
func (p *table) Maintain(t overlay.Task) time.Duration {
	rest, now := p.Table.Maintain(t), p.node.Now()
	if p.refreshQueue() && p.timer != firstTimer {
		p.timer = firstTimer
		if soon := now.Add(time.Duration(p.node.Rand().Int64N(int64(firstTimer)))); p.due.IsZero() || soon.Before(p.due) {
			p.due = soon
		}
	}
	if len(p.queue) == 0 {
		return min(rest, firstTimer)
	}
	if !now.Before(p.due) && !p.probing {
		if p.trials++; p.trials > warmUp {
			p.timer = min(2*p.timer, lastTimer)
		}
		p.due, p.probing = now.Add(p.timer), p.node.Go(p.probe)
	}
	return min(rest, max(p.due.Sub(now), time.Second))
}

// refreshQueue puts new neighbours at the front, and reports whether there were any.
func (p *table) refreshQueue() bool {
	var fresh, current []peer.ID
	for _, l := range p.neighbours() {
		if current = append(current, l.ID); !slices.Contains(p.queue, l.ID) {
			fresh = append(fresh, l.ID)
		}
	}
	p.node.Rand().Shuffle(len(fresh), func(i, j int) { fresh[i], fresh[j] = fresh[j], fresh[i] })
	p.queue = slices.Concat(fresh, slices.DeleteFunc(p.queue, func(id peer.ID) bool { return !slices.Contains(current, id) }))
	return len(fresh) > 0
}

// probe looks for a counterpart through the first neighbour in the queue. That goes
// to the back, or only one place back if it leads to an exchange.
func (p *table) probe(t overlay.Task) {
	defer func() { p.probing = false }()
	if len(p.queue) == 0 || p.node.Link(p.queue[0]) == nil {
		return
	}
	first := p.node.Link(p.queue[0]).Peer
	e, worthwhile := p.propose(t, first)
	exchanged := worthwhile && p.exchange(t, e) == nil
	p.queue = slices.DeleteFunc(p.queue, func(id peer.ID) bool { return id == first.ID })
	if exchanged {
		p.queue = slices.Insert(p.queue, min(1, len(p.queue)), first.ID)
	} else {
		p.queue = append(p.queue, first.ID)
	}
}

// walk takes a probe one step, to a neighbour that it has not met.
func (p *table) walk(left byte, path []overlay.Peer) (answer overlay.Answer) {
	path = append(slices.Clone(path), p.node.Self().Peer)
	onward := slices.DeleteFunc(p.neighbours(), func(l *overlay.Link) bool { return among(path, l.ID) })
	if left > 1 && len(onward) > 0 {
		question := overlay.Message{Channel: addon.PROP, Body: []byte{askWalk, left - 1}, Peers: path}
		return overlay.Answer{Message: question, Relay: onward[p.node.Rand().IntN(len(onward))].ID}
	}
	answer.Body, answer.Peers = []byte{byte(len(path))}, slices.Concat(path, peersOf(p.neighbours()))
	return answer
}

func among(peers []overlay.Peer, id peer.ID) bool {
	return slices.ContainsFunc(peers, func(p overlay.Peer) bool { return p.ID == id })
}

func peersOf(links []*overlay.Link) (peers []overlay.Peer) {
	for _, l := range links {
		peers = append(peers, l.Peer)
	}
	return peers
}

// propose finds a counterpart, and what to trade with it.
func (p *table) propose(t overlay.Task, first overlay.Peer) (e exchange, worthwhile bool) {
	e.self = p.node.Self().Peer
	answer, err := p.ask(t, first, []overlay.Peer{e.self}, askWalk, byte(p.hops))
	if err != nil || len(answer.Body) != 1 || answer.Body[0] < 2 || int(answer.Body[0]) > len(answer.Peers) {
		return e, false
	}
	e.path, e.counterpart = answer.Peers[:answer.Body[0]], answer.Peers[answer.Body[0]-1]
	ours, theirs := peersOf(p.neighbours()), answer.Peers[len(e.path):]

	// Shared neighbours stay as they are. PROP-O leaves the path too, which is what
	// keeps the network connected.
	tradable := func(from, other []overlay.Peer) []overlay.Peer {
		return slices.DeleteFunc(slices.Clone(from), func(n overlay.Peer) bool {
			return among(other, n.ID) || n.ID == e.self.ID || n.ID == e.counterpart.ID || p.exchanged > 0 && among(e.path, n.ID)
		})
	}
	e.given, e.taken = tradable(ours, theirs), tradable(theirs, ours)
	if p.exchanged > 0 {
		m := min(p.exchanged, len(e.given), len(e.taken))
		for _, side := range []*[]overlay.Peer{&e.given, &e.taken} {
			p.node.Rand().Shuffle(len(*side), func(i, j int) { (*side)[i], (*side)[j] = (*side)[j], (*side)[i] })
			*side = (*side)[:m]
		}
	}

	traded := slices.Concat(e.given, e.taken)
	var here, there []time.Duration
	t.Each(2, func(t overlay.Task, side int) {
		if side == 0 {
			here = p.costs(t, traded)
		} else if answer, err := p.ask(t, e.counterpart, traded, askCosts); err == nil {
			there = decodeCosts(answer)
		}
	})
	if len(there) != len(traded) || slices.Contains(here, unreachable) || slices.Contains(there, unreachable) {
		return e, false
	}
	// gain is the paper's Var.
	var gain, before time.Duration
	for i := range traded {
		if i < len(e.given) {
			gain, before = gain+here[i]-there[i], before+here[i]
		} else {
			gain, before = gain+there[i]-here[i], before+there[i]
		}
	}
	// The paper takes any gain. Measured round trips jitter, and that would never end.
	return e, gain > max(before/50, time.Duration(len(traded))*time.Millisecond)
}

func (p *table) costs(t overlay.Task, peers []overlay.Peer) []time.Duration {
	if len(p.rtts) > maxMeasured {
		clear(p.rtts)
	}
	costs := make([]time.Duration, len(peers))
	t.Each(len(peers), func(t overlay.Task, i int) {
		id := peers[i].ID
		if l := p.node.Link(id); l != nil && l.RTT > 0 {
			p.rtts[id] = l.RTT
		}
		if costs[i] = p.rtts[id]; costs[i] == 0 {
			if rtt, err := t.Ping(peers[i]); err != nil {
				costs[i] = unreachable
			} else {
				costs[i], p.rtts[id] = rtt, rtt
			}
		}
	})
	return costs
}

// Costs travel in microseconds, four bytes each.
func encodeCosts(costs []time.Duration) (m overlay.Message) {
	for _, cost := range costs {
		m.Body = binary.BigEndian.AppendUint32(m.Body, uint32(cost.Microseconds()))
	}
	return m
}

func decodeCosts(m overlay.Message) (costs []time.Duration) {
	for body := m.Body; len(body) >= 4; body = body[4:] {
		costs = append(costs, time.Duration(binary.BigEndian.Uint32(body))*time.Microsecond)
	}
	return costs
}
