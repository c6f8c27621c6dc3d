// Package discovery takes the peers that the application connects to as ways into
// a ring, and remembers those that run another network.
package discovery

import (
	"slices"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
)

var log = logging.Logger("ringway")

const maxMismatches = 16

// A Ring is the node's membership.
type Ring interface {
	// Alone reports whether the node knows no other.
	Alone() bool
	// Meet has the node join or merge with a peer's ring.
	Meet(peer.ID)
}

// Config is what a service is made of.
type Config struct {
	Protocol protocol.ID
	Ring     Ring
	// Connected lists the host's peers, and Protocols what one is known to speak.
	Connected func() []peer.ID
	Protocols func(peer.ID) []protocol.ID
	// InSession reports whether Ringway is talking to a peer already.
	InSession func(peer.ID) bool
}

// A Service belongs to the event loop.
type Service struct {
	cfg     Config
	started bool
	// tried holds the connected peers that the node was told of while alone.
	tried map[peer.ID]bool
	// mismatches are the most recent ones, oldest first.
	mismatches []peerbook.Mismatch
}

// New returns a service that tells the ring of nobody until [Service.Start].
func New(cfg Config) *Service { return &Service{cfg: cfg, tried: make(map[peer.ID]bool)} }

// Start says that the node has started.
func (s *Service) Start() {
	s.started = true
	s.MeetConnected()
}

// Identified takes a peer whose protocols have become known. If both ends have
// rings, it is enough that one checks that they are the same: ourMove says which.
func (s *Service) Identified(id peer.ID, protocols []protocol.ID, ourMove bool) {
	s.mismatches = slices.DeleteFunc(s.mismatches, func(m peerbook.Mismatch) bool { return m.Peer == id })
	if m, ok := peerbook.FindMismatch(s.cfg.Protocol, id, protocols); ok {
		log.Infow("refusing a peer of another network or overlay", "peer", id, "network", m.Network, "overlay", m.Overlay)
		s.mismatches = append(s.mismatches[max(0, len(s.mismatches)+1-maxMismatches):], m)
	}
	if s.started && slices.Contains(protocols, s.cfg.Protocol) && (s.cfg.Ring.Alone() || ourMove && !s.cfg.InSession(id)) {
		s.cfg.Ring.Meet(id)
	}
}

// Disconnected lets a peer be tried again when it comes back.
func (s *Service) Disconnected(id peer.ID) { delete(s.tried, id) }

// MeetConnected keeps a lone node from answering by itself just after the
// application has connected it. Identify may not have told it of the peer yet.
func (s *Service) MeetConnected() {
	if !s.started || !s.cfg.Ring.Alone() {
		return
	}
	var others []peer.ID
	for _, id := range s.cfg.Connected() {
		if s.tried[id] {
			continue
		}
		s.tried[id] = true
		if slices.Contains(s.cfg.Protocols(id), s.cfg.Protocol) {
			s.cfg.Ring.Meet(id)
		} else {
			others = append(others, id)
		}
	}
	// The node takes only so many at once, so the long shots go last.
	for _, id := range others {
		s.cfg.Ring.Meet(id)
	}
}

// Mismatches returns the last peers met that run another network or overlay, oldest first.
func (s *Service) Mismatches() []peerbook.Mismatch { return slices.Clone(s.mismatches) }
