package renewal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/failstore"
	"github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/archive"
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

// network has one owner for the whole ring, or one for each key if it is split.
type network struct {
	mu                sync.Mutex
	split             bool
	writeErr, readErr error
	value             string
	written           []*pb.Record
}

func (*network) AwaitJoin(ctx context.Context) error { return ctx.Err() }

func (n *network) Write(_ context.Context, key []byte, record *pb.Record) (overlay.Arc, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.written = append(n.written, record)
	position := store.Position(record.GetKind(), key)
	if n.split {
		return overlay.Arc{From: position, To: position + "\x01"}, n.writeErr
	}
	return overlay.Arc{From: position, To: position}, n.writeErr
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
	records, err := r.Issue(t.Context(), keys, build)
	require.NoError(t, err)
	return records
}

func newRecords() *Records { return NewRecords(func(string, []byte, []byte) int { return 0 }, true) }

func loadRecords(t *testing.T, ds datastore.Batching) *Records {
	saved, err := archive.Open(t.Context(), ds, "net", "pon")
	require.NoError(t, err)
	r := newRecords()
	require.NoError(t, r.Load(t.Context(), saved))
	return r
}

func startRenewing(t *testing.T, r *Records, n *network) {
	renewer := &Renewer{
		Records:  r,
		Network:  n,
		Lifetime: lifetime,
		Redate: func(old *pb.Record, keys [][]byte) (*pb.Record, error) {
			return newRecord(old.GetKind(), old.GetValue(), keys...), nil
		},
		Verify: func(record *pb.Record) error {
			if string(record.GetValue()) == "lapsed" {
				return errors.New("no longer valid")
			}
			return nil
		},
	}
	go renewer.Run(t.Context())
}

func TestKeysAreIssuedInAsFewRecordsAsHoldThem(t *testing.T) {
	var many [][]byte
	for i := range protocol.MaxKeysPerRecord + 1 {
		many = append(many, fmt.Append(nil, i))
	}
	for renewing, kept := range map[bool]int{true: len(many), false: 0} {
		r := NewRecords(nil, renewing)
		require.Len(t, issue(t, r, many, provider), 2)
		require.Equal(t, kept, r.store.Len())
	}
}

func TestARecordIsRenewedAtHalfItsLifeOnceForEachOwner(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n := newRecords(), new(network)
		issue(t, r, keys, provider)
		startRenewing(t, r, n)
		require.Empty(t, n.during(lifetime/2-time.Second))
		written := n.during(time.Second)
		require.Len(t, written, 1)
		require.ElementsMatch(t, keys, written[0].GetKeys())
		require.Equal(t, time.Now().UnixNano(), written[0].GetCreated())

		n.set(func() { n.split = true })
		require.Len(t, n.during(lifetime/2), len(keys))
	})
}

func TestAFailedRenewalIsRepeatedAtTheNextCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, n := newRecords(), &network{writeErr: errDown}
		issue(t, r, keys, provider)
		startRenewing(t, r, n)
		require.Len(t, n.during(lifetime/2), 1)
		n.set(func() { n.writeErr = nil })
		require.Len(t, n.during(pause), 1)
		require.Empty(t, n.during(pause))
	})
}

func TestAKeyThatIsWithdrawnWhileDueIsNotRenewed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRecords()
		issue(t, r, keys, provider)
		time.Sleep(lifetime / 2)
		due := r.due(t.Context(), time.Now(), nil)
		issue(t, r, keys[:1], tombstone)
		renewed, _, err := r.reissue(t.Context(), due[0], provider)
		require.NoError(t, err)
		require.ElementsMatch(t, keys[1:], renewed.GetKeys())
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
				r, n := newRecords(), &network{value: c.theirs, readErr: c.readErr}
				require.NoError(t, r.Keep(t.Context(), newRecord(pb.Record_VALUE, []byte(c.ours), keys[0])))
				startRenewing(t, r, n)
				require.Len(t, n.during(lifetime/2), c.writes)
				require.Equal(t, c.kept, r.store.Len())
			})
		})
	}
}

func TestRecordsThatLapsedDuringAnOutageAreRenewedAtTheRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds, n := datastore.NewMapDatastore(), new(network)
		lastRun := loadRecords(t, ds)
		issue(t, lastRun, keys, provider)
		issue(t, lastRun, keys[:1], tombstone)
		time.Sleep(2 * lifetime)

		startRenewing(t, loadRecords(t, ds), n)
		written := n.during(0)
		require.Len(t, written, 1)
		require.ElementsMatch(t, keys[1:], written[0].GetKeys())
	})
}

func TestAnIssueFailsIfItCannotBeSaved(t *testing.T) {
	var fault error
	r := loadRecords(t, failstore.NewFailstore(datastore.NewMapDatastore(), func(string) error { return fault }))
	fault = errDown
	_, err := r.Issue(t.Context(), keys, provider)
	require.ErrorIs(t, err, errDown)
}

func TestAWriterWaitsItsTurnNoLongerThanItsContextLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRecords()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		issue(t, r, keys, func(keys ...[]byte) (*pb.Record, error) {
			_, err := r.Issue(ctx, keys, tombstone)
			require.ErrorIs(t, err, context.DeadlineExceeded)
			return provider(keys...)
		})
	})
}

func (*network) Now() time.Time                         { return time.Now() }
func (*network) After(d time.Duration) <-chan time.Time { return time.After(d) }

func (*network) TimeChanged() <-chan struct{} { return nil }

// A sickArchive's commits end when they are told how.
type sickArchive struct {
	outcomes chan error
	staged   int
}

func (*sickArchive) Load(context.Context, func(*store.Entry) error) error { return nil }
func (a *sickArchive) Stage(added, _ []*store.Entry)                      { a.staged += len(added) }
func (a *sickArchive) Commit(context.Context) error                       { return <-a.outcomes }

func TestAHungArchiveHoldsUpOneWriteAndLosesNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, disk, began := newRecords(), &sickArchive{outcomes: make(chan error, 2)}, time.Now()
		require.NoError(t, r.Load(t.Context(), disk))
		for _, key := range []string{"a", "b"} {
			records, err := r.Issue(t.Context(), [][]byte{[]byte(key)}, provider)
			require.ErrorIs(t, err, ErrUnsaved)
			require.Len(t, records, 1)
		}
		require.Equal(t, hangLimit, time.Since(began))
		require.ErrorIs(t, r.Fault(), errHung)

		disk.outcomes <- nil
		disk.outcomes <- nil
		synctest.Wait()
		require.Empty(t, r.due(t.Context(), time.Now(), nil))
		require.NoError(t, r.Fault())
		require.Equal(t, 2, disk.staged)
	})
}

func TestARecordThatAFastClockDatedIsDueAtOnce(t *testing.T) {
	r := newRecords()
	issue(t, r, [][]byte{[]byte("a")}, provider)
	require.Len(t, r.due(t.Context(), time.Now().Add(-2*time.Hour), nil), 1)
}
