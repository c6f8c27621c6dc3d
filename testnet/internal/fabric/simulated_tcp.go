package fabric

import (
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/security/noise"

	"github.com/ringway-p2p/ringway/testnet/internal/simtcp"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// simulatedTCP is the medium of [SimulatedTCP].
type simulatedTCP struct {
	wan *wan.Network
	net *simtcp.Network
}

func newSimulatedTCP(config Config, sites *wan.Network, faults *faults, lines *lines) simulatedTCP {
	stage := simtcp.Stage{Latency: config.Latency, Sites: sites, Line: lines.of, Separated: faults.separate}
	return simulatedTCP{wan: sites, net: simtcp.New(stage)}
}

func (s simulatedTCP) attach(index int, cfg *libp2p.Config) error {
	opts := []libp2p.Option{
		libp2p.ListenAddrs(SimulatedTCP.listenAddr(s.wan.Locate(index).Interface)),
		libp2p.Transport(func(upgrader transport.Upgrader, resources network.ResourceManager) *simtcp.Transport {
			return s.net.NewTransport(index, upgrader, resources)
		}),
	}
	// TLS writes as it closes, under yamux's mutex, and that can stall virtual time.
	if cfg.SecurityTransports == nil && !cfg.Insecure {
		opts = append(opts, libp2p.Security(noise.ID, noise.New))
	}
	if cfg.Muxers == nil {
		opts = append(opts, libp2p.Muxer(yamux.ID, simtcp.Yamux{}))
	}
	return cfg.Apply(opts...)
}

// applyFaults has nothing to do: connections consult the faults for every packet.
func (s simulatedTCP) applyFaults(int, host.Host) {}

func (s simulatedTCP) bytesSent() int64 { return s.net.BytesSent() }

// close has nothing to do: the network owns no goroutine.
func (s simulatedTCP) close() {}
