package reachability

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol"
)

// These are only ever classified. Nothing here opens a socket.
var (
	public  = ma.StringCast("/ip4/1.2.3.4/tcp/1")
	private = ma.StringCast("/ip4/192.168.0.2/tcp/1")
	relayed = public.Encapsulate(ma.StringCast("/p2p-circuit"))
	seeds   = []peer.AddrInfo{{ID: "seed", Addrs: list(ma.StringCast("/ip4/192.168.0.1/tcp/1"))}}
)

func list(addrs ...ma.Multiaddr) []ma.Multiaddr { return addrs }

type host struct {
	*Tracker
	Verdict
	alone bool
}

// meet is a connection that the ring uses.
func (h *host) meet(id peer.ID, addr ma.Multiaddr, direction network.Direction) {
	h.NoteConn(id, addr, direction)
	h.NoteStream(id, addr)
}

func start(cfg Config, listening ...ma.Multiaddr) *host {
	h := new(host)
	cfg.InterfaceAddrs = func() ([]ma.Multiaddr, error) { return listening, nil }
	cfg.Reviewed, cfg.Alone = func(v Verdict) { h.Verdict = v }, func() bool { return h.alone }
	h.Tracker = New(cfg)
	h.NoteAddrs(listening)
	h.Start()
	return h
}

func TestModeWhileReachabilityIsUnknown(t *testing.T) {
	for name, c := range map[string]struct {
		seeds     []peer.AddrInfo
		listening []ma.Multiaddr
		// dialled is where the seed turned out to be.
		dialled ma.Multiaddr
		client  bool
	}{
		"on a LAN":                 {seeds, list(private), private, false},
		"with a public address":    {seeds, list(public), public, false},
		"behind a NAT":             {seeds, list(private), public, true},
		"met only through a relay": {seeds, list(private), relayed, false},
		"listening nowhere":        {seeds, nil, private, true},
		"listening at a relay":     {seeds, list(relayed), private, true},
		"without bootstrap peers":  {nil, nil, public, false},
	} {
		t.Run(name, func(t *testing.T) {
			h := start(Config{Seeds: c.seeds}, c.listening...)
			h.meet("seed", c.dialled, network.DirOutbound)
			require.Equal(t, c.client, h.Client)
		})
	}
}

func TestOnlyADialFromOutsideClearsAHostOfBeingBehindANAT(t *testing.T) {
	h := start(Config{Seeds: seeds}, private)
	h.meet("seed", public, network.DirOutbound)
	h.NoteAddrs(list(private, public))
	require.True(t, h.Client, "an observed address may be the NAT's")
	h.meet("stranger", public, network.DirInbound)
	require.False(t, h.Client)
}

func TestAutoNATHasTheLastWordOnceItKnows(t *testing.T) {
	h := start(Config{Seeds: seeds}, public)
	h.NoteReachability(network.ReachabilityPrivate)
	require.True(t, h.Client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Unknown: list(public)})
	require.True(t, h.Client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Reachable: list(public), Unreachable: list(private)})
	require.False(t, h.Client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Unreachable: list(public), Unknown: list(private)})
	require.False(t, h.Client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Unreachable: list(public)})
	require.True(t, h.Client)
}

func TestAForcedModeIsNeverReviewed(t *testing.T) {
	h := start(Config{Mode: ModeServer, Seeds: seeds})
	h.NoteReachability(network.ReachabilityPrivate)
	require.False(t, h.Client)
}

func TestAHostOnTheInternetDialsOnlyPublicAddressesAndItsSeeds(t *testing.T) {
	heard := list(private, public, relayed)
	h := start(Config{Seeds: seeds}, public)
	require.Equal(t, list(public, relayed), h.DialAddrs("stranger", heard))
	require.Equal(t, list(seeds[0].Addrs[0], public, relayed), h.DialAddrs("seed", heard))

	h.meet("stranger", private, network.DirInbound)
	require.NotContains(t, h.Filter(heard), private)
	h.meet("seed", private, network.DirOutbound)
	require.Equal(t, heard, h.Filter(heard), "a seed at a private address shows a LAN")
}

func TestTheApplicationsFilterReplacesTheDefault(t *testing.T) {
	h := start(Config{Dialable: private.Equal}, public)
	require.Equal(t, list(private), h.Filter(list(private, public)))
}

func TestAPeerThatTheHostHasJustTalkedToProvesNothingByComingIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(Config{Seeds: seeds}, private)
		h.meet("seed", public, network.DirOutbound)
		require.True(t, h.BehindNAT)
		h.NoteConn("puncher", relayed, network.DirInbound)
		h.NoteConn("puncher", public, network.DirInbound)
		h.NoteDisconnected("seed")
		h.NoteConn("seed", public, network.DirInbound)
		require.True(t, h.Client)

		h.NoteDisconnected("seed")
		time.Sleep(mappingLife + time.Second)
		h.NoteConn("seed", public, network.DirInbound)
		require.False(t, h.Client)
	})
}

func TestABootstrapPeerIsAServer(t *testing.T) {
	h := start(Config{Seeds: seeds}, private)
	h.meet("seed", public, network.DirOutbound)
	h.alone = true
	h.NoteConn("seed", public, network.DirInbound)
	require.False(t, h.Client, "the two have dialled each other at once")

	h = start(Config{Self: "self", Seeds: append([]peer.AddrInfo{{ID: "self"}}, seeds...)}, private)
	h.meet("seed", public, network.DirOutbound)
	require.False(t, h.Client, "it is on its own list")
}

func TestAPublicHostThatOthersFailToDialIsFirewalled(t *testing.T) {
	h := start(Config{Seeds: seeds}, public)
	h.NoteUnreached("a")
	h.NoteUnreached("a")
	require.False(t, h.Client, "the fault may be the other's")
	h.NoteUnreached("b")
	require.True(t, h.Client)
	h.NoteConn("c", public, network.DirInbound)
	require.False(t, h.Client)
}

func TestAutoNATHasNoSayOnALAN(t *testing.T) {
	founder, joiner := start(Config{}, private), start(Config{Seeds: seeds}, private)
	joiner.NoteConn("seed", private, network.DirOutbound)
	for _, h := range []*host{founder, joiner} {
		h.NoteReachability(network.ReachabilityPrivate)
		require.False(t, h.Client)
		h.meet("outsider", public, network.DirOutbound)
		require.True(t, h.Client)
	}
}

func TestPrivateAddressesGoOnlyToAPrivateRing(t *testing.T) {
	own := list(private, relayed)
	h := start(Config{Seeds: []peer.AddrInfo{{ID: "seed", Addrs: list(ma.StringCast("/dns4/seed.example.org/tcp/1"))}}}, private)
	require.Equal(t, list(relayed), h.Own(own), "a name may stand for anything")
	h.meet("seed", private, network.DirOutbound)
	require.Equal(t, own, h.Own(own))

	h = start(Config{}, private)
	require.Equal(t, own, h.Own(own))
	h.meet("stranger", public, network.DirInbound)
	require.Equal(t, list(relayed), h.Own(own))

	require.Equal(t, list(private), start(Config{Dialable: private.Equal}, public).Own(own))
}

func TestAServerWithoutAPublicAddressGivesOutWhatMostPeersSee(t *testing.T) {
	other := ma.StringCast("/ip4/1.2.3.5/tcp/1")
	h := start(Config{Mode: ModeServer}, private)
	h.meet("a", public, network.DirOutbound)
	h.NoteObserved("a", ma.StringCast("/ip4/1.2.3.4/tcp/5555"))
	require.Empty(t, h.Own(list(private)), "it does not listen on that port")
	h.NoteObserved("a", other)
	h.NoteObserved("b", public)
	require.Equal(t, list(other, public), h.Own(list(private)), "it may just have moved")
	h.NoteDisconnected("a")
	require.Equal(t, list(public), h.Own(list(private)))
	require.Equal(t, list(other), h.Own(list(other)), "the host knows better")

	client := start(Config{Mode: ModeClient}, private)
	client.meet("a", public, network.DirOutbound)
	client.NoteObserved("a", public)
	require.Empty(t, client.Own(list(private)))
}

func TestTheMostUsefulAddressesSurviveTheLimit(t *testing.T) {
	var crowd []ma.Multiaddr
	for i := range 2 * protocol.MaxAddrs {
		crowd = append(crowd, ma.StringCast(fmt.Sprintf("/ip4/172.17.0.%d/tcp/1", i)), ma.StringCast(fmt.Sprintf("/ip6/2a00::%d/tcp/1", i)))
	}
	kept := MostUseful(append(crowd, relayed, public, private), private)
	require.Len(t, kept, protocol.MaxAddrs)
	require.Subset(t, kept[:4], list(private, public, relayed))
	require.NotContains(t, kept, crowd[0])
	require.Equal(t, crowd[:4], MostUseful(crowd[:4], nil))
}

func TestPeersOnItsSubnetDoNotOutvoteAServersPublicAddress(t *testing.T) {
	h := start(Config{Mode: ModeServer}, private)
	h.meet("outside", public, network.DirInbound)
	h.NoteObserved("outside", public)
	h.NoteObserved("a", private)
	h.NoteObserved("b", private)
	require.Equal(t, list(public), h.Own(list(private)))
}

func TestANewAddressIsGivenOutUntilItHasReplacedTheOld(t *testing.T) {
	moved := ma.StringCast("/ip4/1.2.3.5/tcp/1")
	h := start(Config{Mode: ModeServer}, private)
	h.meet("a", public, network.DirOutbound)
	observe := func(group string, count int, addr ma.Multiaddr) {
		for i := range count {
			h.NoteObserved(peer.ID(fmt.Sprint(group, i)), addr)
		}
	}
	observe("old", 2*maxObservers, public)
	observe("new", 1, moved)
	observe("late", 1, public)
	require.Equal(t, list(public, moved), h.Own(list(private)))
	h.NoteDisconnected("late0")
	observe("new", maxObservers/2+1, moved)
	require.Equal(t, list(moved), h.Own(list(private)))
}

func TestAClientThatStartsAgainWithoutBootstrapPeersIsNoFounder(t *testing.T) {
	for _, wasClient := range []bool{false, true} {
		h := start(Config{WasClient: wasClient}, private)
		h.meet("recalled", public, network.DirOutbound)
		require.Equal(t, wasClient, h.Client)
	}
}
