package driver

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/pon"
)

const testProtocol = "/ringway/net/pon/1.0.0"

// onHosts runs a test in virtual time, on two mock hosts that can dial each other.
func onHosts(t *testing.T, test func(t *testing.T, a, b host.Host)) {
	synctest.Test(t, func(t *testing.T) {
		net := mocknet.New()
		t.Cleanup(func() { require.NoError(t, net.Close()) })
		var hosts [2]host.Host
		for i := range hosts {
			key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{byte(i)}))
			require.NoError(t, err)
			hosts[i], err = net.AddPeer(key, ma.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", i+1)))
			require.NoError(t, err)
		}
		require.NoError(t, net.LinkAll())
		test(t, hosts[0], hosts[1])
	})
}

func configFor(h host.Host, seeds ...peer.AddrInfo) Config {
	return Config{
		Node: node.Config{
			ID:         h.ID(),
			Overlay:    pon.New(),
			Seeds:      seeds,
			Holders:    membership.DefaultHolders,
			Neighbours: membership.DefaultHolders,
			DB:         recorddb.New(recorddb.Config{Memory: recorddb.DefaultMemory}),
			Rand:       rand.New(rand.NewPCG(1, 2)),
		},
		Protocol: testProtocol,
		PeerRate: DefaultPeerRate,
		Verify:   func(*pb.Record) error { return nil },
		Deliver:  func(context.Context, *pb.Record) ([]byte, error) { return []byte(h.ID()), nil },
	}
}

func start(t *testing.T, h host.Host, cfg Config) *Driver {
	d, err := Start(h, cfg)
	require.NoError(t, err)
	t.Cleanup(d.Close)
	return d
}

func newRecord(kind pb.Record_Kind, key string) *pb.Record {
	return &pb.Record{Kind: kind, Keys: [][]byte{[]byte(key)}, Author: []byte("author"), Created: time.Now().UnixNano(), Lifetime: 3600}
}

func TestAWriteWaitsForTheJoinAndReachesTheOtherPeersDisk(t *testing.T) {
	onHosts(t, func(t *testing.T, a, b host.Host) {
		stored := archive.Config{Datastore: datastore.NewMapDatastore(), Memory: 1 << 20, DiskLimit: 1 << 20}
		disk, err := archive.Open(stored)
		require.NoError(t, err)
		cfg := configFor(a)
		cfg.Node.DB = disk.Held
		holder, writer := start(t, a, cfg), start(t, b, configFor(b, *host.InfoFromHost(a)))

		_, err = writer.Request(t.Context(), "name", wire.WriteRequest(newRecord(pb.Record_NAME, "name")))
		require.NoError(t, err)
		held, err := holder.Held(t.Context(), store.Range{})
		require.NoError(t, err)
		require.Len(t, held, 1)

		time.Sleep(time.Minute)
		holder.Close()
		disk.Close(t.Context())
		disk, err = archive.Open(stored)
		require.NoError(t, err)
		require.Equal(t, 1, disk.Held.Len())
		require.Len(t, disk.PeerCache.GetPeers(), 1)
	})
}

func TestAConnectionByTheApplicationMakesOneRing(t *testing.T) {
	onHosts(t, func(t *testing.T, a, b host.Host) {
		first, second := start(t, a, configFor(a)), start(t, b, configFor(b))
		require.NoError(t, a.Connect(t.Context(), *host.InfoFromHost(b)))
		time.Sleep(time.Minute)
		require.Len(t, first.Status().Links, 1)
		require.Equal(t, b.Addrs(), first.CurrentAddrs(b.ID()))

		second.Close()
		synctest.Wait()
		require.Empty(t, first.Status().Links, "a peer that closes says goodbye")
	})
}

func TestAPeerOfAnotherNetworkIsNamedAsWhatHoldsUpTheJoin(t *testing.T) {
	onHosts(t, func(t *testing.T, a, b host.Host) {
		foreign := configFor(a)
		foreign.Protocol = "/ringway/lab/pon/1.0.0"
		start(t, a, foreign)
		d := start(t, b, configFor(b, *host.InfoFromHost(a)))

		began := time.Now()
		_, err := d.Request(t.Context(), "key", wire.LocateRequest(false))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorContains(t, err, "it runs network")
		require.Equal(t, joinTimeout, time.Since(began))
		require.Equal(t, []peerbook.Mismatch{{Peer: a.ID(), Network: "lab", Overlay: "pon"}}, d.Status().Mismatches)
	})
}

func TestOnlyAServerOffersTheProtocol(t *testing.T) {
	onHosts(t, func(t *testing.T, a, b host.Host) {
		start(t, a, configFor(a))
		d := start(t, b, configFor(b, *host.InfoFromHost(a)))
		verdicts, err := b.EventBus().Emitter(new(event.EvtLocalReachabilityChanged))
		require.NoError(t, err)
		defer verdicts.Close()

		require.NoError(t, verdicts.Emit(event.EvtLocalReachabilityChanged{Reachability: network.ReachabilityPrivate}))
		time.Sleep(time.Minute)
		require.True(t, d.Status().Client)
		require.NotContains(t, b.Mux().Protocols(), d.Protocol())

		message := &pb.Request{Kind: &pb.Request_Deliver{Deliver: newRecord(pb.Record_MESSAGE, "key")}}
		reply, err := d.Request(t.Context(), store.Position(pb.Record_MESSAGE, []byte("key")), message)
		require.NoError(t, err)
		require.Equal(t, []byte(a.ID()), reply.GetResult().GetDelivered().GetReply())

		require.NoError(t, verdicts.Emit(event.EvtLocalReachabilityChanged{Reachability: network.ReachabilityPublic}))
		synctest.Wait()
		require.Contains(t, b.Mux().Protocols(), d.Protocol())
	})
}

func TestCloseEndsEveryCallAndFreesTheHostForAnotherDriver(t *testing.T) {
	onHosts(t, func(t *testing.T, a, _ host.Host) {
		d := start(t, a, configFor(a))
		d.Close()
		require.NotContains(t, a.Mux().Protocols(), d.Protocol())
		_, err := d.Request(t.Context(), "key", wire.LocateRequest(false))
		require.ErrorIs(t, err, ErrClosed)
		require.ErrorIs(t, d.Status().Problem, ErrClosed)
		require.NoError(t, start(t, a, configFor(a)).AwaitPhase(t.Context(), lifecycle.Joined))
	})
}
