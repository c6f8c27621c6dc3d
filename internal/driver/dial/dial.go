// Package dial makes Ringway's connections and outbound streams without harm to the
// host's own dials, and hangs up the connections that nothing else has come to use.
//
// libp2p shuts off UDP or IPv6 for the whole host once 96 of 100 such dials have failed, and a router
// dials dead peers all day. So its failed dials may outnumber those that worked by 32 at most. Beyond
// that, and for a peer that has just failed, it first makes a handshake on the bare transport, which is
// not counted, and lets the swarm dial only an address that has answered.
package dial

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	ma "github.com/multiformats/go-multiaddr"
	"golang.org/x/sync/singleflight"
)

// Timeout covers a dial, identify and the first use of a stream.
const Timeout = 10 * time.Second

// Host is the part of a libp2p host that dials.
type Host interface {
	Network() network.Network
	NewStream(context.Context, peer.ID, ...protocol.ID) (network.Stream, error)
}

// Peers is what the host knows of other peers.
type Peers interface {
	AddAddrs(peer.ID, []ma.Multiaddr)
	Protocols(peer.ID) []protocol.ID
	// Wanted reports whether anything has protected or tagged the peer.
	Wanted(peer.ID) bool
}

// Config is what a dialer is made of.
type Config struct {
	Host     Host
	Peers    Peers
	Protocol protocol.ID
	// Addrs chooses where to dial a peer, given the addresses that were heard of.
	Addrs func(id peer.ID, heard []ma.Multiaddr) []ma.Multiaddr
	// Go runs work that may block.
	Go func(work func())
}

// A Dialer is safe for concurrent use.
type Dialer struct {
	cfg Config
	// guard is nil if the host's network is no swarm.
	guard *guard
	// dials has those for one peer share an attempt.
	dials singleflight.Group

	mu sync.Mutex
	// dialled has the latest connection that was made for Ringway's sake, from
	// Connect until HangUp.
	dialled map[peer.ID]network.Conn
}

// New returns a dialer that has made no connection.
func New(cfg Config) *Dialer {
	d := &Dialer{cfg: cfg, dialled: make(map[peer.ID]network.Conn)}
	if s, ok := cfg.Host.Network().(Swarm); ok {
		d.guard = &guard{swarm: s}
	}
	return d
}

// Connect dials a peer unless it is connected, and the caller owes a [Dialer.HangUp].
// It dials through the network, since a routed host would ask this very router for
// the addresses.
func (d *Dialer) Connect(ctx context.Context, id peer.ID, heard []ma.Multiaddr) error {
	if d.cfg.Host.Network().Connectedness(id) == network.Connected {
		return nil
	}
	addrs := d.cfg.Addrs(id, heard)
	d.cfg.Peers.AddAddrs(id, addrs)
	_, err, _ := d.dials.Do(string(id), func() (any, error) { return nil, d.dial(ctx, id, addrs) })
	return err
}

func (d *Dialer) dial(ctx context.Context, id peer.ID, addrs []ma.Multiaddr) (err error) {
	var conn network.Conn
	if d.guard != nil {
		conn, err = d.guard.dial(ctx, id, addrs)
	} else {
		conn, err = d.cfg.Host.Network().DialPeer(ctx, id)
	}
	if err != nil || conn.Stat().Direction != network.DirOutbound {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dialled[id] = conn
	return nil
}

// NewStream connects to a peer and opens a stream, within [Timeout].
func (d *Dialer) NewStream(ctx context.Context, id peer.ID, heard []ma.Multiaddr) (network.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	if err := d.Connect(ctx, id, heard); err != nil {
		return nil, err
	}
	stream, err := d.cfg.Host.NewStream(network.WithNoDial(ctx, "connected already"), id, d.cfg.Protocol)
	if err != nil {
		return nil, d.Explain(id, err)
	}
	return stream, nil
}

// HangUp closes a connection that Ringway made, or else every peer ever pinged
// would stay connected. It leaves alone one that anything else has shown an
// interest in, and reports false if it is too early to tell. It does not block,
// and must not overlap a dial of the same peer.
func (d *Dialer) HangUp(id peer.ID) bool {
	d.mu.Lock()
	conn := d.dialled[id]
	d.mu.Unlock()
	if conn != nil && !conn.IsClosed() && !d.cfg.Peers.Wanted(id) {
		switch streams := conn.GetStreams(); {
		case len(streams) == 0:
			d.cfg.Go(func() { _ = conn.Close() })
		case !slices.ContainsFunc(streams, d.isForeign):
			return false
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.dialled, id)
	return true
}

// isForeign reports whether a stream is more than Ringway's and libp2p's housekeeping.
func (d *Dialer) isForeign(stream network.Stream) bool {
	housekeeping := []protocol.ID{"", d.cfg.Protocol, ping.ID, identify.ID, identify.IDPush}
	return !slices.Contains(housekeeping, stream.Protocol()) && !strings.HasPrefix(string(stream.Protocol()), "/libp2p/autonat/")
}
