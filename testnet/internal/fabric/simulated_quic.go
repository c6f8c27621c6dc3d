package fabric

import (
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/marcopolo/simnet"

	"github.com/ringway-p2p/ringway/testnet/latency"
)

const (
	// linkBitsPerSecond is high enough that only delay matters.
	linkBitsPerSecond = 2_000_000_000

	firstEphemeralPort = 49152
	ephemeralPorts     = 16384
)

// simulatedQUIC is the medium of [SimulatedQUIC].
type simulatedQUIC struct {
	faults *faults
	sent   atomic.Int64

	mu        sync.Mutex // simnet cannot add endpoints concurrently
	net       *simnet.Simnet
	endpoints int
}

func newSimulatedQUIC(model latency.Model, faults *faults) *simulatedQUIC {
	packets := &simnet.Simnet{
		// It would log each packet to a port that nobody listens on.
		Logger: slog.New(slog.DiscardHandler),
		LatencyFunc: func(p *simnet.Packet) time.Duration {
			from, _ := hostAt(p.From)
			to, _ := hostAt(p.To)
			return model.RTT(from, to) / 2
		},
	}
	packets.Start()
	return &simulatedQUIC{faults: faults, net: packets}
}

func (s *simulatedQUIC) attach(index int, cfg *libp2p.Config) error {
	if err := applySimulatedDefaults(cfg, index); err != nil {
		return err
	}
	return cfg.Apply(quicOn(simulatedIP(index), func(addr *net.UDPAddr) (net.PacketConn, error) {
		return &simulatedSocket{SimConn: s.newEndpoint(addr), medium: s, index: index}, nil
	}))
}

func (s *simulatedQUIC) newEndpoint(addr *net.UDPAddr) *simnet.SimConn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.endpoints++; addr.Port == 0 {
		addr.Port = firstEphemeralPort + s.endpoints%ephemeralPorts
	}
	link := simnet.LinkSettings{BitsPerSecond: linkBitsPerSecond}
	return s.net.NewEndpoint(addr, simnet.NodeBiDiLinkSettings{Uplink: link, Downlink: link})
}

// applyFaults has nothing to do: sockets consult the faults for every packet.
func (s *simulatedQUIC) applyFaults(int, host.Host) {}

func (s *simulatedQUIC) bytesSent() int64 { return s.sent.Load() }

func (s *simulatedQUIC) close() { s.net.Close() }

// simulatedSocket drops the packets that a fault would lose, and counts the rest.
type simulatedSocket struct {
	*simnet.SimConn
	medium *simulatedQUIC
	index  int
}

func (s *simulatedSocket) WriteTo(packet []byte, addr net.Addr) (int, error) {
	to, ok := hostAt(addr)
	udp, isUDP := addr.(*net.UDPAddr)
	if !ok || !isUDP || s.medium.faults.separate(s.index, to) {
		return len(packet), nil
	}
	s.medium.sent.Add(int64(len(packet)))
	// simnet tells the 4-byte and 16-byte forms of one address apart.
	return s.SimConn.WriteTo(packet, &net.UDPAddr{IP: udp.IP.To4(), Port: udp.Port})
}
