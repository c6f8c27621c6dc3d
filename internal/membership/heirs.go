package membership

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// heirTimeout is how long each wave of the search for an heir waits for silent
	// peers. Those beyond the first have to be dialled.
	heirTimeout = 1500 * time.Millisecond
	// A wave has no more than maxHeirWave peers, and there are at most maxHeirWaves.
	maxHeirWave, maxHeirWaves = 128, 3
)

// FindHeirs returns peers that are not leaving as this node is, its predecessors first.
// If all of its links are leaving too, it goes on to theirs.
func (r *Ring) FindHeirs(t *sched.Task) (heirs []overlay.Peer) {
	var wave []overlay.Peer
	asked := map[peer.ID]bool{r.self.ID: true}
	enlist := func(p overlay.Peer) {
		if !asked[p.ID] && len(wave) < maxHeirWave {
			asked[p.ID], wave = true, append(wave, p)
		}
	}
	for _, l := range slices.Backward(r.links.clockwise) {
		enlist(l.Peer)
	}
	for range maxHeirWaves {
		peers, answers := wave, r.askWhoStays(t, wave)
		wave = nil
		for i, err := range answers {
			if err == nil {
				heirs = append(heirs, peers[i])
			}
			for _, p := range r.DecodePeers(wire.LinksOf(err)) {
				enlist(p)
			}
		}
		if len(heirs) > 0 {
			break
		}
	}
	return heirs
}

func (r *Ring) askWhoStays(t *sched.Task, peers []overlay.Peer) []error {
	answers := make([]error, len(peers))
	t.Each(len(peers), len(peers), func(t *sched.Task, i int) {
		_, answers[i] = sched.Await(t, func(done func(*pb.Frame, error)) {
			timeout := heirTimeout
			if l := r.Link(peers[i].ID); l != nil {
				timeout = min(2*l.Timeout(), heirTimeout)
			}
			r.calls.Call(peers[i], &pb.Frame{Body: &pb.Frame_Probe{Probe: &pb.Probe{SeeksHeir: true}}}, &rpc.Call{Done: done, Timeout: timeout})
		})
	})
	return answers
}

func encodeLinks(links []*Link) []*pb.Peer {
	encoded := make([]*pb.Peer, len(links))
	for i, l := range links {
		encoded[i] = l.Encoded()
	}
	return encoded
}
