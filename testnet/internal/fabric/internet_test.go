package fabric

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// onInternet also shows that no socket is open: its reader would stall the bubble.
func onInternet(t *testing.T, test func(*testing.T, *Fabric)) {
	for name, kind := range map[string]Kind{"memory": Memory, "quic": SimulatedQUIC} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f, err := New(Config{Kind: kind, Latency: latency.Uniform(rtt), Seed: 1, Internet: true})
				require.NoError(t, err)
				t.Cleanup(func() { require.NoError(t, f.Close()) })
				test(t, f)
			})
		})
	}
}

func dialAt(t *testing.T, from, to host.Host, addr ma.Multiaddr) error {
	from.Peerstore().ClearAddrs(to.ID())
	return from.Connect(network.WithForceDirectDial(t.Context(), "skip the back-off"), peer.AddrInfo{ID: to.ID(), Addrs: []ma.Multiaddr{addr}})
}

// latest returns a stateful event's present value.
func latest[Event any](t *testing.T, h host.Host) (last Event) {
	sub, err := h.EventBus().Subscribe(new(Event))
	require.NoError(t, err)
	defer sub.Close()
	if synctest.Wait(); len(sub.Out()) > 0 {
		last = (<-sub.Out()).(Event)
	}
	return last
}

func TestAHostAdoptsTheAddressThatFourPeersObserve(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		cloud, cone, symmetric := newHostAt(t, f, wan.Cloud), newHostAt(t, f, wan.ConeNAT), newHostAt(t, f, wan.SymmetricNAT)
		knows := func(h host.Host) bool { return slices.ContainsFunc(h.Addrs(), manet.IsPublicAddr) }
		for range 4 {
			require.False(t, knows(cloud) || knows(cone))
			observer := newHost(t, f)
			for _, h := range []host.Host{cloud, cone, symmetric} {
				require.NoError(t, connect(t, h, observer))
			}
			time.Sleep(6 * time.Second)
		}
		require.Contains(t, cloud.Addrs(), f.Addr(0))
		require.True(t, knows(cone))
		require.False(t, knows(symmetric))
	})
}

func TestAutoNATJudgesEachSite(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		judge, want := newHost(t, f), map[host.Host]network.Reachability{}
		for site := wan.Public; site.Valid(); site++ {
			h := newHostAt(t, f, site)
			require.Equal(t, site != wan.LAN, connect(t, h, judge) == nil)
			switch site {
			case wan.Public, wan.Cloud:
				want[h] = network.ReachabilityPublic
			case wan.LAN:
				want[h] = network.ReachabilityUnknown
			default:
				want[h] = network.ReachabilityPrivate
			}
		}
		time.Sleep(time.Minute)
		for h, verdict := range want {
			require.Equal(t, verdict, latest[event.EvtLocalReachabilityChanged](t, h).Reachability, h.Addrs())
		}
	})
}

func TestAutoNATv2JudgesAnAddress(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		v2 := libp2p.EnableAutoNATv2()
		open, walled := newHost(t, f, v2), newHostAt(t, f, wan.Firewalled, v2)
		// With a detector, a host dials back over UDP only after 100 dials of its own.
		judge := newHost(t, f, v2, libp2p.UDPBlackHoleSuccessCounter(nil))
		require.NoError(t, connect(t, open, judge))
		require.NoError(t, connect(t, walled, judge))
		time.Sleep(10 * time.Minute)
		require.Equal(t, []ma.Multiaddr{f.Addr(0)}, latest[event.EvtHostReachableAddrsChanged](t, open).Reachable)
		require.Equal(t, []ma.Multiaddr{f.Addr(1)}, latest[event.EvtHostReachableAddrsChanged](t, walled).Unreachable)
	})
}

func TestARelayReachesAnyNATAndAHoleIsPunchedInACone(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		relay := newHost(t, f, libp2p.EnableRelayService())
		observers := []host.Host{relay, newHost(t, f), newHost(t, f), newHost(t, f)}
		require.NoError(t, connect(t, relay, observers[1]))
		time.Sleep(30 * time.Second)
		atHome := func(site wan.Site) host.Host {
			h := newHostAt(t, f, site, libp2p.EnableHolePunching(), libp2p.EnableAutoRelayWithStaticRelays([]peer.AddrInfo{*host.InfoFromHost(relay)}))
			for _, observer := range observers {
				require.NoError(t, connect(t, h, observer))
			}
			return h
		}
		caller, cone, symmetric := atHome(wan.ConeNAT), atHome(wan.ConeNAT), atHome(wan.SymmetricNAT)
		time.Sleep(time.Minute)

		for h, want := range map[host.Host]network.Connectedness{cone: network.Connected, symmetric: network.Limited} {
			require.NoError(t, caller.Connect(t.Context(), *host.InfoFromHost(h)))
			s, err := caller.NewStream(network.WithAllowLimitedConn(t.Context(), "relayed"), h.ID(), echoProtocol)
			require.NoError(t, err)
			send(t, s, "?")
			requireRead(t, s, "?")
			time.Sleep(20 * time.Second)
			require.Equal(t, want, caller.Network().Connectedness(h.ID()))
		}
	})
}

func TestAFullHostFailsTheDialUntilThereIsRoom(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		limits := rcmgr.PartialLimitConfig{System: rcmgr.ResourceLimits{ConnsInbound: 1}}.Build(rcmgr.InfiniteLimits)
		resources, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits))
		require.NoError(t, err)
		server, first, second := newHost(t, f, libp2p.ResourceManager(resources)), newHost(t, f), newHost(t, f)
		requireEcho(t, first, server, []byte("room"))
		require.ErrorContains(t, connect(t, second, server), "CONNECTION_REFUSED")
		require.NoError(t, first.Close())
		time.Sleep(time.Second)
		requireEcho(t, second, server, []byte("room"))
	})
}

func TestAMovedHostIsDialledOnlyAtItsNewAddress(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		cloud, caller, old := newHostAt(t, f, wan.Cloud), newHost(t, f), f.Addr(0)
		require.NoError(t, dialAt(t, caller, cloud, old))
		time.Sleep(time.Second)
		require.NoError(t, f.Move(0))
		time.Sleep(time.Minute)
		require.Empty(t, caller.Network().Conns())
		require.Error(t, dialAt(t, caller, cloud, old))
		require.NoError(t, dialAt(t, caller, cloud, f.Addr(0)))
	})
}

func TestALineStaysDownThroughARestartAndAHeal(t *testing.T) {
	onInternet(t, func(t *testing.T, f *Fabric) {
		server := newHost(t, f)
		newHostAt(t, f, wan.ConeNAT)
		f.SetOffline(1, true)
		f.Crash(1)
		home, err := f.Restart(1)
		require.NoError(t, err)
		f.Heal()
		require.Error(t, connect(t, home, server))
		f.SetOffline(1, false)
		requireEcho(t, home, server, []byte("back"))
	})
}
