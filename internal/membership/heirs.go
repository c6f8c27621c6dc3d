package membership

import (
	"iter"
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

// FindHeirs yields, a wave at a time, peers that are not leaving as this node is. The
// first are among its links, predecessors first, and the others among those of leavers.
func (r *Ring) FindHeirs(t *sched.Task) iter.Seq[[]overlay.Peer] {
	return func(yield func([]overlay.Peer) bool) {
		var wave, strangers []overlay.Peer
		known, dials := map[peer.ID]bool{r.self.ID: true}, maxHeirDials
		for _, l := range slices.Backward(r.links.clockwise) {
			known[l.ID], wave = true, append(wave, l.Peer)
		}
		for _, p := range r.evicted {
			// It may have come back just too late.
			if !known[p.ID] {
				known[p.ID], strangers = true, append(strangers, p)
			}
		}
		for range maxHeirWaves {
			var heirs []overlay.Peer
			linked := slices.DeleteFunc(slices.Clone(wave), func(p overlay.Peer) bool { return r.Link(p.ID) == nil })
			for i, err := range r.askWhoStays(t, wave) {
				isAsked := func(p overlay.Peer) bool { return p.ID == wave[i].ID }
				if err == nil {
					heirs = append(heirs, wave[i])
				} else if !wire.IsRefusal(err) && r.Link(wave[i].ID) == nil && slices.ContainsFunc(linked, isAsked) {
					// Its eviction has cut the call short, perhaps just as it came back.
					strangers = append(strangers, wave[i])
				}
				for _, p := range r.DecodePeers(wire.LinksOf(err)) {
					if !known[p.ID] {
						known[p.ID], strangers = true, append(strangers, p)
					}
				}
			}
			if len(heirs) > 0 && !yield(heirs) {
				return
			}
			r.sched.Rand.Shuffle(len(strangers), func(i, j int) { strangers[i], strangers[j] = strangers[j], strangers[i] })
			wave, strangers = strangers[:min(len(strangers), dials)], nil
			dials -= len(wave)
		}
	}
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
