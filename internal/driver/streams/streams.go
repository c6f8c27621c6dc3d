// Package streams carries frames between a node and its peers. It keeps a session
// with each, bounds what one peer may ask and be owed, and winds down the sessions
// that have gone quiet.
//
// A link's stream stays warm. With any other peer the node closes its own stream after 10 to 20 quiet
// seconds, and the peer's after 15 minutes. Ten seconds later the connection is closed too, but only if
// Ringway dialled it and nothing else has a stream, tag or protection on it. A client does all that
// five times as fast.
package streams

import (
	"context"
	"errors"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var log = logging.Logger("ringway")

var errNotAdmitted = errors.New("WithAdmission does not admit it")

// A Handler is told, on the loop, what comes of the traffic.
type Handler interface {
	Receive(from peer.ID, frame *pb.Frame)
	// Arriving says, a few times a second, that a large frame is coming in whole.
	Arriving(from peer.ID)
	// Disconnected says that the peer has closed its last stream in good order.
	Disconnected(peer.ID)
	// Unreachable says that the last stream broke, or that none could be opened.
	Unreachable(peer.ID, error)
}

// A Dialer owns the connections under the streams.
type Dialer interface {
	// NewStream is called off the loop.
	NewStream(context.Context, peer.ID, []ma.Multiaddr) (network.Stream, error)
	// Explain puts a stream's error in a user's terms.
	Explain(peer.ID, error) error
	// HangUp ends each session. If it reports false, it is asked again later.
	HangUp(peer.ID) bool
}

// Config is what a manager is made of.
type Config struct {
	// Self names the host in the log.
	Self    peer.ID
	Dialer  Dialer
	Handler Handler
	// Opened is told, on the loop, of the connection under each new stream.
	Opened func(network.Conn)
	// Brief reports whether sessions should end soon after their traffic. It may be nil.
	Brief func() bool
	// Admit may be nil. It is called off the loop.
	Admit func(peer.ID) bool
	// PeerRate bounds the calls that one peer makes in a second.
	PeerRate int
}

// A Manager belongs to the event loop, but for [Manager.Accept].
type Manager struct {
	cfg      Config
	loop     *eventloop.Loop
	sessions map[peer.ID]*session
	load     load
	// queued counts the bytes that wait to be written, to all peers.
	queued int
	// drained is set while closing, and closed when the last stream has ended.
	drained chan struct{}
}

// New returns a manager without sessions.
func New(loop *eventloop.Loop, cfg Config) *Manager {
	return &Manager{cfg: cfg, loop: loop, sessions: make(map[peer.ID]*session)}
}

// InSession reports whether a peer is a link, or has had traffic of late.
func (m *Manager) InSession(id peer.ID) bool { return m.sessions[id] != nil }

// TakesPieces reports whether a peer said so on its latest stream.
func (m *Manager) TakesPieces(id peer.ID) bool {
	return m.sessions[id] != nil && m.sessions[id].takesPieces
}

func (m *Manager) admits(id peer.ID) bool { return m.cfg.Admit == nil || m.cfg.Admit(id) }
