package protocol

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

const testID = "/ringway/test/pon/1.0.0"

func TestIDs(t *testing.T) {
	id, err := ID("my-app.v2", "hypercube+prop-g")
	require.NoError(t, err)
	require.EqualValues(t, "/ringway/my-app.v2/hypercube+prop-g/1.0.0", id)
	network, overlay, ok := ParseID(id)
	require.Equal(t, []string{"my-app.v2", "hypercube+prop-g"}, []string{network, overlay})
	require.True(t, ok)

	for _, bad := range []string{"", "/", "a//b", "a/../b", "//a", strings.Repeat("a/", 101), "..", "a b", "a\n", strings.Repeat("a", 65)} {
		_, err := ID(bad, "pon")
		require.ErrorContains(t, err, "network name", bad)
		_, err = ID("net", bad)
		require.ErrorContains(t, err, "overlay name", bad)
	}
	_, err = ID("net", "a/b")
	require.ErrorContains(t, err, "overlay name")
	for _, other := range []protocol.ID{"/ipfs/kad/1.0.0", "/ringway//a/pon/1.0.0", "/ringway/a//pon/1.0.0", "/ringway/pon/1.0.0"} {
		_, _, ok = ParseID(other)
		require.False(t, ok, other)
	}
}

func TestANetworkNameMayBeAProtocolPrefix(t *testing.T) {
	for _, name := range []string{"fil/kad/testnet", "/fil/kad/testnet", "/fil/kad/testnet/"} {
		id, err := ID(name, "pon")
		require.NoError(t, err)
		require.EqualValues(t, "/ringway/fil/kad/testnet/pon/1.0.0", id)
		network, overlay, _ := ParseID(id)
		require.Equal(t, []string{"fil/kad/testnet", "pon"}, []string{network, overlay})
	}
}

var frames = rapid.Custom(func(t *rapid.T) *pb.Frame {
	blob := rapid.SliceOfN(rapid.Byte(), 0, 2*readAhead)
	return &pb.Frame{Call: rapid.Uint32().Draw(t, "call"), Body: &pb.Frame_Route{Route: &pb.Route{
		Target: blob.Draw(t, "target"),
		Request: &pb.Request{Kind: &pb.Request_Deliver{Deliver: &pb.Record{
			Keys:    rapid.SliceOfN(blob, 0, 3).Draw(t, "keys"),
			Created: rapid.Int64().Draw(t, "created"),
		}}},
	}}}
})

func TestFramesSurviveAnyChunking(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := rapid.SliceOf(frames).Draw(t, "frames")
		var stream []byte
		for _, frame := range sent {
			var err error
			stream, err = AppendFrame(stream, frame)
			require.NoError(t, err)
		}
		reader := NewReader(iotest.HalfReader(bytes.NewReader(stream)))
		var received []*pb.Frame
		for range sent {
			frame, err := reader.ReadFrame()
			require.NoError(t, err)
			received = append(received, frame)
		}
		// Comparing last shows that no frame shares the reader's buffers.
		for i := range sent {
			require.True(t, proto.Equal(sent[i], received[i]))
		}
		_, err := reader.ReadFrame()
		require.Equal(t, io.EOF, err)
	})
}

func TestACutFrameIsAnError(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stream, err := AppendFrame(nil, frames.Draw(t, "frame"))
		require.NoError(t, err)
		_, err = NewReader(bytes.NewReader(stream[:rapid.IntRange(1, len(stream)-1).Draw(t, "cut")])).ReadFrame()
		require.Error(t, err)
	})
}

func TestBadFramesAreRefused(t *testing.T) {
	huge := &pb.Frame{Body: &pb.Frame_Overlay{Overlay: &pb.OverlayMessage{Body: make([]byte, MaxFrameSize)}}}
	kept, err := AppendFrame([]byte("earlier"), huge)
	require.ErrorIs(t, err, ErrBadFrame)
	require.Equal(t, "earlier", string(kept))

	for _, stream := range [][]byte{binary.AppendUvarint(nil, MaxFrameSize+1), {2, 0xff, 0xff}} {
		_, err := NewReader(bytes.NewReader(stream)).ReadFrame()
		require.ErrorIs(t, err, ErrBadFrame)
	}
}

func newKey(t *testing.T, kind int, seed byte) crypto.PrivKey {
	key, _, err := crypto.GenerateKeyPairWithReader(kind, 2048, rand.NewChaCha8([32]byte{seed}))
	require.NoError(t, err)
	return key
}

func signed(t *testing.T, key crypto.PrivKey) *pb.Record {
	r := &pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{[]byte("ab"), []byte("c")}, Value: []byte("v"), Created: 5, Lifetime: 60}
	require.NoError(t, Sign(r, testID, key))
	return r
}

func TestEveryKindOfKeySigns(t *testing.T) {
	for _, kind := range crypto.KeyTypes {
		key := newKey(t, kind, 1)
		record := signed(t, key)
		require.NoError(t, Verify(record, testID), kind)
		public, err := AuthorKey(record)
		require.NoError(t, err)
		require.True(t, public.Equals(key.GetPublic()))
	}
}

func TestTheSignatureCoversEveryField(t *testing.T) {
	key, other := newKey(t, crypto.Ed25519, 1), newKey(t, crypto.Ed25519, 2)
	otherID, err := peer.IDFromPrivateKey(other)
	require.NoError(t, err)
	for name, forge := range map[string]func(*pb.Record){
		"kind":         func(r *pb.Record) { r.Kind = pb.Record_VALUE },
		"key boundary": func(r *pb.Record) { r.Keys = [][]byte{[]byte("a"), []byte("bc")} },
		"value":        func(r *pb.Record) { r.Value = nil },
		"date":         func(r *pb.Record) { r.Created++ },
		"lifetime":     func(r *pb.Record) { r.Lifetime++ },
		"withdrawal":   func(r *pb.Record) { r.Withdrawn = true },
		"author":       func(r *pb.Record) { r.Author = []byte(otherID) },
		"another's key": func(r *pb.Record) {
			r.PublicKey, _ = crypto.MarshalPublicKey(other.GetPublic())
			r.Signature, _ = other.Sign(signedBytes(r, testID))
		},
	} {
		record := signed(t, key)
		forge(record)
		require.Error(t, Verify(record, testID), name)
	}
	require.Error(t, Verify(signed(t, key), "/ringway/other/pon/1.0.0"))
}

func TestMisshapenRecordsAreRefused(t *testing.T) {
	key, one := newKey(t, crypto.Ed25519, 1), [][]byte{{1}}
	for want, record := range map[string]*pb.Record{
		"unknown kind":           {Keys: one},
		"has 0 keys":             {Kind: pb.Record_PROVIDER},
		"has 17 keys":            {Kind: pb.Record_PROVIDER, Keys: make([][]byte, 17)},
		"1025 bytes long":        {Kind: pb.Record_MESSAGE, Keys: [][]byte{make([]byte, MaxKeySize+1)}},
		"pass a reference":       {Kind: pb.Record_MESSAGE, Keys: one, Value: make([]byte, MaxValueSize+1)},
		"lifetime":               {Kind: pb.Record_PROVIDER, Keys: one, Lifetime: 8 * 24 * 3600},
		"only a peer itself may": {Kind: pb.Record_ADDRESS, Keys: one},
	} {
		require.ErrorContains(t, Sign(record, testID, key), want)
		require.ErrorContains(t, Verify(record, testID), want)
	}
}

func TestAddressesAreBounded(t *testing.T) {
	var addrs []ma.Multiaddr
	for port := range 2 * MaxAddrs {
		addrs = append(addrs, ma.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", port)))
	}
	encoded := EncodeAddrs(addrs)
	require.Equal(t, addrs[:MaxAddrs], DecodeAddrs(encoded))
	require.Equal(t, addrs[:1], DecodeAddrs([][]byte{{0xff}, nil, encoded[0]}))
}
