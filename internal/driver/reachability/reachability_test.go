package reachability

import (
	"testing"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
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
	client bool
}

func start(cfg Config, listening ...ma.Multiaddr) *host {
	h := new(host)
	cfg.InterfaceAddrs = func() ([]ma.Multiaddr, error) { return listening, nil }
	cfg.SetClient = func(client bool) { h.client = client }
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
			h.NoteConn("seed", c.dialled, network.DirOutbound)
			require.Equal(t, c.client, h.client)
		})
	}
}

func TestOnlyADialFromOutsideClearsAHostOfBeingBehindANAT(t *testing.T) {
	h := start(Config{Seeds: seeds}, private)
	h.NoteConn("seed", public, network.DirOutbound)
	h.NoteAddrs(list(private, public))
	require.True(t, h.client, "an observed address may be the NAT's")
	h.NoteConn("stranger", public, network.DirInbound)
	require.False(t, h.client)
}

func TestAutoNATHasTheLastWordOnceItKnows(t *testing.T) {
	h := start(Config{Seeds: seeds}, public)
	h.NoteReachability(network.ReachabilityPrivate)
	require.True(t, h.client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Unknown: list(public)})
	require.True(t, h.client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Reachable: list(public), Unreachable: list(private)})
	require.False(t, h.client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Unreachable: list(public), Unknown: list(private)})
	require.False(t, h.client)
	h.NoteReachableAddrs(event.EvtHostReachableAddrsChanged{Unreachable: list(public)})
	require.True(t, h.client)
}

func TestAForcedModeIsNeverReviewed(t *testing.T) {
	h := start(Config{Mode: ModeServer, Seeds: seeds})
	h.NoteReachability(network.ReachabilityPrivate)
	require.False(t, h.client)
}

func TestAHostOnTheInternetDialsOnlyPublicAddressesAndItsSeeds(t *testing.T) {
	heard := list(private, public, relayed)
	h := start(Config{Seeds: seeds}, public)
	require.Equal(t, list(public, relayed), h.DialAddrs("stranger", heard))
	require.Equal(t, list(seeds[0].Addrs[0], public, relayed), h.DialAddrs("seed", heard))

	h.NoteConn("stranger", private, network.DirInbound)
	require.NotContains(t, h.Filter(heard), private)
	h.NoteConn("seed", private, network.DirOutbound)
	require.Equal(t, heard, h.Filter(heard), "a seed at a private address shows a LAN")
}

func TestTheApplicationsFilterReplacesTheDefault(t *testing.T) {
	h := start(Config{Dialable: private.Equal}, public)
	require.Equal(t, list(private), h.Filter(list(private, public)))
}
