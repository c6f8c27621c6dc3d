package lifecycle

import (
	"errors"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
)

func TestANodeFoundsNothingUntilItHasHeardThatItHasNoBootstrapPeers(t *testing.T) {
	w := newWorld(t)
	n := w.equip(w.NewPeer(), nil)
	n.SetBootstrap(nil, ErrUnanswered)
	n.Start()
	w.Run(time.Minute)
	require.False(t, n.Joined() || n.Stranded())

	failure := errors.New("no such name")
	n.SetBootstrap(nil, failure)
	require.ErrorIs(t, n.Problem(), failure)
	require.True(t, n.Stranded())

	n.SetBootstrap(nil, nil)
	require.True(t, n.Joined())
	require.NoError(t, n.Problem())
}

func TestNewBootstrapPeersLeadALoneNodeAndAPairToTheirRing(t *testing.T) {
	for _, size := range []int{1, 2} {
		w := newWorld(t)
		ring, apart := w.grow(5, nil), w.grow(size, nil)
		require.True(t, apart[0].NeedsBootstrap())
		apart[0].SetBootstrap([]peer.AddrInfo{{ID: ring[0].ID}}, nil)
		w.Run(5 * time.Minute)
		w.RequireRing(peersOf(append(ring, apart...))...)
		require.False(t, apart[0].NeedsBootstrap())
	}
}

func TestANodeThatRequiresPeersIsNeverReadyAlone(t *testing.T) {
	w := newWorld(t)
	a, b := w.equip(w.NewPeer(), nil), w.equip(w.NewPeer(), nil)
	for _, n := range []*testNode{a, b} {
		n.peersRequired = true
		n.Start()
	}
	w.Run(time.Hour)
	require.ErrorIs(t, a.Problem(), errNoPeer)
	require.False(t, a.MayAsk())

	a.Meet(b.Contact())
	w.Run(time.Minute)
	w.RequireRing(a.Peer, b.Peer)
	require.NoError(t, errors.Join(a.Problem(), b.Problem()))

	b.Leave(func(error) {})
	w.Run(time.Minute)
	require.ErrorIs(t, a.Problem(), ErrCutOff)
}

func TestANodeWithoutSeedsWaitsForAPeerThatIsStillJoining(t *testing.T) {
	w := newWorld(t)
	seed := w.equip(w.NewPeer(), nil)
	joining, n := w.equip(w.NewPeer(), nil, seed.Peer), w.equip(w.NewPeer(), nil)
	n.peersRequired = true
	seed.SetLeaving(true)
	joining.Start()
	n.Start()
	w.Run(time.Second)
	n.Meet(joining.Contact())
	w.Run(5 * time.Second)
	require.False(t, n.Joined())

	seed.SetLeaving(false)
	seed.Start()
	w.Run(time.Minute)
	w.RequireRing(seed.Peer, joining.Peer, n.Peer)
}

func TestABarredNodeIsAClientUntilItIsLetIn(t *testing.T) {
	w, allowed := newWorld(t), false
	founder := w.equip(w.NewPeerWith(membership.Policy{Filter: func(peer.ID) bool { return allowed }}), nil)
	n := w.equip(w.NewPeer(), nil, founder.Peer)
	founder.Start()
	n.Start()
	w.Run(10 * time.Second)
	require.True(t, n.Client() && n.Barred())
	require.True(t, founder.Alone())

	allowed = true
	w.Run(2 * firstBarRetry)
	require.False(t, n.Client())
	w.RequireRing(founder.Peer, n.Peer)
}
