package discovery

import (
	"fmt"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
)

var (
	ours    = []protocol.ID{"/ringway/net/pon/1.0.0"}
	foreign = []protocol.ID{"/ringway/lab/oscar/1.0.0"}
)

type ring struct {
	alone bool
	met   []peer.ID
}

func (r *ring) Alone() bool     { return r.alone }
func (r *ring) Meet(id peer.ID) { r.met = append(r.met, id) }

func newService(r *ring, connected ...peer.ID) *Service {
	return New(Config{
		Protocol:  ours[0],
		Ring:      r,
		Connected: func() []peer.ID { return connected },
		Protocols: func(id peer.ID) []protocol.ID { return map[peer.ID][]protocol.ID{"server": ours}[id] },
		InSession: func(id peer.ID) bool { return id == "link" },
	})
}

func TestALoneNodeTriesEachConnectedPeerOnceKnownServersFirst(t *testing.T) {
	r := &ring{alone: true}
	s := newService(r, "unidentified", "server")
	s.MeetConnected()
	s.Identified("server", ours, true)
	require.Empty(t, r.met, "the node has not started")

	s.Start()
	s.MeetConnected()
	require.Equal(t, []peer.ID{"server", "unidentified"}, r.met)

	s.Disconnected("server")
	s.MeetConnected()
	s.Identified("caller", ours, false)
	require.Equal(t, []peer.ID{"server", "caller"}, r.met[2:])
}

func TestANodeWithARingChecksOnlyNewServersThatItDialled(t *testing.T) {
	r := new(ring)
	s := newService(r, "server")
	s.Start()
	s.Identified("caller", ours, false)
	s.Identified("link", ours, true)
	s.Identified("foreigner", foreign, true)
	s.Identified("dialled", ours, true)
	require.Equal(t, []peer.ID{"dialled"}, r.met)
}

func TestOnlyTheLatestMismatchesThatStillHoldAreKept(t *testing.T) {
	s := newService(new(ring))
	for i := range maxMismatches + 1 {
		s.Identified(peer.ID(fmt.Sprint(i)), foreign, false)
	}
	require.Len(t, s.Mismatches(), maxMismatches)
	require.Equal(t, peerbook.Mismatch{Peer: "1", Network: "lab", Overlay: "oscar"}, s.Mismatches()[0])

	s.Identified("1", ours, false)
	require.Equal(t, peer.ID("2"), s.Mismatches()[0].Peer)
}
