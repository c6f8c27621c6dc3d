package fabric

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/marcopolo/simnet"

	"github.com/ringway-p2p/ringway/testnet/internal/shaper"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// linkBitsPerSecond is high enough that only delay matters.
const linkBitsPerSecond = 2_000_000_000

// udpHeaders are the bytes that IPv4 and UDP add to a packet.
const udpHeaders = 28

// simulatedQUIC is the medium of [SimulatedQUIC].
type simulatedQUIC struct {
	internet bool
	wan      *wan.Network
	faults   *faults
	lines    *lines
	sent     atomic.Int64

	mu  sync.Mutex // simnet cannot add endpoints concurrently
	net *simnet.Simnet

	// sources holds, for a sender and a receiver, the address that the receiver sees.
	sourcesMu sync.Mutex
	sources   map[[2]wan.Socket]netip.AddrPort
}

func newSimulatedQUIC(config Config, sites *wan.Network, faults *faults, lines *lines) *simulatedQUIC {
	packets := &simnet.Simnet{
		// It would log each packet to a port that nobody listens on.
		Logger: slog.New(slog.DiscardHandler),
		LatencyFunc: func(p *simnet.Packet) time.Duration {
			return config.Latency.RTT(socketAt(p.From).Host, socketAt(p.To).Host) / 2
		},
	}
	packets.Start()
	return &simulatedQUIC{internet: config.Internet, wan: sites, faults: faults, lines: lines, net: packets, sources: map[[2]wan.Socket]netip.AddrPort{}}
}

func (s *simulatedQUIC) attach(index int, cfg *libp2p.Config) error {
	var extra []quicreuse.Option
	if s.internet {
		extra = append(extra, refuseEarly(cfg))
	}
	ip := s.wan.Locate(index).Interface
	listen := func(addr *net.UDPAddr) (net.PacketConn, error) { return s.open(index, addr), nil }
	return cfg.Apply(libp2p.ListenAddrs(SimulatedQUIC.listenAddr(ip)), quicOn(cfg, ip.AsSlice(), listen, extra...))
}

func (s *simulatedQUIC) open(index int, addr *net.UDPAddr) *simulatedSocket {
	socket := wan.Socket{Host: index, Port: uint16(addr.Port)}
	if socket.Port == 0 {
		socket = s.wan.Ephemeral(index)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	link := simnet.LinkSettings{BitsPerSecond: linkBitsPerSecond}
	endpoint := s.net.NewEndpoint(wireAddr(socket), simnet.NodeBiDiLinkSettings{Uplink: link, Downlink: link})
	endpoint.SetLocalAddr(&net.UDPAddr{IP: addr.IP, Port: int(socket.Port)})
	return &simulatedSocket{SimConn: endpoint, medium: s, socket: socket, line: s.lines.of(index)}
}

// applyFaults has nothing to do: sockets consult the faults for every packet.
func (s *simulatedQUIC) applyFaults(int, host.Host) {}

func (s *simulatedQUIC) bytesSent() int64 { return s.sent.Load() }

func (s *simulatedQUIC) close() { s.net.Close() }

// wireAddr is a socket's name within simnet, which knows nothing of NATs and moves.
func wireAddr(s wan.Socket) *net.UDPAddr {
	return &net.UDPAddr{IP: binary.BigEndian.AppendUint32(nil, uint32(s.Host)), Port: int(s.Port)}
}

// socketAt is the inverse of wireAddr.
func socketAt(wire net.Addr) wan.Socket {
	udp := wire.(*net.UDPAddr)
	return wan.Socket{Host: int(binary.BigEndian.Uint32(udp.IP)), Port: uint16(udp.Port)}
}

// simulatedSocket translates addresses, drops the packets that a gateway or a fault
// would lose, and counts the rest. All of them pass through the host's line.
type simulatedSocket struct {
	*simnet.SimConn
	medium *simulatedQUIC
	socket wan.Socket
	line   *shaper.Shaper
}

func (s *simulatedSocket) WriteTo(packet []byte, addr net.Addr) (int, error) {
	udp, isUDP := addr.(*net.UDPAddr)
	if !isUDP {
		return len(packet), nil
	}
	to, m := udp.AddrPort(), s.medium
	path, arrives := m.wan.Send(s.socket, netip.AddrPortFrom(to.Addr().Unmap(), to.Port()))
	arrives = arrives && !m.faults.separate(path.From.Host, path.To.Host)
	if s.line.Clear() {
		if !arrives {
			return len(packet), nil
		}
		return s.deliver(packet, path)
	}
	queued := bytes.Clone(packet)
	s.line.Send(udpHeaders+len(queued), func(lost bool) {
		switch {
		case !arrives:
		case lost:
			m.sent.Add(int64(len(queued)))
		default:
			_, _ = s.deliver(queued, path) // Its sender is no longer there to be told.
		}
	})
	return len(packet), nil
}

// Close lets the queued packets out, since they tell peers that the host has gone.
func (s *simulatedSocket) Close() error {
	s.line.AfterQueued(func() { _ = s.SimConn.Close() }) // It cannot fail.
	return nil
}

func (s *simulatedSocket) deliver(packet []byte, path wan.Path) (int, error) {
	m := s.medium
	m.sent.Add(int64(len(packet)))
	m.sourcesMu.Lock()
	m.sources[[2]wan.Socket{path.From, path.To}] = path.Source
	m.sourcesMu.Unlock()
	return s.SimConn.WriteTo(packet, wireAddr(path.To))
}

func (s *simulatedSocket) ReadFrom(packet []byte) (int, net.Addr, error) {
	n, wire, err := s.SimConn.ReadFrom(packet)
	if err != nil {
		return 0, nil, err
	}
	s.medium.sourcesMu.Lock()
	defer s.medium.sourcesMu.Unlock()
	return n, net.UDPAddrFromAddrPort(s.medium.sources[[2]wan.Socket{socketAt(wire), s.socket}]), nil
}
