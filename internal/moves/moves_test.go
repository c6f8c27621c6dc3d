package moves

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

type world struct {
	*ringtest.Cluster
	logs []*Log
	// frames counts those with news, and named the nodes that heard of themselves.
	frames, named int
}

func newWorld(t *testing.T, size int) *world {
	w := &world{Cluster: ringtest.New(t, size, 3)}
	for _, p := range w.Peers {
		l := New(Config{Ring: p.Ring, Now: p.Sched.Now, Named: func() { w.named++ }}, p.Sched, p.Calls())
		p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
			w.frames++
			l.Handle(c.ID, frame.GetMoves())
		}
		w.logs = append(w.logs, l)
	}
	return w
}

func (w *world) record(kind pb.Record_Kind, author peer.ID) *pb.Record {
	return &pb.Record{Kind: kind, Author: []byte(author), Created: w.Peers[0].Sched.Now().UnixNano()}
}

func marked(l *Log, records ...*pb.Record) []uint32 {
	page := &pb.Page{Records: records}
	l.MarkPage(page)
	return page.GetMoved()
}

func TestEveryServerMarksAMoversOlderRecordsAndNoOthers(t *testing.T) {
	w := newWorld(t, 30)
	mover := w.Peers[7].ID
	old, settled := w.record(pb.Record_PROVIDER, mover), w.record(pb.Record_PROVIDER, "settled")
	w.Run(time.Hour)
	require.Zero(t, w.frames)

	for _, holder := range w.logs[:3] {
		holder.Replaced(w.record(pb.Record_ADDRESS, mover))
	}
	w.Run(time.Minute)
	for _, l := range w.logs {
		require.Equal(t, []uint32{wire.Mark(mover)}, marked(l, settled, old))
		require.Empty(t, marked(l, w.record(pb.Record_PROVIDER, mover)))
	}
	require.Equal(t, 1, w.named)
	require.Equal(t, 2*fanOut*len(w.logs), w.frames, "each passes it on once")
}

func TestAServerThatWasAwayMarksAllOlderRecords(t *testing.T) {
	w := newWorld(t, 2)
	old := w.record(pb.Record_PROVIDER, "provider")
	w.Run(time.Second)
	w.logs[0].Resume()
	require.Len(t, marked(w.logs[0], old, w.record(pb.Record_PROVIDER, "later")), 1)
}

func TestAFloodOfMovesBecomesOneBlanket(t *testing.T) {
	w := newWorld(t, 10)
	old := w.record(pb.Record_PROVIDER, "settled")
	for i := range 3000 {
		w.logs[i%len(w.logs)].Replaced(w.record(pb.Record_ADDRESS, peer.ID(fmt.Sprint(i))))
		w.Run(20 * time.Millisecond)
	}
	require.Less(t, w.frames, 4*2*fanOut*len(w.logs))
	for _, l := range w.logs {
		require.Len(t, marked(l, old), 1)
	}
	w.Run(blanketTime)
	require.Empty(t, marked(w.logs[0], w.record(pb.Record_PROVIDER, "settled")))
}

func TestNewsFromAStrangerOrTheFarFutureIsIgnored(t *testing.T) {
	w := newWorld(t, 2)
	l, old := w.logs[0], w.record(pb.Record_PROVIDER, "provider")
	in := func(d time.Duration) *pb.Moves {
		return &pb.Moves{Moves: []*pb.Moves_Move{{Mark: everyone, Before: l.cfg.Now().Add(d).Unix()}}}
	}
	l.Handle("stranger", in(time.Minute))
	l.Handle(w.Peers[1].ID, in(24*time.Hour))
	require.Empty(t, marked(l, old))
	l.Handle(w.Peers[1].ID, in(time.Minute))
	require.Len(t, marked(l, old), 1)
}
