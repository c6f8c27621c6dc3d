package compat

import (
	"errors"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// play runs a scene on a new table, with no core and no network behind it.
func play(o overlay.Overlay, cast []actor, s scene) (outcome, error) {
	stage := newStage(cast, s)
	table, err := o.NewTable(stageNode{stage})
	if err != nil {
		return outcome{}, err
	}
	if s.Maintained {
		table.Maintain(stageTask{stage})
	}
	if s.Earlier != nil {
		if err := stage.ask(table, s.From, *s.Earlier); err != nil {
			return outcome{}, err
		}
	}
	stage.seen = outcome{}
	if s.Route != nil {
		stage.forward(table, s.From, *s.Route)
	} else {
		err = stage.ask(table, s.From, *s.Question)
	}
	return stage.seen, err
}

// A stage stands in for the core, and notes what a table does.
type stage struct {
	cast    []actor
	self    overlay.Link
	links   []*overlay.Link
	load    int
	now     time.Time
	waiting []func(overlay.Task)
	seen    outcome
}

func newStage(cast []actor, s scene) *stage {
	stage := &stage{cast: cast, self: cast[s.Self].link(), load: s.Load, now: time.Unix(1e9, 0)}
	for _, frozen := range s.Links {
		l := cast[frozen.Peer].link()
		l.RTT, l.Neighbour, l.Suspect = frozen.RTT, frozen.Neighbour, frozen.Suspect
		l.Outbound, l.Inbound, l.Pinned = frozen.Outbound, frozen.Inbound, frozen.Pinned
		stage.links = append(stage.links, &l)
	}
	return stage
}

func (s *stage) ask(table overlay.Table, from octets, frozen message) error {
	responder, ok := overlay.As[overlay.Responder](table)
	if !ok {
		return errors.New("the table takes no questions")
	}
	question := overlay.Message{Channel: frozen.Channel, Body: []byte(frozen.Body)}
	for _, r := range frozen.Peers {
		question.Peers = append(question.Peers, s.cast[r].link().Peer)
	}
	answer, err := responder.Respond(peer.ID(from), question)
	if err == nil && answer.Later != nil {
		answer.Message, err = answer.Later(stageTask{s})
	}
	for len(s.waiting) > 0 {
		task := s.waiting[0]
		s.waiting = s.waiting[1:]
		task(stageTask{s})
	}
	s.seen.Channel, s.seen.Body, s.seen.Relayed = answer.Channel, octets(answer.Body), answer.Relay != ""
	for _, p := range answer.Peers {
		s.seen.Peers = append(s.seen.Peers, octets(p.ID))
	}
	return err
}

func (s *stage) forward(table overlay.Table, from octets, frozen request) {
	next := table.NextHops
	if flooder, ok := overlay.As[overlay.Flooder](table); ok && !frozen.Upkeep {
		next = flooder.Flood
	}
	for _, hop := range next(overlay.Route{
		Target: overlay.Position(frozen.Target), State: []byte(frozen.State), From: peer.ID(from),
		ToOwner: frozen.ToOwner, AnyCopy: frozen.AnyCopy, Upkeep: frozen.Upkeep,
	}) {
		s.seen.Hops = append(s.seen.Hops, sent{octets(hop.To), octets(hop.State)})
	}
}

// before sorts links anticlockwise, from the one on or nearest before a position.
func before(p overlay.Position, links []*overlay.Link) []*overlay.Link {
	// This is the first position after p.
	after := p + "\x00"
	return slices.SortedFunc(slices.Values(links), func(a, b *overlay.Link) int { return after.Clockwise(b.Position, a.Position) })
}

type stageNode struct{ *stage }

func (n stageNode) Self() overlay.Link { return n.self }
func (n stageNode) Load() int          { return n.load }
func (n stageNode) Now() time.Time     { return n.now }
func (stageNode) Unlink(peer.ID)       {}
func (stageNode) Unpin(peer.ID)        {}
func (stageNode) Dismiss(peer.ID)      {}

func (n stageNode) SetLabel(label string) { n.self.Label = label }

// Rand starts afresh each time, so that one draw more or less changes no outcome.
func (stageNode) Rand() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

func (n stageNode) Links() iter.Seq[*overlay.Link] {
	return slices.Values(slices.SortedFunc(slices.Values(n.links), func(a, b *overlay.Link) int {
		return n.self.Position.Clockwise(a.Position, b.Position)
	}))
}

func (n stageNode) LinksBefore(p overlay.Position) iter.Seq[*overlay.Link] {
	return slices.Values(before(p, n.links))
}

func (n stageNode) Link(id peer.ID) *overlay.Link {
	if i := slices.IndexFunc(n.links, func(l *overlay.Link) bool { return l.ID == id }); i >= 0 {
		return n.links[i]
	}
	return nil
}

// Split spells out the count, so that the answer shows how the question was read.
func (n stageNode) Split(records int) (overlay.Position, bool) {
	return n.self.Position + overlay.At(uint64(records)), true
}

func (n stageNode) Go(task func(overlay.Task)) bool {
	n.waiting = append(n.waiting, task)
	return true
}

// A stageTask never waits. Every peer is there, and answers with nothing.
type stageTask struct{ *stage }

func (t stageTask) Link(p overlay.Peer) error {
	t.reach(p).Outbound = true
	return nil
}

func (t stageTask) Pin(p overlay.Peer) error {
	t.reach(p).Pinned = true
	t.seen.Pinned = append(t.seen.Pinned, octets(p.ID))
	return nil
}

func (t stageTask) reach(p overlay.Peer) *overlay.Link {
	l := stageNode(t).Link(p.ID)
	if l == nil {
		l = &overlay.Link{Peer: p}
		t.links = append(t.links, l)
	}
	return l
}

// Owner takes the node and its links for the whole ring.
func (t stageTask) Owner(p overlay.Position) (overlay.Location, error) {
	owner := before(p, append([]*overlay.Link{&t.self}, t.links...))[0]
	return overlay.Location{Arc: owner.Owns, Holders: []overlay.Peer{owner.Peer}}, nil
}

func (t stageTask) Locate(p overlay.Position) (overlay.Location, error) { return t.Owner(p) }

func (t stageTask) Ask(p overlay.Peer, question overlay.Message) (overlay.Message, error) {
	t.seen.Asked = append(t.seen.Asked, sent{octets(p.ID), octets(question.Body)})
	return overlay.Message{}, nil
}

func (stageTask) Ping(p overlay.Peer) (time.Duration, error) {
	return time.Duration(1+int(overlay.Hash(p.ID)[0])) * time.Millisecond, nil
}

func (t stageTask) Move(place overlay.Position) error {
	t.seen.MovedTo = octets(place)
	return nil
}

func (t stageTask) Each(n int, body func(overlay.Task, int)) {
	for i := range n {
		body(t, i)
	}
}

func (t stageTask) EachWarm(n int, body func(overlay.Task, int)) { t.Each(n, body) }
func (t stageTask) Sleep(d time.Duration)                        { t.now = t.now.Add(d) }
