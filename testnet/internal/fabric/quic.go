package fabric

import (
	"net"

	"github.com/libp2p/go-libp2p"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"
)

// quicOn returns libp2p's QUIC transport with every socket opened by listen at
// ip. Left alone, a host that dials before it listens would bind 0.0.0.0.
func quicOn(ip net.IP, listen func(*net.UDPAddr) (net.PacketConn, error)) libp2p.Option {
	newSockets := func(life fx.Lifecycle, reset quic.StatelessResetKey, token quic.TokenGeneratorKey) (*quicreuse.ConnManager, error) {
		sockets, err := quicreuse.NewConnManager(reset, token,
			quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) {
				return fixedSource(ip), nil
			}),
			quicreuse.OverrideListenUDP(func(_ string, addr *net.UDPAddr) (net.PacketConn, error) {
				return listen(&net.UDPAddr{IP: ip, Port: addr.Port})
			}))
		if err != nil {
			return nil, err
		}
		life.Append(fx.StopHook(sockets.Close))
		return sockets, nil
	}
	return libp2p.ChainOptions(libp2p.QUICReuse(newSockets), libp2p.Transport(libp2pquic.NewTransport))
}

type fixedSource net.IP

func (s fixedSource) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) {
	return net.IP(s), nil
}
