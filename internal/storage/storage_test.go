package storage_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

type fixture struct {
	*storagetest.Storage
	*schedtest.Clock
	t *testing.T
}

func newFixture(t *testing.T, capacity int64) fixture {
	clock := schedtest.NewClock()
	return fixture{storagetest.New(clock, capacity), clock, t}
}

func (f fixture) name(author peer.ID, name string) *pb.Record {
	return storagetest.Record(f.Clock, pb.Record_NAME, author, name, "")
}

func (f fixture) accept(policy storage.Policy, records ...*pb.Record) (storage.Outcome, error) {
	return schedtest.Await(f.t, f.Clock, func(done func(storage.Outcome, error)) {
		f.Accept(records, storage.InRange(store.Range{}, policy), done)
	})
}

func TestABadRecordDoesNotKeepOutTheOthers(t *testing.T) {
	for want, spoil := range map[string]func(*pb.Record){
		"forged":    func(r *pb.Record) { r.Signature = storagetest.Forged },
		"a message": func(r *pb.Record) { r.Kind = pb.Record_MESSAGE },
		"future":    func(r *pb.Record) { r.Created += int64(protocol.MaxClockSkew) + 1 },
		"expired":   func(r *pb.Record) { r.Lifetime = 0 },
	} {
		f := newFixture(t, recorddb.DefaultMemory)
		bad, good := f.name("a", "bad"), f.name("a", "good")
		spoil(bad)
		_, err := f.accept(storage.WithinQuota, bad, good)
		require.ErrorContains(t, err, want)
		require.Equal(t, pb.Refusal_INVALID, wire.ReasonOf(err))
		require.True(t, f.Has(good))
		require.Equal(t, 1, f.Len())
	}
}

func TestOnlyTheWantedKeysOfARecordAreTaken(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	record := storagetest.Record(f.Clock, pb.Record_PROVIDER, "a", "one", "")
	record.Keys = append(record.Keys, []byte("other"))
	arc := overlay.Arc{From: overlay.Hash("one"), To: overlay.Hash("other")}
	var stages []int
	f.Hooks.Saving = func(added []*store.Entry) { stages = append(stages, len(added)) }
	f.Hooks.Saved = f.Hooks.Saving
	f.Accept([]*pb.Record{record}, storage.OnArc(arc, storage.WithinQuota), func(storage.Outcome, error) {})
	f.Run(time.Second)
	require.Equal(t, []int{1, 1}, stages)
	require.Equal(t, 1, f.Count(arc))
}

func TestAnOlderVersionIsSuperseded(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	older := f.name("a", "name")
	f.Run(time.Second)
	tombstone := f.name("a", "name")
	tombstone.Withdrawn = true
	f.Put(tombstone)
	got, err := f.accept(storage.WithinQuota, older)
	require.NoError(t, err)
	require.True(t, proto.Equal(tombstone, got.Rival))
	require.Len(t, got.Passed, 1)
}

func TestAFailedSaveOutranksAnInvalidRecord(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	f.SaveErr = errors.New("no space left")
	_, err := f.accept(storage.WithinQuota, new(pb.Record), f.name("a", "good"))
	require.ErrorContains(t, err, "no space left")
	require.False(t, wire.IsFinal(err))
}

func TestTheQuotaHoldsOnlyWhereThePolicySaysSo(t *testing.T) {
	f := newFixture(t, 1<<16)
	var err error
	for i := 0; err == nil; i++ {
		_, err = f.accept(storage.WithinQuota, f.name("greedy", fmt.Sprint(i)))
	}
	require.EqualError(t, err, recorddb.ErrQuota.Error())
	_, err = f.accept(storage.Unlimited, f.name("greedy", "fetched"))
	require.NoError(t, err)
}

func TestOnlyNewRecordsUseUpAnAuthorsRate(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	rates := storage.NewAuthorRates(f.Clock, 1)
	f.Config.Rates = rates
	f.Restart(recorddb.DefaultMemory)
	replayed := f.name("a", "replayed")
	for range 20 {
		_, err := f.accept(storage.WithinRate, replayed)
		require.NoError(t, err)
	}
	for i := range 11 {
		_, err := f.accept(storage.WithinRate, f.name("a", fmt.Sprint(i)))
		require.Equal(t, i == 10, wire.ReasonOf(err) == pb.Refusal_BUSY, i)
	}
	rates.Trim()
	require.Error(t, rates.Check(replayed))
	require.NoError(t, rates.Check(f.name("b", "other")))
	f.Run(time.Second)
	require.NoError(t, rates.Check(replayed))
}

func TestEntriesGoWhenTheyExpireOrAreDroppedButNotTheirSuccessors(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	f.Put(f.name("a", "dropped"), f.name("a", "kept"), f.name("a", "replaced"))
	had := f.Snapshot()
	f.Run(time.Second)
	successor := f.name("a", "replaced")
	f.Put(successor)
	had.Drop(store.Range{}, overlay.Arc{From: "kept", To: "l"}, func(next store.Slot, err error) {
		require.NoError(t, err)
		require.Empty(t, next)
	})
	require.Equal(t, 2, f.Len())
	require.True(t, f.Has(successor))

	f.Run(24 * time.Hour)
	f.Expire(f.Now())
	require.Zero(t, f.Len())
}

func TestAMassExpiryGoesInSteps(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	const count = 10_000
	var records []*pb.Record
	for i := range count {
		records = append(records, f.name("a", fmt.Sprint(i)))
	}
	f.Put(records...)
	f.Run(24 * time.Hour)
	f.Expire(f.Now())
	require.Greater(t, f.Len(), count/2)
	f.Run(time.Second)
	require.Zero(t, f.Len())
}

func TestALongScanInMemoryLetsTheNodeWork(t *testing.T) {
	clock := schedtest.NewClock()
	db, visited, ended := recorddb.New(recorddb.Config{Memory: 1 << 30}), 0, false
	require.NoError(t, db.Edit(func(txn *recorddb.Txn) {
		for i := range 30 {
			record := storagetest.Record(clock, pb.Record_NAME, "author", fmt.Sprint(i), string(make([]byte, 200<<10)))
			require.NoError(t, txn.Set(store.NewEntry(record, 0), recorddb.NoLimit))
		}
	}))
	storage.New(storage.Config{DB: db}, clock).Scan(store.Range{}, func(*store.Entry) bool {
		visited++
		return true
	}, func(err error) { ended = err == nil })
	require.Less(t, visited, 10)
	clock.Run(time.Millisecond)
	require.Equal(t, 30, visited)
	require.True(t, ended)
}

func TestPagesAndChunksListEveryRecordOnce(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		f := newFixture(t, recorddb.DefaultMemory)
		var all, live []*pb.Record
		value := strings.Repeat("v", rapid.IntRange(0, 4096).Draw(rt, "size"))
		for i := range rapid.IntRange(0, 600).Draw(rt, "count") {
			record := storagetest.Record(f.Clock, pb.Record_NAME, "a", fmt.Sprintf("%03d", i), value)
			if record.Withdrawn = i%7 == 0; !record.GetWithdrawn() {
				live = append(live, record)
			}
			all = append(all, record)
		}
		// The larger ones are read from the disk.
		f.Put(all...)
		require.NoError(rt, f.Config.DB.Settle())
		limit := rapid.Uint32Range(0, 300).Draw(rt, "limit")
		for _, read := range []func(store.Range, func(*pb.Page, error)){
			func(left store.Range, done func(*pb.Page, error)) {
				storage.ReadPage(f, left, storage.OfKind(pb.Record_NAME, false), limit, done)
			},
			func(left store.Range, done func(*pb.Page, error)) {
				storage.ReadChunk(f, left, storage.OfKind(pb.Record_NAME, false), func(c storage.Chunk, err error) { done(c.Page(left), err) })
			},
		} {
			var listed []*pb.Record
			for left, more := (store.Range{}), true; more; more = left.From != "" {
				page, err := schedtest.Await(t, f.Clock, func(done func(*pb.Page, error)) { read(left, done) })
				require.NoError(rt, cmp.Or(err, wire.CheckRecords(page.GetRecords())))
				listed, left.From = append(listed, page.GetRecords()...), store.Slot(page.GetNext())
			}
			require.True(rt, slices.EqualFunc(live, listed, func(a, b *pb.Record) bool { return bytes.Equal(a.GetKeys()[0], b.GetKeys()[0]) }))
		}
	})
}
