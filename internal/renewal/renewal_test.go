package renewal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	"github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const lifetime, pause = time.Hour, time.Hour / checks

var (
	errDown = errors.New("down")
	keys    = [][]byte{[]byte("a"), []byte("b"), []byte("c")}
)

// network has one owner for the whole ring.
type network struct {
	mu sync.Mutex
	// meanwhile is called during the next write.
	meanwhile         func()
	writeErr, readErr error
	value             string
	written           []*pb.Record
}

func (*network) AwaitJoin(ctx context.Context) error { return ctx.Err() }

func (n *network) Locate(_ context.Context, position overlay.Position) overlay.Arc {
	return overlay.Arc{From: position, To: position}
}

func (n *network) Write(ctx context.Context, records ...*pb.Record) (overlay.Arc, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.written = append(n.written, records...); n.meanwhile != nil {
		n.meanwhile()
		n.meanwhile = nil
	}
	return n.Locate(ctx, store.Position(records[0].GetKind(), records[0].GetKeys()[0])), n.writeErr
}

func (n *network) GetValue(context.Context, string) ([]byte, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return []byte(n.value), n.readErr
}

func (n *network) set(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
}

// during returns what is written in a time.
func (n *network) during(d time.Duration) (written []*pb.Record) {
	time.Sleep(d)
	synctest.Wait()
	n.set(func() { written, n.written = n.written, nil })
	return written
}

func newRecord(kind pb.Record_Kind, value []byte, keys ...[]byte) *pb.Record {
	return &pb.Record{
		Kind: kind, Keys: keys, Value: value, Signature: slices.Concat(keys...),
		Created: time.Now().UnixNano(), Lifetime: uint32(lifetime / time.Second),
	}
}

func provider(keys ...[]byte) (*pb.Record, error) {
	return newRecord(pb.Record_PROVIDER, nil, keys...), nil
}

func tombstone(keys ...[]byte) (*pb.Record, error) {
	record, err := provider(keys...)
	record.Withdrawn = true
	return record, err
}

func issue(t *testing.T, r *Records, keys [][]byte, build Builder) []*pb.Record {
	records, err := r.Issue(t.Context(), Renewed, keys, build)
	require.NoError(t, err)
	return records
}

// load takes a nil datastore too.
func load(t *testing.T, ds datastore.Batching, renewing bool) *Records {
	saved, err := archive.Open(archive.Config{
		Datastore: ds, Memory: 4 << 20, DiskLimit: 1 << 30, Rank: func(string, []byte, []byte) int { return 0 },
	})
	require.NoError(t, err)
	t.Cleanup(func() { saved.Close(context.Background()) })
	r := NewRecords(saved.Own, renewing)
	t.Cleanup(r.Close)
	return r
}

type author struct{}

func (author) Date() int64 { return time.Now().UnixNano() }

func (author) Redate(old *pb.Record, keys [][]byte, date int64) (*pb.Record, error) {
	record := newRecord(old.GetKind(), old.GetValue(), keys...)
	record.Created = date
	return record, nil
}

func keysOf(records []*pb.Record) (keys [][]byte) {
	for _, record := range records {
		keys = append(keys, record.GetKeys()...)
	}
	return keys
}

func manyKeys(count int) (many [][]byte) {
	for i := range count {
		many = append(many, fmt.Append(nil, i))
	}
	return many
}

// startRenewing returns a way to stop before the test ends.
func startRenewing(t *testing.T, r *Records, n *network) (stop func()) {
	renewer := &Renewer{
		Records:  r,
		Network:  n,
		Lifetime: lifetime,
		Author:   author{},
		Verify: func(record *pb.Record) error {
			if string(record.GetValue()) == "lapsed" {
				return errors.New("no longer valid")
			}
			return nil
		},
	}
	ctx, stop := context.WithCancel(t.Context())
	go renewer.Run(ctx)
	return stop
}

func TestKeysAreIssuedInAsFewRecordsAsHoldThem(t *testing.T) {
	many := manyKeys(protocol.MaxKeysPerRecord + 1)
	for renewing, kept := range map[bool]int{true: len(many), false: 0} {
		r := load(t, nil, renewing)
		require.Len(t, issue(t, r, many, provider), 2)
		require.Equal(t, kept, r.db.Len())
	}
}

func TestARecordIsRenewedAtHalfItsLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n := load(t, nil, true), new(network)
		issue(t, r, keys, provider)
		startRenewing(t, r, n)
		for range 2 {
			require.Empty(t, n.during(lifetime/2-time.Second))
			written := n.during(time.Second)
			require.ElementsMatch(t, keys, keysOf(written))
			require.Equal(t, time.Now().UnixNano(), written[0].GetCreated())
		}
	})
}

func TestAFailedRenewalIsRepeatedAtTheNextCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n := load(t, nil, true), &network{writeErr: errDown}
		issue(t, r, keys, provider)
		startRenewing(t, r, n)
		require.ElementsMatch(t, keys, keysOf(n.during(lifetime/2)))
		n.set(func() { n.writeErr = nil })
		require.ElementsMatch(t, keys, keysOf(n.during(pause)))
		require.Empty(t, n.during(pause))
	})
}

func TestAKeyThatIsWithdrawnDuringItsRenewalStaysWithdrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n := load(t, nil, true), new(network)
		issue(t, r, keys, provider)
		n.meanwhile = func() { issue(t, r, keys[:1], tombstone) }
		startRenewing(t, r, n)
		n.during(lifetime / 2)
		require.ElementsMatch(t, keys[1:], keysOf(n.during(lifetime/2)))
	})
}

func TestAWriteThatIsMadeOnceEndsTheRenewalOfItsKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n := load(t, nil, true), new(network)
		issue(t, r, keys[:2], provider)
		_, err := r.Issue(t.Context(), Once, keys[1:], provider)
		require.NoError(t, err)
		startRenewing(t, r, n)
		require.Equal(t, keys[:1], keysOf(n.during(lifetime*3/4)))
	})
}

func TestManyKeysAreRenewedBitByBitAndOnceEachAcrossARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds, n, many := dssync.MutexWrap(datastore.NewMapDatastore()), new(network), manyKeys(3*batchKeys)
		lastRun := load(t, ds, true)
		issue(t, lastRun, many, provider)
		stop := startRenewing(t, lastRun, n)
		first := n.during(lifetime/2 + time.Minute)
		require.Len(t, keysOf(first), batchKeys)
		require.Less(t, len(first), batchKeys/15)
		stop()
		lastRun.Close()

		startRenewing(t, load(t, ds, true), n)
		all := keysOf(append(first, n.during(lifetime/spreadShare)...))
		slices.SortFunc(all, bytes.Compare)
		require.True(t, slices.EqualFunc(slices.SortedFunc(slices.Values(many), bytes.Compare), all, bytes.Equal))
	})
}

func TestAValueIsRenewedOnlyWhileItStands(t *testing.T) {
	for name, c := range map[string]struct {
		ours, theirs string
		readErr      error
		writes, kept int
	}{
		"still the best":  {"ours", "ours", nil, 1, 1},
		"lost":            {"ours", "", routing.ErrNotFound, 1, 1},
		"cannot be read":  {"ours", "", errDown, 0, 1},
		"replaced":        {"ours", "theirs", nil, 0, 0},
		"no longer valid": {"lapsed", "lapsed", nil, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, n := load(t, nil, true), &network{value: c.theirs, readErr: c.readErr}
				require.NoError(t, r.Keep(t.Context(), Renewed, newRecord(pb.Record_VALUE, []byte(c.ours), keys[0])))
				startRenewing(t, r, n)
				require.Len(t, n.during(lifetime/2), c.writes)
				require.Equal(t, c.kept, r.db.Len())
			})
		})
	}
}

func TestRecordsThatLapsedDuringAnOutageAreRenewedAtTheRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds, n, many := dssync.MutexWrap(datastore.NewMapDatastore()), new(network), manyKeys(batchKeys+100)
		lastRun := load(t, ds, true)
		issue(t, lastRun, many, provider)
		time.Sleep(2 * lifetime)
		// A withdrawal counts even in a run without renewal.
		issue(t, load(t, ds, false), many[:1], tombstone)
		synctest.Wait()

		startRenewing(t, load(t, ds, true), n)
		require.Len(t, keysOf(n.during(time.Second)), len(many)-1)
	})
}

func (*network) Now() time.Time                         { return time.Now() }
func (*network) After(d time.Duration) <-chan time.Time { return time.After(d) }
func (*network) TimeChanged() <-chan struct{}           { return nil }

// A hungDatastore syncs nothing until it is mended.
type hungDatastore struct {
	datastore.Batching
	mended chan struct{}
}

func (h hungDatastore) Sync(context.Context, datastore.Key) error {
	<-h.mended
	return nil
}

func TestAHungDiskHoldsUpOneWriteAndNoRenewalAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds, n, began := hungDatastore{dssync.MutexWrap(datastore.NewMapDatastore()), make(chan struct{})}, new(network), time.Now()
		r := load(t, ds, true)
		for _, key := range keys {
			records, err := r.Issue(t.Context(), Renewed, [][]byte{key}, provider)
			require.ErrorIs(t, err, ErrUnsaved)
			require.Len(t, records, 1)
		}
		require.Equal(t, diskqueue.HangLimit, time.Since(began))
		require.ErrorContains(t, r.Fault(), "has not answered")
		startRenewing(t, r, n)
		require.ElementsMatch(t, keys, keysOf(n.during(lifetime/2)))

		close(ds.mended)
		synctest.Wait()
		require.NoError(t, r.Fault())
		require.Equal(t, len(keys), load(t, ds, true).db.Len())
	})
}

func TestARecordThatAFastClockDatedIsDueAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n, ahead := load(t, nil, true), new(network), newRecord(pb.Record_NAME, nil, keys[0])
		ahead.Created += int64(2 * time.Hour)
		require.NoError(t, r.Keep(t.Context(), Renewed, ahead))
		startRenewing(t, r, n)
		require.Len(t, n.during(0), 1)
		require.Empty(t, n.during(pause))
	})
}

type slowNetwork struct{ *network }

func (n slowNetwork) Write(ctx context.Context, records ...*pb.Record) (overlay.Arc, error) {
	select {
	case <-time.After(protocol.MaxClockSkew + time.Minute):
	case <-ctx.Done():
	}
	return n.network.Write(ctx, records...)
}

func TestWhatALongRoundHasRenewedIsNotTakenToBeDatedAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n, many := load(t, nil, true), new(network), manyKeys(3*batchKeys)
		issue(t, r, many, provider)
		go (&Renewer{Records: r, Network: slowNetwork{n}, Author: author{}, Lifetime: lifetime}).Run(t.Context())
		renewed := make(map[string]int64)
		for _, record := range n.during(2 * lifetime) {
			for _, key := range record.GetKeys() {
				require.GreaterOrEqual(t, time.Duration(record.GetCreated()-renewed[string(key)]), lifetime/2)
				renewed[string(key)] = record.GetCreated()
			}
		}
		require.Equal(t, len(many), len(renewed))
	})
}

type fullDatastore struct {
	datastore.Batching
	full *atomic.Bool
}

func (f fullDatastore) Batch(ctx context.Context) (datastore.Batch, error) {
	if f.full.Load() {
		return nil, errDown
	}
	return f.Batching.Batch(ctx)
}

func TestAFullDiskStopsNoRenewalAndUndoesNoWithdrawal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds, n, many := fullDatastore{dssync.MutexWrap(datastore.NewMapDatastore()), new(atomic.Bool)}, new(network), manyKeys(batchKeys)
		r := load(t, ds, true)
		issue(t, r, many, provider)
		// The chores end first.
		time.Sleep(time.Second)
		ds.full.Store(true)
		for !r.db.Stalled() {
			time.Sleep(time.Millisecond)
			_, err := r.Issue(t.Context(), Renewed, many, provider)
			require.ErrorIs(t, err, ErrUnsaved)
			synctest.Wait()
		}
		_, err := r.Issue(t.Context(), Renewed, many[:1], tombstone)
		require.ErrorIs(t, err, ErrUnsaved)

		startRenewing(t, r, n)
		n.during(lifetime / 4)
		for range 3 {
			renewed := keysOf(n.during(lifetime / 2))
			require.Equal(t, len(many)-1, len(renewed))
			require.False(t, slices.ContainsFunc(renewed, func(key []byte) bool { return bytes.Equal(key, many[0]) }))
		}
	})
}

func TestAWriterNeedNotWaitForASlowDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds, began := hungDatastore{dssync.MutexWrap(datastore.NewMapDatastore()), make(chan struct{})}, time.Now()
		defer close(ds.mended)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		r := load(t, ds, true)
		_, err := r.Issue(ctx, Renewed, keys, provider)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.Equal(t, time.Second, time.Since(began))
		require.Equal(t, len(keys), r.db.Len())
	})
}
