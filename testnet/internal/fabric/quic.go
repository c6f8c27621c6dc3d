package fabric

import (
	"context"
	"net"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/pnet"
	"github.com/libp2p/go-libp2p/core/transport"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"
)

// quicOn returns libp2p's QUIC transport with every socket opened by listen at
// ip. Left alone, a host that dials before it listens would bind 0.0.0.0.
func quicOn(cfg *libp2p.Config, ip net.IP, listen func(*net.UDPAddr) (net.PacketConn, error), extra ...quicreuse.Option) libp2p.Option {
	options := append([]quicreuse.Option{
		quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) {
			return fixedSource(ip), nil
		}),
		quicreuse.OverrideListenUDP(func(_ string, addr *net.UDPAddr) (net.PacketConn, error) {
			return listen(&net.UDPAddr{IP: ip, Port: addr.Port})
		}),
	}, extra...)
	newSockets := func(life fx.Lifecycle, reset quic.StatelessResetKey, token quic.TokenGeneratorKey) (*quicreuse.ConnManager, error) {
		sockets, err := quicreuse.NewConnManager(reset, token, options...)
		if err != nil {
			return nil, err
		}
		life.Append(fx.StopHook(sockets.Close))
		return sockets, nil
	}
	newTransport := func(
		key crypto.PrivKey, sockets *quicreuse.ConnManager, psk pnet.PSK, gater connmgr.ConnectionGater, resources network.ResourceManager,
		life fx.Lifecycle, reset quic.StatelessResetKey, token quic.TokenGeneratorKey,
	) (_ transport.Transport, err error) {
		// A dial-back host does not inherit QUICReuse, so the sockets that it is given are the machine's.
		if dialsBack(cfg, key) {
			if sockets, err = newSockets(life, reset, token); err != nil {
				return nil, err
			}
		}
		return libp2pquic.NewTransport(key, sockets, psk, gater, resources)
	}
	return libp2p.ChainOptions(libp2p.QUICReuse(newSockets), libp2p.Transport(newTransport))
}

// dialsBack reports whether a transport is being made for one of AutoNAT's dial-back
// hosts. Those share the host's constructors, but have keys of their own.
func dialsBack(cfg *libp2p.Config, key crypto.PrivKey) bool { return !key.Equals(cfg.PeerKey) }

// refuseEarly asks the resource manager before the handshake, as libp2p's own sockets do.
func refuseEarly(cfg *libp2p.Config) quicreuse.Option {
	return quicreuse.ConnContext(func(ctx context.Context, client *quic.ClientInfo) (context.Context, error) {
		from, err := quicreuse.ToQuicMultiaddr(client.RemoteAddr, quic.Version1)
		if err != nil {
			return ctx, err
		}
		room, err := cfg.ResourceManager.OpenConnection(network.DirInbound, false, from)
		if err != nil {
			return ctx, err
		}
		context.AfterFunc(ctx, room.Done)
		return network.WithConnManagementScope(ctx, room), nil
	})
}

type fixedSource net.IP

func (s fixedSource) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) {
	return net.IP(s), nil
}
