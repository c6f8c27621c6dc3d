package memnet

import (
	"net"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"
)

type listener struct {
	transport *Transport
	addr      net.Addr

	// mu may be taken while a link's mutex is held, never the other way round.
	mu      sync.Mutex
	changed sync.Cond
	backlog queue[*conn] // at most connBacklog
	closed  bool
}

func listen(t *Transport) (transport.Listener, error) {
	addr, _, err := quicreuse.FromQuicMultiaddr(t.host.Addr)
	if err != nil {
		return nil, err
	}
	l := &listener{transport: t, addr: addr}
	l.changed.L = &l.mu
	t.network.addListener(l)
	return l, nil
}

// offer reports whether the listener took the connection.
func (l *listener) offer(c *conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || len(l.backlog) == connBacklog {
		return false
	}
	l.backlog.push(c)
	l.changed.Signal()
	return true
}

func (l *listener) Accept() (transport.CapableConn, error) {
	for c := l.next(); c != nil; c = l.next() {
		if refusal := l.admit(c); refusal != network.ConnNoError {
			_ = c.CloseWithError(refusal)
			continue
		}
		return c, nil
	}
	return nil, transport.ErrListenerClosed
}

// next waits for a connection, and returns nil once the listener is closed.
func (l *listener) next() *conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	for !l.closed {
		if len(l.backlog) > 0 {
			return l.backlog.pop()
		}
		l.changed.Wait()
	}
	return nil
}

// admit asks the resource manager and the gater, and returns why they refuse.
func (l *listener) admit(c *conn) network.ConnErrorCode {
	scope, err := c.openInbound()
	if err != nil {
		return network.ConnResourceLimitExceeded
	}
	c.scope = scope
	gater := l.transport.host.Gater
	if gater == nil || gater.InterceptAccept(c) && gater.InterceptSecured(network.DirInbound, c.RemotePeer(), c) {
		return network.ConnNoError
	}
	return network.ConnGated
}

func (l *listener) Close() error {
	l.transport.network.removeListener(l)

	l.mu.Lock()
	backlog := l.backlog
	l.backlog, l.closed = nil, true
	l.changed.Broadcast()
	l.mu.Unlock()

	for _, c := range backlog {
		_ = c.CloseWithError(network.ConnShutdown)
	}
	return nil
}

func (l *listener) Addr() net.Addr { return l.addr }

func (l *listener) Multiaddr() ma.Multiaddr { return l.transport.host.Addr }
