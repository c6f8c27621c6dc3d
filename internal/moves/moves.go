// Package moves answers "may this provider's addresses have changed since it signed that?".
//
// A provider record carries addresses, which saves the seeker a second lookup. A provider
// that moves rewrites only its address record. That record's holders tell the other
// servers, and whoever then serves an older provider record marks it, so that the seeker
// looks the addresses up after all. A server that may have missed such news marks too.
//
// The news costs each server four small frames. Beyond about 16 moves a second the servers stop passing
// it on and mark everything, so a large network pays a second lookup for each provider, and no more
// traffic. A peer reads its own address record back on such news and every ten minutes, and corrects
// it.
package moves

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// News goes on in batches, to so many successors and as many other links.
	batchDelay, fanOut = 2 * time.Second, 2
	// A batch that outgrows maxBatch says instead that everyone may move in the next
	// blanketTime. That bounds the traffic, however large the network.
	maxBatch, blanketTime = 32, 10 * time.Minute
	// everyone is the mark of such a blanket.
	everyone = 0
	maxKnown = 1 << 14
)

// A Ring is what a log needs to know of a [membership.Ring].
type Ring interface {
	Self() overlay.Link
	Joined() bool
	Link(peer.ID) *membership.Link
	Links() []*membership.Link
	Successors() []*membership.Link
	Clients() []peer.ID
}

// Config is what a log is made of.
type Config struct {
	Ring Ring
	// Now is the time that records are dated by.
	Now func() time.Time
	// Named follows news that this node's own address record has changed. It may be nil.
	Named func()
}

// A Log is what one node has heard of peers' moves. Its times are in seconds since 1970.
type Log struct {
	cfg   Config
	sched *sched.Scheduler
	calls *rpc.Endpoint

	// latest has the last move under each mark, as far back as heardSince.
	latest     map[uint32]int64
	heardSince time.Time
	batch      []*pb.Moves_Move
	alarm      sched.Alarm
}

// New returns a log that has heard nothing.
func New(cfg Config, s *sched.Scheduler, calls *rpc.Endpoint) *Log {
	l := &Log{cfg: cfg, sched: s, calls: calls, latest: make(map[uint32]int64)}
	l.alarm = s.NewAlarm(l.flush)
	return l
}

// Stop ends the news.
func (l *Log) Stop() { l.alarm.Clear() }

// Resume follows a time in which the node may have missed news.
func (l *Log) Resume() { l.heardSince = l.cfg.Now() }

// Replaced takes an address record that has replaced one with other addresses.
func (l *Log) Replaced(record *pb.Record) {
	l.note(&pb.Moves_Move{Mark: wire.Mark(peer.ID(record.GetAuthor())), Before: time.Unix(0, record.GetCreated()).Unix() + 1})
}

// Handle takes a link's news.
func (l *Log) Handle(from peer.ID, news *pb.Moves) {
	if l.cfg.Ring.Link(from) == nil {
		return
	}
	for _, move := range news.GetMoves()[:min(len(news.GetMoves()), maxBatch)] {
		l.note(&pb.Moves_Move{Mark: move.GetMark(), Before: move.GetBefore()})
	}
}

func (l *Log) note(move *pb.Moves_Move) {
	now, mark, before := l.cfg.Now(), move.GetMark(), move.GetBefore()
	if before <= max(l.latest[mark], l.latest[everyone]) || before > now.Add(blanketTime+protocol.MaxClockSkew).Unix() {
		return
	}
	if len(l.latest) == maxKnown {
		l.latest, l.heardSince = map[uint32]int64{everyone: l.latest[everyone]}, now
	}
	if l.latest[mark] = before; mark == wire.Mark(l.cfg.Ring.Self().ID) && l.cfg.Named != nil {
		l.cfg.Named()
	}
	if !l.cfg.Ring.Joined() {
		return
	}
	if l.batch = append(l.batch, move); len(l.batch) > maxBatch {
		// Those that overflow at about the same time name the same end, which then spreads once.
		l.latest[everyone] = max(l.latest[everyone], now.Add(blanketTime).Truncate(blanketTime/2).Unix())
		l.batch = []*pb.Moves_Move{{Mark: everyone, Before: l.latest[everyone]}}
	}
	l.alarm.Set(batchDelay)
}

// flush relies on the successors to reach everyone, and on the other links to do so soon.
func (l *Log) flush() {
	batch := l.batch
	l.batch = nil
	tell := func(to overlay.Peer, moves ...*pb.Moves_Move) {
		l.calls.Send(to, &pb.Frame{Body: &pb.Frame_Moves{Moves: &pb.Moves{Moves: moves}}})
	}
	next := membership.Responsive(l.cfg.Ring.Successors())
	next = next[:min(len(next), fanOut)]
	others := slices.DeleteFunc(membership.Responsive(l.cfg.Ring.Links()), func(link *membership.Link) bool { return slices.Contains(next, link) })
	l.sched.Rand.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	for _, link := range append(next, others[:min(len(others), fanOut)]...) {
		tell(link.Peer, batch...)
	}
	for _, client := range l.cfg.Ring.Clients() {
		mark := wire.Mark(client)
		if i := slices.IndexFunc(batch, func(move *pb.Moves_Move) bool { return move.GetMark() == mark }); i >= 0 {
			tell(overlay.Peer{ID: client}, batch[i])
		}
	}
}

// MarkPage notes on a page whose provider records may have outdated addresses.
func (l *Log) MarkPage(page *pb.Page) {
	for _, record := range page.GetRecords() {
		if record.GetKind() != pb.Record_PROVIDER {
			continue
		}
		mark, created := wire.Mark(peer.ID(record.GetAuthor())), time.Unix(0, record.GetCreated())
		if created.Before(l.heardSince) || created.Unix() < max(l.latest[mark], l.latest[everyone]) {
			page.Moved = append(page.Moved, mark)
		}
	}
}
