package simtcp

import (
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
)

// lastWrites is a write deadline that lifts the send buffer's bound for good. A deadline
// is the one signal that passes down through the security layer.
var lastWrites = time.Unix(1, 0)

// Yamux is libp2p's, except that closing never waits for room in the send buffer. yamux
// holds a mutex while it does, and a second caller would then stall virtual time.
type Yamux struct{}

// NewConn starts a session.
func (Yamux) NewConn(c net.Conn, isServer bool, scope network.PeerScope) (network.MuxedConn, error) {
	muxed, err := yamux.DefaultTransport.NewConn(c, isServer, scope)
	if err != nil {
		return nil, err
	}
	return session{muxed, c}, nil
}

type session struct {
	network.MuxedConn
	below net.Conn
}

func (s session) CloseWithError(code network.ConnErrorCode) error {
	_ = s.below.SetWriteDeadline(lastWrites) // It cannot fail.
	return s.MuxedConn.CloseWithError(code)
}
