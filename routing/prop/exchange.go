package prop

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// An exchange that finds a neighbour in another is tried so often, after a pause of
// up to retryPause each time.
const attempts, retryPause = 5, 6 * time.Second

// An exchange is a trade as the peer that proposes it sees it.
type exchange struct {
	self, counterpart overlay.Peer
	// path runs from the one to the other.
	path         []overlay.Peer
	given, taken []overlay.Peer
}

// exchange trades places behind pointers if it can. Otherwise it has the counterpart go first, and
// follows only once it has. If either crashes, the other is left where a plain crash would have left it.
func (p *table) exchange(t overlay.Task, e exchange) (err error) {
	for i := range attempts {
		if i > 0 {
			t.Sleep(time.Duration(p.node.Rand().Int64N(int64(retryPause))))
		}
		if err = p.lockBothSides(t, e); err == nil {
			break
		}
	}
	if err != nil {
		return err
	}
	defer p.disengage()
	p.engagement.until = p.node.Now().Add(3 * timeLimit)
	if p.unstructured {
		return p.tradeLinks(t, e)
	}
	// Neighbours hold much the same records, so there would be little to put off.
	if l := p.node.Link(e.counterpart.ID); l == nil || !l.Neighbour {
		if _, err := p.ask(t, e.counterpart, nil, askTrade); err == nil {
			return p.tradePlaces(t, e.counterpart)
		}
	}
	_, err = p.ask(t, e.counterpart, nil, askCommit)
	if l := p.node.Link(e.counterpart.ID); err != nil && (l == nil || placeOf(l.Peer) != placeOf(e.self)) {
		return err
	}
	p.unlock()
	return t.Move(placeOf(e.counterpart))
}

func (p *table) lockBothSides(t overlay.Task, e exchange) (err error) {
	if p.node.Self().Position != e.self.Position || p.unstructured && !p.linkedTo(append([]overlay.Peer{e.path[1]}, e.given...)) {
		return errors.New("the node's links have changed")
	}
	if err := p.engage(e.counterpart); err != nil {
		return err
	}
	var ours, theirs error
	t.Each(2, func(t overlay.Task, side int) {
		if side == 0 {
			_, theirs = p.ask(t, e.counterpart, slices.Concat([]overlay.Peer{e.self, e.counterpart}, e.taken), askPrepare)
			return
		}
		var between []overlay.Peer
		if p.unstructured {
			between = e.path[1 : len(e.path)-1]
		}
		ours = p.lock(t, slices.Concat(between, e.given), func(i int) []overlay.Peer {
			if i < len(between) {
				return []overlay.Peer{e.path[i], e.path[i+2]}
			}
			return nil
		})
	})
	if err = cmp.Or(ours, theirs); err == nil && !p.engaged() {
		err = errors.New("the locks came too late")
	}
	if err != nil {
		if p.disengage(); theirs == nil {
			_, _ = p.ask(t, e.counterpart, nil, askAbort)
		}
	}
	return err
}

// prepare is the counterpart's side of lockBothSides.
func (p *table) prepare(proposer, asSeen overlay.Peer, given []overlay.Peer) (answer overlay.Answer, err error) {
	if asSeen.Position != p.node.Self().Position || p.unstructured && !p.linkedTo(given) {
		return answer, errors.New("the peer's links have changed")
	}
	if err := p.engage(proposer); err != nil {
		return answer, err
	}
	p.engagement.given = given
	answer.Later = func(t overlay.Task) (_ overlay.Message, err error) {
		if err = p.lock(t, given, noLinks); err != nil {
			p.disengage()
		}
		return overlay.Message{}, err
	}
	return answer, nil
}

// commit is the counterpart's side of the trade itself.
func (p *table) commit(t overlay.Task, taken []overlay.Peer) (answer overlay.Message, err error) {
	e := p.engagement
	if e == nil {
		return answer, errEngaged
	}
	e.until = p.node.Now().Add(2 * timeLimit)
	defer p.disengage()
	if !p.unstructured {
		p.unlock()
		return answer, t.Move(placeOf(e.counterpart))
	}
	if p.take(t, taken) == nil {
		p.drop(e.given)
	} else {
		answer.Body = []byte{askAbort}
	}
	return answer, nil
}

// beginTrade lets the answer go first, since the proposer must leave too.
func (p *table) beginTrade() error {
	e := p.engagement
	e.until = p.node.Now().Add(2 * timeLimit)
	started := p.node.Go(func(t overlay.Task) {
		defer p.disengage()
		// After a failure the proposer sits beside this node, as if it had just joined.
		_ = p.tradePlaces(t, e.counterpart)
	})
	if !started {
		return errEngaged
	}
	return nil
}

func (p *table) tradePlaces(t overlay.Task, counterpart overlay.Peer) error {
	p.unlock()
	if trader, ok := t.(overlay.Trader); ok {
		return trader.Trade(counterpart, placeOf(counterpart))
	}
	return t.Move(placeOf(counterpart))
}

// tradeLinks makes every new link before it breaks an old one.
func (p *table) tradeLinks(t overlay.Task, e exchange) error {
	if err := p.take(t, e.taken); err != nil {
		_, _ = p.ask(t, e.counterpart, nil, askAbort)
		return err
	}
	switch answer, err := p.ask(t, e.counterpart, e.given, askCommit); {
	case err != nil:
		// It may have dropped its own all the same, so a spare link is the lesser harm.
		return err
	case len(answer.Body) > 0:
		p.drop(e.taken)
		return errors.New("the counterpart could not take the links")
	}
	p.drop(e.given)
	return nil
}

// take links to all the peers or to none.
func (p *table) take(t overlay.Task, peers []overlay.Peer) (err error) {
	if current := peersOf(p.neighbours()); slices.ContainsFunc(peers, func(n overlay.Peer) bool { return among(current, n.ID) }) {
		return errors.New("the peer has one of those links already")
	}
	t.Each(len(peers), func(t overlay.Task, i int) {
		failure := t.Link(peers[i])
		err = cmp.Or(err, failure)
	})
	if err != nil {
		p.drop(peers)
	}
	return err
}

func (p *table) drop(peers []overlay.Peer) {
	for _, n := range peers {
		p.node.Unlink(n.ID)
		p.node.Dismiss(n.ID)
	}
}

// placeOf returns the place that puts another peer where this one is.
func placeOf(holder overlay.Peer) overlay.Position {
	hash := overlay.Hash(holder.ID)
	return cmp.Or(holder.Position[:len(holder.Position)-len(hash)], hash)
}
