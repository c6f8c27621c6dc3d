package providers

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const key = "content"

// A world has two neighbouring holders of a key.
type world struct {
	*ringtest.Cluster
	t       *testing.T
	holders []*Ranker
	disk    *storagetest.Storage
	// lookups counts those of addresses.
	lookups int
}

func newWorld(t *testing.T) *world {
	w := &world{Cluster: ringtest.New(t, 2, 2), t: t}
	w.disk = storagetest.New(w.Clock, recorddb.DefaultMemory)
	for _, p := range w.Peers {
		w.holders = append(w.holders, w.equip(p, labelAt(1)))
	}
	return w
}

func (w *world) equip(p *ringtest.Peer, label string) *Ranker {
	r := NewRanker(Config{
		Ring: p.Ring, Records: w.disk, Pinger: p.Port, Now: w.Now, Proximity: func() string { return label },
		Request: func(*sched.Task, overlay.Position, *pb.Request) (*pb.Result, error) {
			w.lookups++
			return nil, rpc.ErrTimeout
		},
	}, p.Sched, p.Calls())
	p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		if frame.GetProbe() != nil {
			r.HandleProbe(c)
		} else {
			r.HandleReport(c.ID, frame.GetCensus())
		}
	}
	return r
}

// labelAt is that of a host which is so far from each of eight landmarks.
func labelAt(distance byte) string {
	var id uint64
	for range 8 {
		id = id<<8 | uint64(distance)
	}
	return string(binary.BigEndian.AppendUint64(nil, id)) + "\x01\x02\x03\x04\x05\x06\x07\x08"
}

func (w *world) provide(inRecord, now string) *ringtest.Peer {
	p := w.NewPeer()
	w.equip(p, now)
	record := storagetest.Record(w.Clock, pb.Record_PROVIDER, p.ID, key, "")
	record.Proximity = []byte(inRecord)
	w.disk.Put(record)
	w.Run(time.Second)
	return p
}

func (w *world) find(holder *Ranker, near string, limit uint32) (found []peer.ID, more bool) {
	read := &pb.Read{Key: []byte(key), Near: []byte(near), Limit: limit}
	page, err := schedtest.Await(w.t, w.Clock, func(done func(*pb.Page, error)) {
		holder.Page(read, store.KeyRange(pb.Record_PROVIDER, read.GetKey()), done)
	})
	require.NoError(w.t, err)
	for _, record := range page.GetRecords() {
		found = append(found, peer.ID(record.GetAuthor()))
	}
	w.Run(5 * time.Second)
	return found, len(page.GetNext()) > 0
}

func TestTheNearestProviderComesFirst(t *testing.T) {
	w := newWorld(t)
	near, far := w.provide(labelAt(1), ""), w.provide(labelAt(0xf0), "")
	found, more := w.find(w.holders[0], labelAt(1), 0)
	require.Equal(t, []peer.ID{near.ID, far.ID}, found)
	require.False(t, more)

	found, more = w.find(w.holders[0], labelAt(0xf0), 1)
	require.Equal(t, []peer.ID{far.ID}, found)
	require.True(t, more)
}

func TestALookupPutsTheAbsentLastForTheNextAtEveryHolder(t *testing.T) {
	w := newWorld(t)
	live, gone := w.provide(labelAt(1), ""), w.provide(labelAt(1), "")
	gone.Down = true
	w.find(w.holders[0], "", 0)
	require.Zero(t, w.lookups, "a fresh record is a sign of life")

	w.Run(signLife)
	found, _ := w.find(w.holders[0], "", 0)
	require.Equal(t, []peer.ID{gone.ID, live.ID}, found, "no asker waits for the check")
	for _, holder := range w.holders {
		holder.Trim()
		found, _ = w.find(holder, "", 0)
		require.Equal(t, []peer.ID{live.ID, gone.ID}, found)
	}
	require.Equal(t, 1, w.lookups)

	w.Run(signMemory)
	w.holders[0].Trim()
	require.Empty(t, w.holders[0].liveness)
}

func TestAProviderThatCannotBePlacedIsAskedForItsLabel(t *testing.T) {
	w := newWorld(t)
	early, far := w.provide("", labelAt(1)), w.provide(labelAt(0xf0), "")
	for _, want := range [][]peer.ID{{far.ID, early.ID}, {early.ID, far.ID}} {
		found, _ := w.find(w.holders[0], labelAt(1), 0)
		require.Equal(t, want, found)
	}
}

func TestOnlyANeighboursReportCounts(t *testing.T) {
	w := newWorld(t)
	w.holders[0].HandleReport(w.NewPeer().ID, &pb.Census{Providers: []*pb.Census_Presence{{Id: []byte("a"), Absent: true}}})
	require.Empty(t, w.holders[0].liveness)
}
