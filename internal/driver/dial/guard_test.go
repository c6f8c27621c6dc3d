package dial

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

// A stage is libp2p's swarm and detector on a transport that opens no socket. It is also
// the swarm's gater and resolver.
type stage struct {
	*testing.T
	transport.Transport
	connmgr.ConnectionGater
	network.MultiaddrDNSResolver
	guard
	detector *swarm.BlackHoleSuccessCounter

	mu       sync.Mutex
	live     map[string]bool
	attempts map[string]int
	// resolved is what every name stands for.
	resolved  ma.Multiaddr
	gatedPeer peer.ID
	gatedAddr ma.Multiaddr
}

func addrOf(i int) ma.Multiaddr {
	return ma.StringCast(fmt.Sprintf("/ip4/11.0.%d.%d/udp/1/quic-v1", i/256, i%256))
}

func onStage(t *testing.T, test func(*stage)) {
	synctest.Test(t, func(t *testing.T) {
		s := &stage{T: t, live: map[string]bool{}, attempts: map[string]int{}}
		s.detector = &swarm.BlackHoleSuccessCounter{N: detectorWindow, MinSuccesses: 5}
		store, err := pstoremem.NewPeerstore()
		require.NoError(t, err)
		defer store.Close()
		net, err := swarm.NewSwarm("self", store, eventbus.NewBus(),
			swarm.WithUDPBlackHoleSuccessCounter(s.detector), swarm.WithConnectionGater(s), swarm.WithMultiaddrResolver(s))
		require.NoError(t, err)
		defer net.Close()
		require.NoError(t, net.AddTransport(s))
		s.swarm = net
		test(s)
	})
}

func (s *stage) Protocols() []int            { return []int{ma.P_QUIC_V1} }
func (s *stage) Proxy() bool                 { return false }
func (s *stage) CanDial(a ma.Multiaddr) bool { return !isName(a) }

func (s *stage) InterceptPeerDial(id peer.ID) bool                { return id != s.gatedPeer }
func (s *stage) InterceptAddrDial(_ peer.ID, a ma.Multiaddr) bool { return !a.Equal(s.gatedAddr) }

func (s *stage) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

func (s *stage) ResolveDNSComponent(context.Context, ma.Multiaddr, int) ([]ma.Multiaddr, error) {
	return []ma.Multiaddr{s.resolved}, nil
}

func (s *stage) Dial(_ context.Context, addr ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	s.mu.Lock()
	s.attempts[addr.String()]++
	live := s.live[addr.String()]
	s.mu.Unlock()
	if !live {
		time.Sleep(time.Second)
		return nil, errors.New("silence")
	}
	ctx, cancel := context.WithCancel(context.Background())
	return &stubConn{stage: s, id: id, addr: addr, open: ctx, end: cancel}, nil
}

type stubConn struct {
	transport.CapableConn
	stage *stage
	id    peer.ID
	addr  ma.Multiaddr
	open  context.Context
	end   context.CancelFunc
}

func (c *stubConn) RemotePeer() peer.ID                        { return c.id }
func (c *stubConn) RemoteMultiaddr() ma.Multiaddr              { return c.addr }
func (c *stubConn) RemotePublicKey() crypto.PubKey             { return nil }
func (c *stubConn) Transport() transport.Transport             { return c.stage }
func (c *stubConn) IsClosed() bool                             { return c.open.Err() != nil }
func (c *stubConn) Close() error                               { c.end(); return nil }
func (c *stubConn) CloseWithError(network.ConnErrorCode) error { return c.Close() }

func (c *stubConn) AcceptStream() (network.MuxedStream, error) {
	<-c.open.Done()
	return nil, c.open.Err()
}

// connect is Ringway's dial, and connectApp the application's.
func (s *stage) connect(id peer.ID, addrs ...ma.Multiaddr) error {
	s.swarm.Peerstore().AddAddrs(id, addrs, peerstore.TempAddrTTL)
	_, err := s.dial(s.Context(), id, addrs)
	return err
}

func (s *stage) connectApp(id peer.ID, addr ma.Multiaddr) error {
	s.swarm.Peerstore().AddAddr(id, addr, peerstore.TempAddrTTL)
	_, err := s.swarm.DialPeer(s.Context(), id)
	return err
}

func (s *stage) tripped() bool { return s.detector.State().String() == "Blocked" }

func TestNoRunOfFailuresTripsTheDetector(t *testing.T) {
	name := ma.StringCast("/dns4/seed.example.org/udp/1/quic-v1")
	for kind, target := range map[string]func(i int) (peer.ID, ma.Multiaddr){
		"one dead peer":   func(int) (peer.ID, ma.Multiaddr) { return "dead", addrOf(0) },
		"many dead peers": func(i int) (peer.ID, ma.Multiaddr) { return peer.ID(fmt.Sprint(i)), addrOf(i) },
		"a dead name":     func(int) (peer.ID, ma.Multiaddr) { return "dead", name },
	} {
		t.Run(kind, func(t *testing.T) {
			onStage(t, func(s *stage) {
				s.resolved = addrOf(0)
				for i := range 2 * detectorWindow {
					require.Error(s, s.connect(target(i)))
					require.False(s, s.tripped())
					time.Sleep(2 * peerstore.TempAddrTTL)
				}
				id, addr := target(0)
				if isName(addr) {
					s.resolved = addrOf(1)
				}
				s.live[s.resolved.String()] = true
				require.NoError(s, s.connect(id, addr), "it is back")
			})
		})
	}
}

func TestManyDeadNamesDoNotTripTheDetector(t *testing.T) {
	onStage(t, func(s *stage) {
		for i := range 2 * detectorWindow {
			s.resolved = addrOf(i)
			require.Error(s, s.connect(peer.ID(fmt.Sprint(i)), ma.StringCast("/dns4/peer.example.org/udp/1/quic-v1")))
			require.False(s, s.tripped())
		}
	})
}

func TestALivePeerCostsOneHandshakeAndAFailureLeavesNoBackOff(t *testing.T) {
	onStage(t, func(s *stage) {
		require.Error(s, s.connect("late", addrOf(0)))
		s.live[addrOf(0).String()] = true
		require.NoError(s, s.connectApp("late", addrOf(0)))
		for i := 1; i < 3*maxCredit; i++ {
			s.live[addrOf(i).String()] = true
			require.NoError(s, s.connect(peer.ID(fmt.Sprint(i)), addrOf(i)))
			require.Equal(s, 1, s.attempts[addrOf(i).String()])
		}
	})
}

func TestAProbeHeedsTheGater(t *testing.T) {
	onStage(t, func(s *stage) {
		require.Error(s, s.connect("peer", addrOf(0), addrOf(1)))
		clear(s.attempts)
		s.gatedAddr = addrOf(0)
		require.Error(s, s.connect("peer", addrOf(0), addrOf(1)))
		s.gatedPeer = "peer"
		require.ErrorIs(s, s.connect("peer", addrOf(0), addrOf(1)), swarm.ErrGaterDisallowedConnection)
		require.Equal(s, map[string]int{addrOf(1).String(): 1}, s.attempts)
	})
}

func TestADetectorThatOthersTrippedIsResetByALivePeer(t *testing.T) {
	onStage(t, func(s *stage) {
		for i := 1; !s.tripped(); i++ {
			require.Error(s, s.connectApp(peer.ID(fmt.Sprint(i)), addrOf(i)))
		}
		s.live[addrOf(0).String()] = true
		require.ErrorIs(s, s.connect("live", addrOf(0)), swarm.ErrDialRefusedBlackHole)
		require.NoError(s, s.connect("live", addrOf(0)))
		require.False(s, s.tripped())
	})
}
