package internet

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// A setup is what a host keeps when it restarts.
type setup struct {
	site              wan.Site
	mode              routing.Mode
	bootstrap, relays []peer.AddrInfo
	options           []libp2p.Option
	filter            func(ma.Multiaddr) bool
	// dual has kad-dht run a second table for the LAN, and keep the first to public addresses.
	dual bool
	// autoServer has kad-dht serve until AutoNAT says otherwise.
	autoServer bool
	// bare is for a host without a router.
	bare bool
}

// A member is one run of a routed host that echoes.
type member struct {
	host.Host
	router   router
	index    int
	setup    setup
	detector *swarm.BlackHoleSuccessCounter
	// life ends with the run.
	life context.Context
	end  context.CancelFunc
	// closeRouter does its work once.
	closeRouter func() error
}

func (w *world) start(s setup) *member {
	s.options = slices.Concat(w.everyHost, s.options)
	if len(s.relays) > 0 {
		s.options = append(s.options, libp2p.EnableAutoRelayWithStaticRelays(s.relays))
	}
	m := w.boot(len(w.members), s, func(options ...libp2p.Option) (host.Host, error) { return w.fabric.NewHostAt(s.site, options...) })
	w.members = append(w.members, m)
	return m
}

// restart keeps the identity, and nothing that the router knew.
func (w *world) restart(old *member) *member {
	m := w.boot(old.index, old.setup, func(options ...libp2p.Option) (host.Host, error) { return w.fabric.Restart(old.index, options...) })
	w.members[m.index] = m
	return m
}

func (w *world) boot(index int, s setup, newHost func(...libp2p.Option) (host.Host, error)) *member {
	// The detector is libp2p's default, made here so that it can be read.
	m := &member{index: index, setup: s, detector: &swarm.BlackHoleSuccessCounter{N: 100, MinSuccesses: 5, Name: "UDP"}}
	m.life, m.end = context.WithCancel(w.Context())
	m.closeRouter = func() error { return nil }
	options := append(slices.Clip(s.options), libp2p.UDPBlackHoleSuccessCounter(m.detector))
	if !s.bare {
		options = append(options, libp2p.Routing(func(h host.Host) (_ libp2prouting.PeerRouting, err error) {
			m.router, err = w.contender.start(h, s)
			m.closeRouter = sync.OnceValue(func() error { return m.router.Close() })
			return m.router, err
		}))
	}
	var err error
	m.Host, err = newHost(options...)
	require.NoError(w, err)
	m.SetStreamHandler(echoProtocol, func(s network.Stream) {
		_, _ = io.Copy(s, s)
		_ = s.Close()
	})
	return m
}

func (w *world) crash(m *member) {
	m.end()
	w.fabric.Crash(m.index)
	_ = m.closeRouter() // A crash has nobody to report to.
}

// stop leaves in good order, which may take seconds. Any goroutine may call it.
func (m *member) stop() {
	m.end()
	// Records that it could not hand over show in the figures.
	_ = m.closeRouter()
	_ = m.Close()
}

// blocked reports whether libp2p has shut off UDP for the host.
func (m *member) blocked() bool { return m.detector.State().String() == "Blocked" }

func (m *member) joined() bool { return m.router.joined() }

func (m *member) serves() bool { return m.router.serves() }

func (m *member) hasRelayAddr() bool { return slices.ContainsFunc(m.Addrs(), relayed) }

func relayed(a ma.Multiaddr) bool {
	_, err := a.ValueForProtocol(ma.P_CIRCUIT)
	return err == nil
}
