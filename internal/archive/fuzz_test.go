package archive

import (
	"encoding/binary"
	"hash/crc32"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// The checksum is made right, or no input would get past it.
func FuzzDecode(f *testing.F) {
	seed, err := proto.Marshal(&pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte("a\x00b")}})
	require.NoError(f, err)
	f.Add(append([]byte{0}, seed...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := decode(append(binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(data)), data...)); err == nil {
			require.Equal(t, e.Position, e.Slot.Position())
		}
	})
}
