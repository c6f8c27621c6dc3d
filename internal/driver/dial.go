package driver

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// dialTimeout covers a dial, identify and the first use of a stream.
const dialTimeout = 10 * time.Second

// connect returns the connection if it had to make one. It dials through the
// network, since a routed host would ask this very router for the addresses.
func (d *Driver) connect(ctx context.Context, id peer.ID, addrs []ma.Multiaddr) (network.Conn, error) {
	if d.host.Network().Connectedness(id) == network.Connected {
		return nil, nil
	}
	d.host.Peerstore().AddAddrs(id, d.addrsFor(id, addrs), peerstore.TempAddrTTL)
	// The core paces its own attempts. The swarm's back-off of up to five
	// minutes would keep a healed partition apart for as long. A forced direct
	// dial would skip it too, but panics if the host closes meanwhile.
	if s, ok := d.host.Network().(*swarm.Swarm); ok {
		s.Backoff().Clear(id)
	}
	conn, err := d.host.Network().DialPeer(ctx, id)
	if err != nil || conn.Stat().Direction != network.DirOutbound {
		return nil, err
	}
	return conn, nil
}

func (d *Driver) openStream(id peer.ID, addrs []ma.Multiaddr) (opened network.Stream, dialled network.Conn, err error) {
	if !d.admits(id) {
		return nil, nil, errNotAdmitted
	}
	ctx, cancel := context.WithTimeout(d.ctx, dialTimeout)
	defer cancel()
	if dialled, err = d.connect(ctx, id, addrs); err != nil {
		return nil, nil, err
	}
	if opened, err = d.host.NewStream(network.WithNoDial(ctx, "connected already"), id, d.Protocol); err != nil {
		return nil, dialled, d.explain(id, err)
	}
	return opened, dialled, nil
}

func (e env) Ping(to overlay.Peer, done func(time.Duration, error)) {
	s := e.session(to)
	s.pings++
	e.workers.Go(func() {
		ctx, cancel := context.WithTimeout(e.ctx, dialTimeout)
		defer cancel()
		var rtt time.Duration
		dialled, err := e.connect(ctx, to.ID, to.Addrs)
		if err == nil {
			if rtt, err = ping.RTT(ctx, e.host, to.ID); err != nil && !errors.Is(ctx.Err(), context.DeadlineExceeded) {
				err = fmt.Errorf("%w: %w", core.ErrNoPing, err)
			}
		}
		e.post(func() {
			s.pings--
			s.noteDial(dialled)
			done(rtt, err)
		})
	})
}
