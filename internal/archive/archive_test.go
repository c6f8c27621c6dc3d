package archive

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/failstore"
	"github.com/ipfs/go-datastore/query"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const root = "/ringway/net/pon/"

var errKilled = errors.New("the process was killed")

// configOn has so little memory that a few records make a run.
func configOn(ds datastore.Batching) Config {
	return Config{Datastore: ds, Network: "net", Overlay: "pon", Memory: 64 << 10, DiskLimit: 1}
}

func open(t *testing.T, cfg Config) *Archive {
	a, err := Open(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { a.Close(context.Background()) })
	return a
}

func contents(t *testing.T, ds datastore.Datastore, prefix string) []query.Entry {
	results, err := ds.Query(t.Context(), query.Query{Prefix: prefix, Orders: []query.Order{query.OrderByKey{}}})
	require.NoError(t, err)
	entries, err := results.Rest()
	require.NoError(t, err)
	return entries
}

func hashes(db *recorddb.DB) (list []uint64) {
	v := db.View()
	defer v.Release()
	for e := range v.Scan(store.Range{}, recorddb.BeforeAll) {
		list = append(list, e.Hash)
	}
	return list
}

func seal(t testing.TB, index int, m proto.Message) []byte {
	value, err := proto.MarshalOptions{}.MarshalAppend([]byte{byte(index)}, m)
	require.NoError(t, err)
	return append(binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(value)), value...)
}

// released returns a datastore in format 1, with two keys out of three of each record, and one damaged entry.
func released(t *testing.T, records int) (ds datastore.Batching, held, own []uint64) {
	ds = datastore.NewMapDatastore()
	put := func(name string, value []byte) {
		require.NoError(t, ds.Put(t.Context(), datastore.NewKey(root+name), value))
	}
	put("format", []byte("1"))
	put("whereabouts", seal(t, 0, &pb.Whereabouts{Place: []byte("place")}))
	put("records/DAMAGED", []byte("damaged"))
	for i := range records {
		record := &pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{fmt.Append(nil, "../", i), []byte("b"), fmt.Append(nil, i)}, Lifetime: 60}
		for _, index := range []int{0, 2} {
			e := store.NewEntry(record, index)
			put(fmt.Sprintf("records/%X", sha256.Sum256([]byte(e.Slot))), seal(t, index, record))
			if held = append(held, e.Hash); i%2 == 0 {
				put(fmt.Sprintf("own/%X", sha256.Sum256([]byte(e.Slot))), seal(t, index, record))
				own = append(own, e.Hash)
			}
		}
	}
	return ds, held, own
}

// failingAfter fails every operation after so many, and reports whether it has.
func failingAfter(ds datastore.Batching, operations int) (datastore.Batching, func() bool) {
	return failstore.NewFailstore(ds, func(string) error {
		if operations--; operations < 0 {
			return errKilled
		}
		return nil
	}), func() bool { return operations < 0 }
}

// unbatched writes a batch one key at a time, as some datastores do.
type unbatched struct{ datastore.Batching }

func (u unbatched) Batch(context.Context) (datastore.Batch, error) {
	return datastore.NewBasicBatch(u), nil
}

func TestAMigrationCanBeKilledAtAnyPoint(t *testing.T) {
	for point := 0; ; point++ {
		ds, held, own := released(t, 12)
		mortal, killed := failingAfter(ds, point)
		_, err := Open(configOn(unbatched{mortal}))
		if !killed() {
			require.NoError(t, err)
			require.Greater(t, point, len(held)+len(own))
			return
		}
		require.ErrorIs(t, err, errKilled)
		if format, _ := ds.Get(t.Context(), datastore.NewKey(root+"format")); string(format) == format1 {
			untouched, _, _ := released(t, 12)
			require.Equal(t, contents(t, untouched, "/"), contents(t, ds, "/"), "the first release may still open it")
		}
		for range 2 {
			a := open(t, configOn(ds))
			require.ElementsMatch(t, held, hashes(a.Held), point)
			require.ElementsMatch(t, own, hashes(a.Own), point)
			require.Equal(t, []byte("place"), a.PeerCache.GetPlace())
		}
		require.Empty(t, slices.Concat(contents(t, ds, root+oldHeld), contents(t, ds, root+oldOwn)))
	}
}

func TestAMigrationShowsItsProgressOnce(t *testing.T) {
	ds, held, own := released(t, 12)
	var reports [][2]int
	cfg, total := configOn(ds), len(held)+len(own)+1
	cfg.Progress = func(done, total int) { reports = append(reports, [2]int{done, total}) }
	open(t, cfg)
	open(t, cfg)
	require.Equal(t, [][2]int{{0, total}, {len(held) + 1, total}, {total, total}}, reports)
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	ds := datastore.NewMapDatastore()
	require.NoError(t, ds.Put(t.Context(), datastore.NewKey(root+"format"), []byte("99")))
	before := contents(t, ds, "/")
	_, err := Open(configOn(ds))
	require.ErrorContains(t, err, "upgrade Ringway")
	require.Equal(t, before, contents(t, ds, "/"))
}

func TestAFailureOfAnyReadIsReported(t *testing.T) {
	ds, _, _ := released(t, 100)
	open(t, configOn(ds))
	for point := 0; ; point++ {
		mortal, killed := failingAfter(ds, point)
		_, err := Open(configOn(mortal))
		if !killed() {
			require.NoError(t, err)
			return
		}
		require.ErrorIs(t, err, errKilled)
	}
}

func TestAStoreWithADamagedPageIsRebuiltFromTheRest(t *testing.T) {
	ds, held, _ := released(t, 1000)
	open(t, configOn(ds))
	pages := contents(t, ds, root+"held/0/run")
	// The leaves of the slots come after those of the records, which alone are needed.
	require.NoError(t, ds.Delete(t.Context(), datastore.NewKey(pages[len(pages)-3].Key)))
	a := open(t, configOn(ds))
	require.Less(t, len(hashes(a.Held)), len(held))
	require.ErrorContains(t, a.Held.Commit(), "restart the router")
	require.NoError(t, a.Held.Chore()())

	a = open(t, configOn(ds))
	require.ElementsMatch(t, held, hashes(a.Held))
	require.Equal(t, []byte("place"), a.PeerCache.GetPlace())
	require.False(t, slices.ContainsFunc(contents(t, ds, "/"), func(e query.Entry) bool { return strings.HasPrefix(e.Key, root+"held/0/") }))
}

func TestOnlyTheLastRouterToOpenADatastoreWritesIt(t *testing.T) {
	ds := datastore.NewMapDatastore()
	first, second := open(t, configOn(ds)), open(t, configOn(ds))
	for a, want := range map[*Archive]error{first: errTakenOver, second: nil} {
		require.NoError(t, a.Held.Edit(func(txn *recorddb.Txn) { txn.SetPeerCache(new(pb.Whereabouts)) }))
		require.Equal(t, want, a.Held.Commit())
	}
}

func TestAClosedArchiveLeavesItsDatastoreAlone(t *testing.T) {
	uses := 0
	a := open(t, configOn(failstore.NewFailstore(datastore.NewMapDatastore(), func(string) error { uses++; return nil })))
	a.Close(t.Context())
	uses = 0
	require.ErrorIs(t, a.Held.Probe(), errClosed)
	require.Zero(t, uses)
}

// The checksum is made right, or no input would get past it.
func FuzzDecodeEntry(f *testing.F) {
	f.Add(seal(f, 0, &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte("a\x00b")}})[4:])
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := decodeEntry(append(binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(data)), data...)); err == nil {
			require.Equal(t, e.Position, e.Slot.Position())
		}
	})
}
