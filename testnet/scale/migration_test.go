package scale

import (
	"cmp"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// BenchmarkMigration times the first start on a datastore in format 1. It then has a
// second copy converted by processes that are killed at random times.
func BenchmarkMigration(b *testing.B) {
	keys, whole, interrupted := cmp.Or(*keysFlag, 500_000), b.TempDir(), b.TempDir()
	writeFormat1(b, whole, keys)
	require.NoError(b, os.CopyFS(interrupted, os.DirFS(whole)))

	began := time.Now()
	server := start(b, spec{Folder: whole})
	took := time.Since(began)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(took.Seconds(), "migration-s")
	b.ReportMetric(server.peakMemory(), "server-MB")
	server.stop()

	random := rand.New(rand.NewPCG(1, 1))
	for range 10 {
		server = launch(b, spec{Folder: interrupted})
		time.Sleep(time.Duration(random.Int64N(int64(took / 5))))
		server.kill()
	}
	server = start(b, spec{Folder: interrupted})
	findSample(server, keys)
	require.Equal(b, keys+1, server.ask(command{}).Records, "the keys, and the server's own addresses")
}

func writeFormat1(b *testing.B, folder string, keys int) {
	ds, err := openPebble(folder)
	require.NoError(b, err)
	defer ds.Close()
	author, err := identity(100)
	require.NoError(b, err)
	root := datastore.NewKey("/ringway/default/pon")
	require.NoError(b, ds.Put(b.Context(), root.ChildString("format"), []byte("1")))
	for first := 0; first < keys; first += protocol.MaxKeysPerRecord {
		record := &pb.Record{Kind: pb.Record_PROVIDER, Created: time.Now().UnixNano(), Lifetime: 3600}
		for i := first; i < min(first+protocol.MaxKeysPerRecord, keys); i++ {
			record.Keys = append(record.Keys, fixture.CID(keyName(i)).Hash())
		}
		require.NoError(b, protocol.Sign(record, "/ringway/default/pon/1.0.0", author))
		for i := range record.GetKeys() {
			value, err := proto.MarshalOptions{}.MarshalAppend([]byte{0, 0, 0, 0, byte(i)}, record)
			require.NoError(b, err)
			binary.BigEndian.PutUint32(value, crc32.ChecksumIEEE(value[4:]))
			sum := sha256.Sum256([]byte(store.NewEntry(record, i).Slot))
			name := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(sum[:])
			require.NoError(b, ds.Put(b.Context(), root.ChildString("records").ChildString(name), value))
		}
	}
}
