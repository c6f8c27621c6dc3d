package recorddb

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func TestASkimForNamesReadsNoOtherRecords(t *testing.T) {
	const providers = 1000
	db, err := Open(Config{Disk: new(lsmtest.Disk), Memory: 64 << 10, DiskLimit: 1 << 30})
	require.NoError(t, err)
	for i := range providers {
		require.NoError(t, put(t, db, provider(0, i, 1), 1, Quota))
	}
	require.NoError(t, put(t, db, &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte("a\x00\x00")}, Lifetime: 60}, 1, Quota))
	require.NoError(t, db.Settle())

	v, before := db.View(), db.Reads()
	defer v.Release()
	slots, names := 0, 0
	for _, e := range v.Skim(store.Range{}, pb.Record_NAME, BeforeAll) {
		if slots++; e != nil {
			names++
		}
	}
	require.Equal(t, []int{providers + 1, 1}, []int{slots, names})
	require.Less(t, db.Reads()-before, uint64(providers/10))
}
