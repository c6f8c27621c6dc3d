package oscar

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// rest is the time between two looks at the table, which are free unless there
// is something to do.
const rest = 10 * time.Second

type table struct {
	settings
	node overlay.Node
	// position is where the node was when the rest was made.
	position overlay.Position
	snapshot
	wiring
	balance
}

var (
	_ overlay.Responder  = (*table)(nil)
	_ overlay.Observer   = (*table)(nil)
	_ overlay.Gatekeeper = (*table)(nil)
	_ overlay.Placer     = (*table)(nil)
	_ overlay.Estimator  = (*table)(nil)
)

func newTable(s settings, node overlay.Node) *table {
	return &table{settings: s, node: node, wiring: wiring{since: make(map[peer.ID]time.Time)}}
}

// Maintain implements [overlay.Table].
func (o *table) Maintain(t overlay.Task) time.Duration {
	self := o.node.Self()
	if o.pinned && self.Position != o.place+overlay.Hash(self.ID) && t.Move(o.place) == nil {
		return 0
	}
	o.node.SetLabel(o.share().label())
	if self.Owns.From == self.Owns.To {
		return rest
	}
	switch {
	case self.Position != o.position:
		o.position = self.Position
		o.settleIn(t)
	case o.outdated():
		o.resample(t, 0)
		o.rewire(t)
	case self.Owns.To != o.successor:
		o.refine(t)
	}
	o.topUp(t)
	if o.rebalance(t) {
		return 0
	}
	return rest
}

// settleIn makes the first links at a new position.
func (o *table) settleIn(t overlay.Task) {
	o.wiring.retry, o.balance.retry = backoff{}, backoff{due: o.node.Now().Add(rest)}
	o.settled = o.node.Now().Add(2 * rest)
	o.copySnapshot(t)
	if len(o.boundaries) == 0 || o.node.Rand().Float64() >= o.copying {
		o.resample(t, 0)
		return
	}
	// Links come first: some of the boundary peers may be slow to answer.
	o.topUp(t)
	o.adjust(t)
}

// A backoff spaces out attempts that keep failing.
type backoff struct {
	due   time.Time
	pause time.Duration
}

func (b *backoff) fail(now time.Time, longest time.Duration) {
	b.pause = min(max(2*b.pause, rest/2), longest)
	b.due = now.Add(b.pause)
}

func encode(m proto.Message, peers ...overlay.Peer) overlay.Message {
	// Messages without strings or required fields always encode.
	body, _ := proto.Marshal(m)
	return overlay.Message{Body: body, Peers: peers}
}

// ask returns an answer that has at least so many peers.
func ask(t overlay.Task, to overlay.Peer, question *wire.Question, peers int) (*wire.Answer, []overlay.Peer, error) {
	m, err := t.Ask(to, encode(question))
	if err != nil {
		return nil, nil, err
	}
	answer := new(wire.Answer)
	if proto.Unmarshal(m.Body, answer) != nil || len(m.Peers) < peers {
		return nil, nil, fmt.Errorf("peer %s sent a malformed answer", to.ID)
	}
	return answer, m.Peers, nil
}

// Respond implements [overlay.Responder].
func (o *table) Respond(from peer.ID, m overlay.Message) (answer overlay.Answer, err error) {
	var question wire.Question
	if err := proto.Unmarshal(m.Body, &question); err != nil {
		return answer, errors.New("malformed Oscar question")
	}
	self := o.node.Self()
	if self.Owns == (overlay.Arc{}) {
		return answer, errors.New("the peer has no arc just now")
	}
	switch kind := question.GetKind().(type) {
	case *wire.Question_Walk:
		return o.step(kind.Walk)
	case *wire.Question_Snapshot:
		answer.Peers = o.boundaries
	case *wire.Question_Successor:
		answer.Peers = []overlay.Peer{self.Peer}
		if next := o.nearestBefore(self.Owns.To); next != nil {
			answer.Peers = append(answer.Peers, next.Peer)
		}
	case *wire.Question_Leave:
		answer.Message, err = o.grantLeave(from)
	case *wire.Question_Split:
		answer.Message, err = o.grantSplit(from, kind.Split)
	default:
		err = errors.New("unknown Oscar question")
	}
	return answer, err
}

// nearestBefore returns the link on or nearest before a position, if there is any.
func (o *table) nearestBefore(p overlay.Position) *overlay.Link {
	for l := range o.node.LinksBefore(p) {
		return l
	}
	return nil
}
