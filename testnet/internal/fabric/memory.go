package fabric

import (
	"net/netip"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ringway-p2p/ringway/testnet/internal/memnet"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// memory is the medium of [Memory].
type memory struct {
	internet bool
	wan      *wan.Network
	lines    *lines
	net      *memnet.Network
}

func newMemory(config Config, sites *wan.Network, faults *faults, lines *lines) memory {
	return memory{internet: config.Internet, wan: sites, lines: lines, net: memnet.New(config.Latency, sites, faults.separate)}
}

func (m memory) attach(index int, cfg *libp2p.Config) error {
	ip := m.wan.Locate(index).Interface
	return cfg.Apply(libp2p.ListenAddrs(Memory.listenAddr(ip)), libp2p.Transport(func(key crypto.PrivKey) (*memnet.Transport, error) {
		socket := wan.Socket{Host: index, Port: listenPort}
		if dialsBack(cfg, key) {
			socket = m.wan.Ephemeral(index)
		}
		return m.net.NewTransport(memnet.Host{
			Socket:       socket,
			Addr:         wan.Multiaddr(netip.AddrPortFrom(ip, socket.Port)),
			Key:          key.GetPublic(),
			Line:         m.lines.of(index),
			Resources:    cfg.ResourceManager,
			Gater:        cfg.ConnectionGater,
			RefusesEarly: m.internet,
		})
	}))
}

func (m memory) applyFaults(index int, _ host.Host) { m.net.Recheck(index) }

func (m memory) bytesSent() int64 { return m.net.BytesSent() }

// close has nothing to do: the network owns no goroutine.
func (m memory) close() {}
