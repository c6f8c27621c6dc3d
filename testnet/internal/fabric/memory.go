package fabric

import (
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ringway-p2p/ringway/testnet/internal/memnet"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// memory is the medium of [Memory].
type memory struct{ net *memnet.Network }

func newMemory(model latency.Model, faults *faults) memory {
	return memory{net: memnet.New(model, faults.separate)}
}

func (m memory) attach(index int, cfg *libp2p.Config) error {
	if err := applySimulatedDefaults(cfg, index); err != nil {
		return err
	}
	return cfg.Apply(libp2p.Transport(func() (*memnet.Transport, error) {
		return m.net.NewTransport(memnet.Host{
			Index:     index,
			Addr:      simulatedMultiaddr(index),
			Key:       cfg.PeerKey.GetPublic(),
			Resources: cfg.ResourceManager,
			Gater:     cfg.ConnectionGater,
		})
	}))
}

func (m memory) applyFaults(index int, _ host.Host) { m.net.Recheck(index) }

func (m memory) bytesSent() int64 { return m.net.BytesSent() }

// close has nothing to do: the network owns no goroutine.
func (m memory) close() {}
