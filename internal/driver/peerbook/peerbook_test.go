package peerbook

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peerstore"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const ours = "/ringway/net/pon/1.0.0"

var addrs = []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1/tcp/1")}

func newBook(t *testing.T) *Book {
	store, err := pstoremem.NewPeerstore()
	require.NoError(t, err)
	conns, err := connmgr.NewConnManager(10, 20)
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, store.Close())
		require.NoError(t, conns.Close())
	})
	return New(store, conns, ours, slices.Clone)
}

func TestALinkIsProtectedAndHasItsPositionInThePeerstore(t *testing.T) {
	b := newBook(t)
	b.AddLink(overlay.Peer{ID: "link", Position: "place"})
	require.True(t, b.conns.IsProtected("link", ours))
	require.Equal(t, linkValue, b.conns.GetTagInfo("link").Value)
	position, err := b.store.Get("link", ours+"/position")
	require.NoError(t, err)
	require.Equal(t, []byte("place"), position)

	b.RemoveLink("link")
	require.False(t, b.Wanted("link"))
}

func TestRemovingLinksLeavesOthersMarksAlone(t *testing.T) {
	b := newBook(t)
	b.AddLink(overlay.Peer{ID: "ours", Position: "a"})
	b.AddLink(overlay.Peer{ID: "protected", Position: "b"})
	b.AddLink(overlay.Peer{ID: "tagged", Position: "c"})
	b.conns.Protect("protected", "application")
	b.conns.TagPeer("tagged", "application", 1)

	b.ReleaseLinks()
	require.False(t, b.Wanted("ours"))
	require.True(t, b.Wanted("protected"))
	require.True(t, b.Wanted("tagged"))
}

func TestAddedAddressesAreTemporary(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBook(t)
		b.AddAddrs("peer", addrs)
		require.Equal(t, addrs, b.store.Addrs("peer"))
		time.Sleep(peerstore.TempAddrTTL + time.Second)
		require.Empty(t, b.store.Addrs("peer"))
	})
}

func TestListenAddrsAreThePeersLatestAndBounded(t *testing.T) {
	b := newBook(t)
	b.SetListenAddrs("peer", slices.Repeat(addrs, 2*protocol.MaxAddrs))
	require.Len(t, b.ListenAddrs("peer"), protocol.MaxAddrs)
	b.SetListenAddrs("peer", addrs)
	require.Equal(t, addrs, b.ListenAddrs("peer"))
	b.SetListenAddrs("peer", nil)
	require.Empty(t, b.listenAddrs)
}

func TestAMismatchRunsRingwayButNotOurNetwork(t *testing.T) {
	b := newBook(t)
	find := func(protocols ...libp2pprotocol.ID) (Mismatch, bool) {
		require.NoError(t, b.store.SetProtocols("peer", protocols...))
		return FindMismatch(ours, "peer", b.Protocols("peer"))
	}
	m, ok := find("/other/1.0.0", "/ringway/lab/oscar/1.0.0")
	require.True(t, ok)
	require.Equal(t, Mismatch{"peer", "lab", "oscar"}, m)
	_, ok = find("/other/1.0.0")
	require.False(t, ok)
	_, ok = find("/ringway/lab/oscar/1.0.0", ours)
	require.False(t, ok)
}

func TestTheTableFollowsTheLinksAndOutlivesTheirConnections(t *testing.T) {
	b := newBook(t)
	link := overlay.Link{Peer: overlay.Peer{ID: "link", Position: "b", Addrs: addrs, Label: "near"}, RTT: 80 * time.Millisecond}
	b.AddLink(overlay.Peer{ID: "former", Position: "a", Addrs: addrs})
	b.AddLink(overlay.Peer{ID: link.ID, Position: link.Position})
	b.UpdateLink(link)
	b.RemoveLink("former")
	require.Equal(t, []overlay.Link{link}, ReadTable(b.store, ours))
	require.Equal(t, link.RTT, b.store.LatencyEWMA(link.ID))
	require.Empty(t, ReadTable(b.store, "/ringway/other/pon/1.0.0"))

	b.store.RemovePeer(link.ID)
	b.store.ClearAddrs(link.ID)
	b.RefreshLinks()
	require.Equal(t, []overlay.Link{link}, ReadTable(b.store, ours))

	b.store.RemovePeer(link.ID)
	b.RemoveLink(link.ID)
	_, err := b.store.Get(link.ID, ours+positionKey)
	require.ErrorIs(t, err, peerstore.ErrNotFound)
}

func TestTheNextRouterRecallsThePeerCacheAndTheTable(t *testing.T) {
	b := newBook(t)
	require.Nil(t, b.Recall("self"))
	b.AddLink(overlay.Peer{ID: "cached", Position: "a", Addrs: addrs})
	b.AddLink(overlay.Peer{ID: "other", Position: "b", Addrs: addrs})
	b.SavePeerCache("self", &pb.Whereabouts{Place: []byte("here"), Peers: []*pb.Peer{{Id: []byte("cached")}}})
	b.ReleaseLinks()

	recalled := New(b.store, b.conns, ours, slices.Clone).Recall("self")
	require.EqualValues(t, "here", recalled.GetPlace())
	require.Len(t, recalled.GetPeers(), 2)
	require.EqualValues(t, "other", recalled.GetPeers()[1].GetId())
	require.Empty(t, ReadTable(b.store, ours), "they are no links of the new router yet")
}
