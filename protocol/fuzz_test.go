package protocol_test

import (
	"bytes"
	"testing"

	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A frame that is read can be written and read again, and its records can be judged.
func FuzzFrames(f *testing.F) {
	record := &pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{{1}}, Author: []byte{0, 1, 2}}
	seed, err := protocol.AppendFrame(nil, &pb.Frame{Call: 1, Body: &pb.Frame_Store{Store: &pb.Store{Records: []*pb.Record{record}}}})
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := protocol.NewReader(bytes.NewReader(data)).ReadFrame()
		if err != nil {
			return
		}
		encoded, err := protocol.AppendFrame(nil, frame)
		require.NoError(t, err)
		again, err := protocol.NewReader(bytes.NewReader(encoded)).ReadFrame()
		require.NoError(t, err)
		require.True(t, proto.Equal(frame, again))
		for _, r := range frame.GetStore().GetRecords() {
			require.True(t, protocol.Verify(r, "/fuzz") != nil || r.GetKind() == pb.Record_VALUE, "a signature was guessed")
		}
	})
}

func FuzzAddrs(f *testing.F) {
	f.Add(ma.StringCast("/ip4/127.0.0.1/udp/1/quic-v1").Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		addrs := protocol.DecodeAddrs([][]byte{data})
		require.Len(t, protocol.DecodeAddrs(protocol.EncodeAddrs(addrs)), len(addrs))
	})
}
