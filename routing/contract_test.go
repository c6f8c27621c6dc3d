package routing_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"
	record "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

func TestProviders(t *testing.T) {
	simulate(t, 20, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, seeker := t.Context(), nodes[19].Router

		// They go by multihash, count is a limit, and 0 means all.
		c := fixture.CID("popular")
		for _, node := range nodes[:12] {
			require.NoError(t, node.Router.Provide(ctx, c, true))
			require.NoError(t, node.Router.Provide(ctx, c, true))
		}
		require.ElementsMatch(t, ids(nodes[:12]...), providers(ctx, seeker, cid.NewCidV0(c.Hash()), 0))
		require.Len(t, providers(ctx, seeker, c, 5), 5)
		require.Len(t, providers(ctx, seeker, c, 50), 12)
		for provider := range seeker.FindProvidersAsync(ctx, c, 0) {
			require.NotEmpty(t, provider.Addrs)
		}

		// A withdrawal is for its author alone, and can be undone.
		require.NoError(t, nodes[0].Router.Unprovide(ctx, c))
		time.Sleep(time.Second)
		for _, node := range nodes {
			require.ElementsMatch(t, ids(nodes[1:12]...), providers(ctx, node.Router, c, 0))
		}
		require.NoError(t, nodes[0].Router.Provide(ctx, c, true))
		require.Len(t, providers(ctx, seeker, c, 0), 12)

		// Without announce, not even a holder tells.
		private := fixture.CID("private")
		for _, node := range nodes[:19] {
			require.NoError(t, node.Router.Provide(ctx, private, false))
		}
		require.Equal(t, ids(nodes[0]), providers(ctx, nodes[0].Router, private, 0))
		require.Empty(t, providers(ctx, seeker, private, 0))
		require.NoError(t, nodes[0].Router.Unprovide(ctx, private))
		require.Empty(t, providers(ctx, nodes[0].Router, private, 0))

		require.ErrorContains(t, seeker.Provide(ctx, cid.Undef, true), "undefined")
		require.ErrorContains(t, seeker.Unprovide(ctx, cid.Undef), "undefined")
		require.Empty(t, providers(ctx, seeker, cid.Undef, 0))
	})
}

func TestProvideManyReachesEveryHolder(t *testing.T) {
	simulate(t, 14, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		ctx := t.Context()
		var keys []multihash.Multihash
		for i := range 1500 {
			keys = append(keys, fixture.CID(fmt.Sprint(i)).Hash())
		}
		require.NoError(t, nodes[0].Router.ProvideMany(ctx, nil))
		require.ErrorContains(t, nodes[0].Router.ProvideMany(ctx, []multihash.Multihash{keys[0], {1}}), "key 1 is no multihash")
		require.NoError(t, nodes[0].Router.ProvideMany(ctx, append(keys, keys[0])))
		require.NoError(t, nodes[0].Router.Unprovide(ctx, fixture.CID("0")))

		// A newcomer gets its share from the same records, and no more.
		_, err := net.Add()
		require.NoError(t, err)
		require.NoError(t, net.Settle(bounded(t, time.Minute)))
		time.Sleep(10 * time.Second)
		held := 0
		for _, node := range net.Nodes() {
			held += node.Router.Status().Records
		}
		require.Equal(t, 9*(len(keys)+len(net.Nodes())), held, "nine of each key and of each address record")

		require.Empty(t, providers(ctx, nodes[1].Router, fixture.CID("0"), 1))
		for i := 1; i < len(keys); i += 25 {
			require.Equal(t, ids(nodes[0]), providers(ctx, nodes[i%14].Router, fixture.CID(fmt.Sprint(i)), 1))
		}
	})
}

func TestValues(t *testing.T) {
	simulate(t, 14, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, a, b, c := t.Context(), nodes[0].Router, nodes[1].Router, nodes[2].Router

		// The validator's choice stays.
		require.NoError(t, a.PutValue(ctx, "/v/k", []byte("1")))
		require.NoError(t, b.PutValue(ctx, "/v/k", []byte("3")))
		require.ErrorIs(t, c.PutValue(ctx, "/v/k", []byte("2")), routing.ErrSuperseded)
		require.NoError(t, c.PutValue(ctx, "/v/k", []byte("3")))
		var seen []string
		values, err := a.SearchValue(ctx, "/v/k")
		require.NoError(t, err)
		for value := range values {
			seen = append(seen, string(value))
		}
		require.Equal(t, []string{"1", "3"}, seen)

		// Of equals, the later does.
		for i, value := range []string{"b", "c", "a", ""} {
			require.NoError(t, nodes[i].Router.PutValue(ctx, "/any/k", []byte(value)))
			requireValue(t, a, "/any/k", value)
		}

		// Absence is the bare sentinel, which callers compare with ==.
		_, err = a.GetValue(ctx, "/v/absent")
		require.Same(t, libp2prouting.ErrNotFound, err)
		values, err = a.SearchValue(ctx, "/v/absent")
		require.NoError(t, err)
		_, open := <-values
		require.False(t, open)

		// Offline stays off the network, both ways.
		began := time.Now()
		require.NoError(t, a.PutValue(ctx, "/v/local", []byte("x"), libp2prouting.Offline))
		value, err := a.GetValue(ctx, "/v/local", libp2prouting.Offline)
		require.NoError(t, err)
		require.Equal(t, "x", string(value))
		require.Zero(t, time.Since(began))
		_, err = b.GetValue(ctx, "/v/local")
		require.Same(t, libp2prouting.ErrNotFound, err)

		largest := string(make([]byte, protocol.MaxValueSize))
		require.NoError(t, a.PutValue(ctx, "/v/large", []byte(largest)))
		requireValue(t, b, "/v/large", largest)
		require.ErrorContains(t, a.PutValue(ctx, "/v/large", []byte(largest+"x")), "over the limit")
		require.ErrorIs(t, a.PutValue(ctx, "/v/k", []byte("bad")), errBadValue)
		for _, key := range []string{"/other/k", "bare", ""} {
			_, getErr := a.GetValue(ctx, key)
			_, searchErr := a.SearchValue(ctx, key)
			for _, err := range []error{a.PutValue(ctx, key, nil), getErr, searchErr} {
				require.ErrorIs(t, err, record.ErrInvalidRecordType)
				require.ErrorContains(t, err, "WithValidator")
			}
		}
	})
}

func TestHoldersWithoutTheValidatorSaySo(t *testing.T) {
	simulate(t, 3, func(t *testing.T, net *testnet.Network, _ []*testnet.Node) {
		node, err := net.Add(routing.WithValidator("mine", fixture.NoPreference{}))
		require.NoError(t, err)
		began := time.Now()
		require.ErrorContains(t, node.Router.PutValue(t.Context(), "/mine/k", nil), "WithValidator")
		require.Less(t, time.Since(began), 10*time.Second, "a refusal is not retried")
	})
}

func TestIPNSAndPublicKeysAreBuiltIn(t *testing.T) {
	key, public, err := crypto.GenerateKeyPair(crypto.ECDSA, 0)
	require.NoError(t, err)
	id, err := peer.IDFromPublicKey(public)
	require.NoError(t, err)

	simulate(t, 3, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, a, b := t.Context(), nodes[0].Router, nodes[1].Router
		_, err := b.GetPublicKey(ctx, id)
		require.Same(t, libp2prouting.ErrNotFound, err)
		encoded, err := crypto.MarshalPublicKey(public)
		require.NoError(t, err)
		require.NoError(t, a.PutValue(ctx, libp2prouting.KeyForPublicKey(id), encoded))
		found, err := b.GetPublicKey(ctx, id)
		require.NoError(t, err)
		require.True(t, public.Equals(found))

		name := string(ipns.NameFromPeer(id).RoutingKey())
		publish := func(sequence uint64) []byte {
			entry, err := ipns.NewRecord(key, path.FromCid(fixture.CID("site")), sequence, time.Now().Add(time.Minute), 0)
			require.NoError(t, err)
			value, err := ipns.MarshalRecord(entry)
			require.NoError(t, err)
			require.NoError(t, a.PutValue(ctx, name, value))
			return value
		}
		value := publish(5)
		requireValue(t, b, name, string(value))

		time.Sleep(2 * time.Minute)
		_, err = b.GetValue(ctx, name)
		require.Same(t, libp2prouting.ErrNotFound, err)
		expired, err := b.GetValue(ctx, name, libp2prouting.Expired)
		require.NoError(t, err)
		require.Equal(t, value, expired)

		// A record that has lapsed keeps out no other.
		requireValue(t, b, name, string(publish(1)))
	})
}

func TestRecordsLastTheirLifetime(t *testing.T) {
	simulate(t, 3, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, c := t.Context(), fixture.CID("brief")
		require.NoError(t, nodes[0].Router.Provide(ctx, c, true))
		time.Sleep(9 * time.Minute)
		require.Len(t, providers(ctx, nodes[1].Router, c, 0), 1)
		time.Sleep(time.Minute)
		require.Empty(t, providers(ctx, nodes[1].Router, c, 0))
		time.Sleep(time.Minute)
		require.Equal(t, len(nodes), nodes[1].Router.Status().Records, "only address records are renewed")
	}, routing.WithRecordLifetime(10*time.Minute))
}

func TestQueryEventsTellThePath(t *testing.T) {
	simulate(t, 30, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		c := fixture.CID("traced")
		require.NoError(t, nodes[0].Router.Provide(t.Context(), c, true))
		holders := trueHolders(nodes, string(c.Hash()))
		for _, node := range nodes {
			ctx, cancel := context.WithCancel(t.Context())
			ctx, events := libp2prouting.RegisterForQueryEvents(ctx)
			providers(ctx, node.Router, c, 1)
			cancel()
			at, last := node.Host.ID(), libp2prouting.QueryError
			for event := range events {
				switch last = event.Type; event.Type {
				case libp2prouting.SendingQuery:
					at = event.ID
				case libp2prouting.FinalPeer:
					require.Equal(t, at, event.ID)
				}
			}
			require.Contains(t, holders, at)
			require.Equal(t, libp2prouting.Provider, last)
		}
	})
}

func TestASubscriberThatDoesNotReadHoldsUpOnlyItself(t *testing.T) {
	simulate(t, 3, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		subscribed, _ := libp2prouting.RegisterForQueryEvents(t.Context())
		ctx, cancel := context.WithTimeout(subscribed, time.Minute)
		defer cancel()
		stuck := make(chan struct{})
		go func() {
			defer close(stuck)
			for ctx.Err() == nil {
				_, _ = nodes[0].Router.GetClosestPeers(ctx, "key")
			}
		}()
		time.Sleep(time.Second)
		require.NoError(t, nodes[0].Router.PutValue(bounded(t, 5*time.Second), "/v/k", nil))
		<-stuck
	})
}
