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
	// heirTimeout is how long each wave of the search for an heir waits for silent peers.
	heirTimeout  = 1500 * time.Millisecond
	maxHeirWaves = 3
	// maxHeirDials bounds the strangers that it asks, since a whole network may be
	// closing. A record's other holders draw other strangers.
	maxHeirDials = 24
)

// FindHeirs returns peers that are not leaving as this node is, its predecessors first.
// If all of its links are leaving too, it goes on to some of theirs.
func (r *Ring) FindHeirs(t *sched.Task) (heirs []overlay.Peer) {
	var wave, strangers []overlay.Peer
	known, dials := map[peer.ID]bool{r.self.ID: true}, maxHeirDials
	for _, l := range slices.Backward(r.links.clockwise) {
		known[l.ID], wave = true, append(wave, l.Peer)
	}
	for range maxHeirWaves {
		for i, err := range r.askWhoStays(t, wave) {
			if err == nil {
				heirs = append(heirs, wave[i])
			}
			for _, p := range r.DecodePeers(wire.LinksOf(err)) {
				if !known[p.ID] {
					known[p.ID], strangers = true, append(strangers, p)
				}
			}
		}
		if len(heirs) > 0 {
			break
		}
		r.sched.Rand.Shuffle(len(strangers), func(i, j int) { strangers[i], strangers[j] = strangers[j], strangers[i] })
		wave, strangers = strangers[:min(len(strangers), dials)], nil
		dials -= len(wave)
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

// someLinks names no more links than an asker would dial.
func (r *Ring) someLinks() (encoded []*pb.Peer) {
	links := r.links.clockwise
	for _, i := range r.sched.Rand.Perm(len(links))[:min(len(links), maxHeirDials)] {
		encoded = append(encoded, links[i].Encoded())
	}
	return encoded
}
