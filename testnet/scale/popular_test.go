package scale

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
)

const popularKey = "popular"

// BenchmarkPopularKey gives one key many providers, one write each, and then lists them all.
func BenchmarkPopularKey(b *testing.B) {
	for _, providers := range []int{10_000, 30_000} {
		b.Run(fmt.Sprint(providers), func(b *testing.B) {
			servers, seeds := startServers(b, spec{Folder: b.TempDir()})
			reader := start(b, spec{Client: true, Number: 101, Seeds: seeds})
			reader.ask(command{Find: popularKey})
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(provideAsMany(b, servers[0].addr, providers).Seconds(), "write-s")
			all := reader.ask(command{Find: popularKey})
			require.Equal(b, providers, all.Found)
			b.ReportMetric(all.Took.Seconds(), "list-s")
			firsts := make([]time.Duration, 21)
			for i := range firsts {
				firsts[i] = reader.ask(command{Find: popularKey, Count: 1}).Took
			}
			b.ReportMetric(percentile(firsts, 50), "first-ms")
		})
	}
}

// provideAsMany speaks the protocol by hand, since a host for each author would not fit. They
// all give the address of one host, which answers as none of them.
func provideAsMany(b *testing.B, server peer.AddrInfo, providers int) time.Duration {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, h.Close()) })
	id, err := protocol.ID("default", pon.New().Name())
	require.NoError(b, err)
	addrs, err := proto.Marshal(&pb.Addresses{Addrs: protocol.EncodeAddrs(h.Addrs())})
	require.NoError(b, err)

	key, random := fixture.CID(popularKey).Hash(), rand.NewChaCha8([32]byte{1, 1})
	frames := make([][]byte, providers)
	for i := range frames {
		author, _, err := crypto.GenerateEd25519Key(random)
		require.NoError(b, err)
		record := &pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{key}, Value: addrs, Created: time.Now().UnixNano(), Lifetime: 3600}
		require.NoError(b, protocol.Sign(record, id, author))
		frames[i], err = protocol.AppendFrame(nil, &pb.Frame{Call: uint32(i + 1), Body: &pb.Frame_Route{Route: &pb.Route{
			Target: []byte(overlay.Hash(string(key))), Hops: 1, FromClient: true,
			Request: &pb.Request{Kind: &pb.Request_Write{Write: &pb.Write{Records: []*pb.Record{record}}}},
		}}})
		require.NoError(b, err)
	}

	require.NoError(b, h.Connect(b.Context(), server))
	stream, err := h.NewStream(b.Context(), server.ID, id)
	require.NoError(b, err)
	const window = 64
	began, answers := time.Now(), protocol.NewReader(stream)
	for sent, stored := 0, 0; stored < providers; {
		for ; sent < min(stored+window, providers); sent++ {
			_, err = stream.Write(frames[sent])
			require.NoError(b, err)
		}
		answer, err := answers.ReadFrame()
		require.NoError(b, err)
		require.Nil(b, answer.GetRefusal())
		if answer.GetReply() != nil {
			stored++
		}
	}
	return time.Since(began)
}
