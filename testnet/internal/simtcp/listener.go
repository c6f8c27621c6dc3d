package simtcp

import (
	"net"
	"net/netip"
	"sync"
)

type listener struct {
	network *Network
	addr    netip.AddrPort

	// changed uses the network's mutex, which guards the rest too.
	changed sync.Cond
	backlog []*conn
	closed  bool
}

var _ net.Listener = (*listener)(nil)

func (n *Network) listen(addr netip.AddrPort) *listener {
	l := &listener{network: n, addr: addr}
	l.changed.L = &n.mu
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners[addr] = l
	return l
}

// offer reports whether the listener took the connection.
func (l *listener) offer(c *conn) bool {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	if l.closed || len(l.backlog) == backlog {
		return false
	}
	l.backlog = append(l.backlog, c)
	l.changed.Signal()
	return true
}

func (l *listener) Accept() (net.Conn, error) {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	for ; !l.closed; l.changed.Wait() {
		if len(l.backlog) > 0 {
			c := l.backlog[0]
			l.backlog = l.backlog[1:]
			return c, nil
		}
	}
	return nil, net.ErrClosed
}

func (l *listener) Close() error {
	l.network.mu.Lock()
	if l.network.listeners[l.addr] == l {
		delete(l.network.listeners, l.addr)
	}
	waiting := l.backlog
	l.backlog, l.closed = nil, true
	l.changed.Broadcast()
	l.network.mu.Unlock()

	for _, c := range waiting {
		_ = c.Close() // It cannot fail.
	}
	return nil
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.addr) }
