package archive

import (
	"context"
	"errors"
	"testing"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/failstore"
	"github.com/ipfs/go-datastore/query"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var record = &pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{[]byte("../a"), []byte("b"), []byte("c")}, Lifetime: 60}

func open(t *testing.T, ds datastore.Batching, network string) *Archive {
	a, err := Open(t.Context(), ds, network, "pon")
	require.NoError(t, err)
	return a
}

func load(t *testing.T, ds datastore.Batching, network string) (hashes []uint64) {
	require.NoError(t, open(t, ds, network).Load(t.Context(), func(e *store.Entry) error {
		hashes = append(hashes, e.Hash)
		return nil
	}))
	return hashes
}

func TestCommittedChangesComeBack(t *testing.T) {
	ds := datastore.NewMapDatastore()
	a, b, c := store.NewEntry(record, 0), store.NewEntry(record, 1), store.NewEntry(record, 2)
	archive := open(t, ds, "net")
	archive.Stage([]*store.Entry{a, b}, nil)
	require.NoError(t, archive.Commit(t.Context()))
	archive.Stage([]*store.Entry{c}, []*store.Entry{b})
	require.NoError(t, archive.Commit(t.Context()))

	require.ElementsMatch(t, []uint64{a.Hash, c.Hash}, load(t, ds, "net"))
	require.Empty(t, load(t, ds, "net2"))
}

func TestAFailedCommitIsMadeGoodByTheNext(t *testing.T) {
	var fault error
	ds := failstore.NewFailstore(datastore.NewMapDatastore(), func(string) error { return fault })
	archive := open(t, ds, "net")
	archive.Stage([]*store.Entry{store.NewEntry(record, 0)}, nil)
	fault = errors.New("disk full")
	require.ErrorIs(t, archive.Commit(t.Context()), fault)

	fault = nil
	require.NoError(t, archive.Commit(t.Context()))
	require.Len(t, load(t, ds, "net"), 1)
}

func TestADamagedEntryIsSkipped(t *testing.T) {
	ds := datastore.NewMapDatastore()
	archive := open(t, ds, "net")
	archive.Stage([]*store.Entry{store.NewEntry(record, 0), store.NewEntry(record, 1)}, nil)
	require.NoError(t, archive.Commit(t.Context()))

	damaged := contents(t.Context(), t, ds, "/ringway/net/pon/records")[0]
	damaged.Value[len(damaged.Value)-1]++
	require.NoError(t, ds.Put(t.Context(), datastore.NewKey(damaged.Key), damaged.Value))
	require.Len(t, load(t, ds, "net"), 1)
}

func TestOwnRecordsAreKeptApartFromHeldOnes(t *testing.T) {
	ds := datastore.NewMapDatastore()
	own := open(t, ds, "net").Own()
	own.Stage([]*store.Entry{store.NewEntry(record, 0)}, nil)
	require.NoError(t, own.Commit(t.Context()))
	require.Len(t, contents(t.Context(), t, ds, "/ringway/net/pon/own"), 1)
	require.Empty(t, load(t, ds, "net"))
}

func TestThePeerCacheComesBackUnlessItIsDamaged(t *testing.T) {
	ds := datastore.NewMapDatastore()
	archive := open(t, ds, "net")
	stored := func() *pb.Whereabouts {
		cache, err := archive.PeerCache(t.Context())
		require.NoError(t, err)
		return cache
	}
	archive.StagePeerCache(&pb.Whereabouts{Place: []byte("place")})
	require.Nil(t, stored())
	require.NoError(t, archive.Commit(t.Context()))
	require.Equal(t, []byte("place"), stored().GetPlace())

	require.NoError(t, ds.Put(t.Context(), datastore.NewKey("/ringway/net/pon/whereabouts"), []byte("damaged")))
	require.Nil(t, stored())
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	ds := datastore.NewMapDatastore()
	require.NoError(t, ds.Put(t.Context(), datastore.NewKey("/ringway/net/pon/format"), []byte("99")))
	before := contents(t.Context(), t, ds, "/")
	_, err := Open(t.Context(), ds, "net", "pon")
	require.ErrorContains(t, err, "upgrade Ringway")
	require.Equal(t, before, contents(t.Context(), t, ds, "/"))
}

func contents(ctx context.Context, t *testing.T, ds datastore.Datastore, prefix string) []query.Entry {
	results, err := ds.Query(ctx, query.Query{Prefix: prefix})
	require.NoError(t, err)
	entries, err := results.Rest()
	require.NoError(t, err)
	return entries
}
