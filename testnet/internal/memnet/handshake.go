package memnet

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// errRefused is what QUIC reports when a listener has no room.
var errRefused error = &quic.TransportError{ErrorCode: quic.ConnectionRefused, Remote: true}

// A greeting is a hello that has reached a listener.
type greeting struct {
	listener *listener
	path     wan.Path
	// room is what the listener has set aside for the connection. It may be nil.
	room network.ConnManagementScope
}

// handshake sends hellos until a listener at addr answers one.
func (t *Transport) handshake(ctx context.Context, addr ma.Multiaddr) (greeting, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, dialTimeout, errSilence)
	defer cancel()

	for resend := firstResend; ctx.Err() == nil; resend *= 2 {
		if g := t.hello(addr); g.listener != nil {
			oneWay := t.delayTo(g.listener.transport)
			if sleep(ctx, oneWay) && t.hello(addr) == g {
				err := g.makeRoom()
				if sleep(ctx, oneWay) {
					return g, err
				}
				g.abandon()
			}
		}
		sleep(ctx, resend)
	}
	return greeting{}, context.Cause(ctx)
}

// hello returns the zero greeting if nobody would hear it.
func (t *Transport) hello(addr ma.Multiaddr) greeting {
	path, arrives := t.network.wan.Send(t.host.Socket, wan.AddrPort(addr))
	if !arrives || t.network.separated(path.From.Host, path.To.Host) {
		return greeting{}
	}
	return greeting{listener: t.network.listenerAt(path.To), path: path}
}

func (g *greeting) makeRoom() error {
	host := g.listener.transport.host
	if !host.RefusesEarly {
		return nil
	}
	room, err := host.Resources.OpenConnection(network.DirInbound, false, wan.Multiaddr(g.path.Source))
	if err != nil {
		return errRefused
	}
	g.room = room
	return nil
}

func (g *greeting) abandon() {
	if g.room != nil {
		g.room.Done()
	}
}

// sleep reports whether d passed before the context ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
