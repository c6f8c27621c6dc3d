package interop

import (
	"net/http/httptest"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/boxo/routing/http/client"
	"github.com/ipfs/boxo/routing/http/types"
	"github.com/ipfs/boxo/routing/http/types/iter"
	"github.com/ipfs/go-cid"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/libp2p/go-libp2p/core/test"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/delegated"
	"github.com/ringway-p2p/ringway/testnet"
)

func TestBoxosDelegatedRoutingClient(t *testing.T) {
	ctx := t.Context()
	net, err := testnet.New(ctx, testnet.Config{Hosts: 3})
	require.NoError(t, err)
	defer net.Close()
	gateway, other := net.Nodes()[0], net.Nodes()[1]
	served := httptest.NewServer(delegated.Handler(gateway.Router))
	defer served.Close()
	c, err := client.New(served.URL)
	require.NoError(t, err)

	content := cid.NewCidV1(cid.Raw, multihash.Multihash(other.Host.ID()))
	findProviders := func() []types.Record {
		found, err := c.FindProviders(ctx, content)
		require.NoError(t, err)
		all, err := iter.ReadAllResults(found)
		require.NoError(t, err)
		return all
	}
	require.Empty(t, findProviders())
	require.NoError(t, other.Router.Provide(ctx, content, true))
	require.Equal(t, other.Host.ID(), *findProviders()[0].(*types.PeerRecord).ID)

	peers := func(found iter.ResultIter[*types.PeerRecord], err error) []*types.PeerRecord {
		require.NoError(t, err)
		all, err := iter.ReadAllResults(found)
		require.NoError(t, err)
		for _, record := range all {
			require.NotEmpty(t, record.Addrs)
		}
		return all
	}
	require.Len(t, peers(c.FindPeers(ctx, other.Host.ID())), 1)
	require.Empty(t, peers(c.FindPeers(ctx, test.RandPeerIDFatal(t))))
	require.Len(t, peers(c.GetClosestPeers(ctx, content)), 3)

	name := ipns.NameFromPeer(other.Host.ID())
	_, err = c.GetIPNS(ctx, name)
	require.ErrorIs(t, err, libp2prouting.ErrNotFound)
	record, err := ipns.NewRecord(other.Host.Peerstore().PrivKey(other.Host.ID()), path.FromCid(content), 7, time.Now().Add(time.Hour), time.Minute)
	require.NoError(t, err)
	require.NoError(t, c.PutIPNS(ctx, name, record))
	got, err := c.GetIPNS(ctx, name)
	require.NoError(t, err)
	sequence, err := got.Sequence()
	require.NoError(t, err)
	require.EqualValues(t, 7, sequence)
}
