package fabric

import (
	"errors"
	"net"
	"sync"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// loopback is the medium of the three loopback kinds.
type loopback struct {
	kind   Kind
	faults *faults

	mu      sync.Mutex
	indexes map[peer.ID]int
}

func newLoopback(kind Kind, faults *faults) *loopback {
	return &loopback{kind: kind, faults: faults, indexes: map[peer.ID]int{}}
}

func (l *loopback) attach(index int, cfg *libp2p.Config) error {
	if cfg.ConnectionGater != nil {
		return errors.New("loopback links need the connection gater for partitions; drop that option, or use simulated links")
	}
	id, err := peer.IDFromPrivateKey(cfg.PeerKey)
	if err != nil {
		return err
	}
	l.mu.Lock()
	l.indexes[id] = index
	l.mu.Unlock()

	opts := []libp2p.Option{libp2p.ConnectionGater(gater{loopback: l, index: index})}
	if l.kind != LoopbackQUIC {
		// With port reuse, two hosts that dial each other at once get a single
		// TCP connection on which both take the client's part, and fail.
		opts = append(opts,
			libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()),
			libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	}
	if l.kind != LoopbackTCP {
		listen := func(addr *net.UDPAddr) (net.PacketConn, error) { return net.ListenUDP("udp4", addr) }
		opts = append(opts,
			quicOn(cfg, net.IPv4(127, 0, 0, 1), listen),
			libp2p.ListenAddrStrings("/ip4/127.0.0.1/udp/0/quic-v1"))
	}
	return cfg.Apply(opts...)
}

func (l *loopback) applyFaults(index int, h host.Host) {
	for _, conn := range h.Network().Conns() {
		if !l.allows(index, conn.RemotePeer()) {
			_ = conn.Close() // It is gone either way.
		}
	}
}

func (l *loopback) allows(index int, remote peer.ID) bool {
	l.mu.Lock()
	other, known := l.indexes[remote]
	l.mu.Unlock()
	return !known || !l.faults.separate(index, other)
}

func (l *loopback) bytesSent() int64 { return 0 }

func (l *loopback) close() {}

// gater refuses connections across a fault, and dials beyond this machine.
type gater struct {
	loopback *loopback
	index    int
}

func (g gater) InterceptPeerDial(p peer.ID) bool { return g.loopback.allows(g.index, p) }

func (g gater) InterceptAddrDial(_ peer.ID, addr ma.Multiaddr) bool { return manet.IsIPLoopback(addr) }

func (g gater) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (g gater) InterceptSecured(_ network.Direction, p peer.ID, _ network.ConnMultiaddrs) bool {
	return g.loopback.allows(g.index, p)
}

func (g gater) InterceptUpgraded(conn network.Conn) (bool, control.DisconnectReason) {
	return g.loopback.allows(g.index, conn.RemotePeer()), 0
}
