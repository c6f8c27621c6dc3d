package recorddb

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// provider has the sizes of an Ed25519 peer's record with two addresses.
func provider(author, first, keys int) *pb.Record {
	r := &pb.Record{
		Kind: pb.Record_PROVIDER, Created: int64(first + 1), Lifetime: 3600, Author: fmt.Appendf(nil, "%038d", author),
		Value: make([]byte, 24), Proximity: make([]byte, 16), Signature: make([]byte, 64),
	}
	for i := range keys {
		key := sha256.Sum256(fmt.Append(nil, first+i))
		r.Keys = append(r.Keys, append([]byte{0x12, 0x20}, key[:]...))
	}
	return r
}

func tombstone(r *pb.Record, key int) *pb.Record {
	return &pb.Record{
		Kind: r.GetKind(), Keys: r.GetKeys()[key : key+1], Created: r.GetCreated() + 1, Lifetime: 7200, Withdrawn: true,
		Author: r.GetAuthor(), Signature: make([]byte, 64),
	}
}

// put takes the first few keys of a record.
func put(t require.TestingT, db *DB, record *pb.Record, keys int, limit Limit) (err error) {
	require.NoError(t, db.Edit(func(txn *Txn) {
		for i := 0; i < keys && err == nil; i++ {
			_, err = txn.Put(store.NewEntry(record, i), BeforeAll, limit)
		}
	}))
	return err
}

// workloads make their i-th record, and say how many of its keys to take.
var workloads = map[string]func(i int) (*pb.Record, int){
	"bulk":           func(i int) (*pb.Record, int) { return provider(0, 16*i, 16), 16 },
	"one key in 16":  func(i int) (*pb.Record, int) { return provider(0, 16*i, 16), 1 },
	"an author each": func(i int) (*pb.Record, int) { return provider(i, 0, 1), 1 },
	"tombstones":     func(i int) (*pb.Record, int) { return tombstone(provider(0, i, 1), 0), 1 },
	"values": func(i int) (*pb.Record, int) {
		return &pb.Record{Kind: pb.Record_VALUE, Keys: [][]byte{fmt.Append(nil, i)}, Value: make([]byte, 5000), Lifetime: 60}, 1
	},
}

func TestTheLimitBoundsTheHeap(t *testing.T) {
	const limit = 2 << 20
	for name, next := range workloads {
		db := New(Config{Memory: limit})
		for i := 0; ; i++ {
			if record, keys := next(i); put(t, db, record, keys, Capacity) != nil {
				break
			}
		}
		// Going by what its end frees leaves out whatever earlier tests still held at its start.
		with := fixture.LiveHeap()
		runtime.KeepAlive(db)
		used := with - fixture.LiveHeap()
		require.Less(t, used, int64(limit), name)
		require.Greater(t, used, int64(limit/3), name)
	}
}

func TestTheLimitBoundsTheDiskWhileRecordsAreReplaced(t *testing.T) {
	const limit = 2 << 20
	for _, name := range []string{"bulk", "values"} {
		disk, peak := new(lsmtest.Disk), 0
		disk.Before = func(lsmtest.Op) error {
			peak = max(peak, sizeOf(disk))
			return nil
		}
		db, err := Open(Config{Disk: disk, Memory: 1 << 20, DiskLimit: limit, Rank: byLength})
		require.NoError(t, err)
		for round := range 3 {
			for i, err := 0, error(nil); err == nil; i++ {
				record, keys := workloads[name](i)
				record.Created += int64(round)
				err = put(t, db, record, keys, Capacity)
				require.NoError(t, db.Settle())
			}
			if round == 0 && name == "bulk" {
				require.Less(t, peak/db.Len(), 250+100, "with the log, and during a merge")
			}
		}
		require.Less(t, peak, limit, name)
	}
}

func TestAWithdrawalMakesRoomInAFullStore(t *testing.T) {
	for want, author := range map[error]func(i int) int{ErrQuota: func(int) int { return 0 }, ErrFull: func(i int) int { return i % 200 }} {
		db, count := New(Config{Memory: 1 << 20}), 0
		provide := func() error { return put(t, db, provider(author(count), count, 1), 1, Quota) }
		for provide() == nil {
			count++
		}
		require.Equal(t, want, provide())
		for i := range 10 {
			require.NoError(t, put(t, db, tombstone(provider(author(i), i, 1), 0), 1, Quota))
			require.NoError(t, provide())
			count++
		}

		// Tombstones still count in the end, or one author could fill the store with them.
		var err error
		for ; err == nil; count++ {
			err = put(t, db, tombstone(provider(author(0), count, 1), 0), 1, Quota)
		}
		require.Less(t, db.Size(), int64(1<<20-1<<20/tombstoneShare+1))
	}
}

func TestAnAuthorCanReplaceAThirdOfItsRecordsAtOnceAndNoTwoCanFillTheStore(t *testing.T) {
	const limit = 1 << 20
	db, count := New(Config{Memory: limit}), 0
	for put(t, db, provider(0, count, 1), 1, Quota) == nil {
		count++
	}
	for i := range count / 3 {
		require.NoError(t, put(t, db, tombstone(provider(0, i, 1), 0), 1, Quota))
		require.NoError(t, put(t, db, provider(0, count+i, 1), 1, Quota))
	}
	for author := range 2 {
		for i := 2 * count; put(t, db, tombstone(provider(author, i, 1), 0), 1, Quota) == nil; {
			i++
		}
	}
	require.Less(t, db.Size(), int64(limit*13/16))
}

func TestAnAuthorWithoutRoomCanRenewInOtherGroupsButNotGrowForEver(t *testing.T) {
	db, records := New(Config{Memory: 1 << 20}), 0
	for put(t, db, provider(0, 16*records, 16), 16, Quota) == nil {
		records++
	}
	full := db.Size()
	renew := func(round, addresses int) (err error) {
		// Each renewal has half of two old records, all of which stay until the second half of the round.
		for n := range records - 1 {
			record := provider(0, 16*(2*n%((records-1)|1))+8*(round%2), 16)
			record.Created, record.Value = int64(round)<<32, make([]byte, addresses)
			err = cmp.Or(err, put(t, db, record, 16, Quota))
		}
		return err
	}
	for round := 1; round < 10; round++ {
		require.NoError(t, renew(round, 100))
	}
	require.Equal(t, ErrQuota, put(t, db, provider(0, 1<<20, 1), 1, Quota))
	for round := 10; round < 30; round++ {
		if renew(round, 500*round) != nil {
			require.LessOrEqual(t, db.Size(), full*5/4+1)
		}
	}
	require.Equal(t, ErrQuota, renew(30, 15_000))
}

func TestTheDiskLimitBoundsTheLogsToo(t *testing.T) {
	const limit = 1 << 20
	disk := new(lsmtest.Disk)
	db, err := Open(Config{Disk: disk, Memory: DefaultMemory, DiskLimit: limit, Rank: byLength})
	require.NoError(t, err)
	for i := range 100 {
		record := &pb.Record{Kind: pb.Record_VALUE, Keys: [][]byte{{1}}, Value: make([]byte, 60<<10), Created: int64(i), Lifetime: 60}
		require.NoError(t, put(t, db, record, 1, Quota))
		require.NoError(t, db.Settle())
		require.Less(t, sizeOf(disk), limit)
	}
}

func sizeOf(disk *lsmtest.Disk) (size int) {
	for _, data := range disk.Durable {
		size += len(data)
	}
	return size
}

func TestNoLimitStandsInTheWayOfAWithdrawal(t *testing.T) {
	db, record := New(Config{}), provider(0, 0, 16)
	require.NoError(t, put(t, db, record, 16, NoLimit))
	require.Equal(t, ErrFull, put(t, db, provider(1, 0, 1), 1, Capacity))
	for key := range 16 {
		require.NoError(t, put(t, db, tombstone(record, key), 1, Quota))
	}
}

func BenchmarkPut(b *testing.B) {
	for name, next := range workloads {
		b.Run(name, func(b *testing.B) {
			db := New(Config{Memory: 1 << 40})
			for i := 0; b.Loop(); i++ {
				record, keys := next(i)
				require.NoError(b, put(b, db, record, keys, Quota))
			}
		})
	}
}
