package memnet

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// conn is one end of a link. Its unexported methods, openInbound aside, need the
// link's mutex.
type conn struct {
	link       *link
	transport  *Transport
	remote     *conn
	scope      network.ConnManagementScope // set before the swarm gets the conn
	remoteAddr ma.Multiaddr                // as this end sees it
	// room is the scope that the handshake opened, if any, until the listener takes it.
	room network.ConnManagementScope

	inbound queue[frame] // bounded by the streams' windows
	arrival *time.Timer

	backlog    queue[*stream] // at most streamBacklog
	acceptable sync.Cond
	waiting    []*sync.Cond // one entry for each blocked call
	err        error        // why the connection ended
}

var _ transport.CapableConn = (*conn)(nil)

func (c *conn) init(l *link, t *Transport, remote *conn, remoteAddr netip.AddrPort) {
	c.remoteAddr = wan.Multiaddr(remoteAddr)
	c.link, c.transport, c.remote = l, t, remote
	c.scope = &network.NullScope{}
	c.acceptable.L = &l.mu
}

func (c *conn) offerTo(l *listener) {
	if !l.offer(c) {
		c.hangUp(network.ConnResourceLimitExceeded)
	}
}

// wait blocks until cond is signalled, the deadline (if any) passes or the
// connection ends. Tracking blocked calls spares tracking every open stream.
func (c *conn) wait(cond *sync.Cond, deadline time.Time) {
	if !deadline.IsZero() {
		alarm := time.AfterFunc(time.Until(deadline), func() {
			c.link.mu.Lock()
			defer c.link.mu.Unlock()
			cond.Broadcast()
		})
		defer alarm.Stop()
	}
	c.waiting = append(c.waiting, cond)
	cond.Wait()
	i := slices.Index(c.waiting, cond)
	c.waiting = slices.Delete(c.waiting, i, i+1)
}

// fail ends this side of the connection without telling the other.
func (c *conn) fail(err error) {
	if c.err != nil {
		return
	}
	c.err, c.inbound, c.backlog = err, nil, nil
	for _, cond := range c.waiting {
		cond.Broadcast()
	}
	if c.room != nil {
		c.room.Done()
	}
	c.transport.network.removeConn(c)
	// Keep-alives are not simulated. The last of them decides how long a gateway stays open.
	c.transport.network.wan.Send(c.transport.host.Socket, wan.AddrPort(c.remoteAddr))
}

// openInbound returns the scope of a connection that has come in.
func (c *conn) openInbound() (network.ConnManagementScope, error) {
	c.link.mu.Lock()
	room := c.room
	c.room = nil
	c.link.mu.Unlock()
	if room == nil {
		return c.transport.openScope(network.DirInbound, c.remoteAddr, c.RemotePeer())
	}
	return withPeer(room, c.RemotePeer())
}

func (c *conn) hangUp(code network.ConnErrorCode) {
	if c.err != nil {
		return
	}
	c.fail(&network.ConnError{ErrorCode: code})
	c.link.send(c.remote, func() { c.remote.fail(&network.ConnError{ErrorCode: code, Remote: true}) })
}

// OpenStream sends nothing: the other end learns of a stream by its first frame.
func (c *conn) OpenStream(context.Context) (network.MuxedStream, error) {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	if c.err != nil {
		return nil, c.err
	}
	return newStream(c), nil
}

func (c *conn) AcceptStream() (network.MuxedStream, error) {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	for c.err == nil {
		if len(c.backlog) > 0 {
			return c.backlog.pop(), nil
		}
		c.wait(&c.acceptable, time.Time{})
	}
	return nil, c.err
}

func (c *conn) Close() error { return c.CloseWithError(network.ConnNoError) }

func (c *conn) CloseWithError(code network.ConnErrorCode) error {
	c.link.mu.Lock()
	c.hangUp(code)
	c.link.mu.Unlock()
	c.scope.Done()
	return nil
}

func (c *conn) IsClosed() bool {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	return c.err != nil
}

func (c *conn) As(any) bool                    { return false }
func (c *conn) LocalPeer() peer.ID             { return c.transport.id }
func (c *conn) LocalMultiaddr() ma.Multiaddr   { return c.transport.host.Addr }
func (c *conn) RemotePeer() peer.ID            { return c.remote.transport.id }
func (c *conn) RemoteMultiaddr() ma.Multiaddr  { return c.remoteAddr }
func (c *conn) RemotePublicKey() crypto.PubKey { return c.remote.transport.host.Key }
func (c *conn) Scope() network.ConnScope       { return c.scope }
func (c *conn) Transport() transport.Transport { return c.transport }

func (c *conn) ConnState() network.ConnectionState {
	return network.ConnectionState{Transport: "memory"}
}
