package restore

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/failstore"
	"github.com/ipfs/go-datastore/query"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func configOn(ds datastore.Batching) Config {
	return Config{Datastore: ds, Network: "net", Overlay: "pon", StoreLimit: 1 << 20, Renew: true}
}

func load(t *testing.T, cfg Config) State {
	s, err := Load(t.Context(), cfg)
	require.NoError(t, err)
	return s
}

func name(key string, seconds uint32) *pb.Record {
	return &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(key)}, Created: time.Now().UnixNano(), Lifetime: seconds}
}

// lastRun leaves two held records, one of its own, and a peer cache.
func lastRun(t *testing.T) datastore.Batching {
	ds := datastore.NewMapDatastore()
	s := load(t, configOn(ds))
	s.Archive.Stage([]*store.Entry{store.NewEntry(name("brief", 60), 0), store.NewEntry(name("lasting", 3600), 0)}, nil)
	s.Archive.StagePeerCache(&pb.Whereabouts{Place: []byte("place")})
	require.NoError(t, s.Archive.Commit(t.Context()))
	require.NoError(t, s.Own.Keep(t.Context(), name("own", 3600)))
	return ds
}

func count(t *testing.T, ds datastore.Batching, folder string) int {
	results, err := ds.Query(t.Context(), query.Query{Prefix: "/ringway/net/pon/" + folder})
	require.NoError(t, err)
	entries, err := results.Rest()
	require.NoError(t, err)
	return len(entries)
}

func TestWithoutADatastoreTheStateIsEmpty(t *testing.T) {
	s := load(t, configOn(nil))
	require.Nil(t, s.Archive)
	require.Nil(t, s.PeerCache)
	require.Zero(t, s.Held.Len())
}

func TestEvenWhatSeemsExpiredComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ds := lastRun(t)
		time.Sleep(time.Minute)
		s := load(t, configOn(ds))
		require.Equal(t, 2, s.Held.Len(), "the clock may be wrong")
		require.Equal(t, []byte("place"), s.PeerCache.GetPlace())
		require.NoError(t, s.Archive.Commit(t.Context()))
		require.Equal(t, 2, count(t, ds, "records"))
	})
}

func TestAWithdrawalEndsAnEarlierRunsRenewalEvenWithRenewalOff(t *testing.T) {
	cfg := configOn(lastRun(t))
	cfg.Renew = false
	require.Equal(t, 1, count(t, cfg.Datastore, "own"))
	tombstone := name("own", 3600)
	tombstone.Withdrawn = true
	require.NoError(t, load(t, cfg).Own.Keep(t.Context(), tombstone))
	require.Zero(t, count(t, cfg.Datastore, "own"))
}

func TestRecordsThatDoNotFitAreAnErrorAndNotALoss(t *testing.T) {
	cfg := configOn(lastRun(t))
	cfg.StoreLimit = 1
	_, err := Load(t.Context(), cfg)
	require.ErrorContains(t, err, "raise WithStoreLimit")
	require.Equal(t, 2, count(t, cfg.Datastore, "records"))
}

func TestAFailureOfAnyReadIsReported(t *testing.T) {
	ds, fault := lastRun(t), errors.New("bad sector")
	// They are of the format, the held records, the peer's own and the peer cache.
	for failing := range 4 {
		reads := 0
		_, err := Load(t.Context(), configOn(failstore.NewFailstore(ds, func(string) error {
			if reads++; reads == failing+1 {
				return fault
			}
			return nil
		})))
		require.ErrorIs(t, err, fault)
	}
}
