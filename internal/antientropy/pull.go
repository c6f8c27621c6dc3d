package antientropy

import (
	"errors"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// fewEntries are cheaper to list at once than to risk a second round trip.
	fewEntries = 16
	// maxPullRounds stops a peer from leading a pull on for ever. An honest
	// one needs fewer for a full store.
	maxPullRounds = 1 << 15
)

// Prefetch pulls an arc before the node joins, and returns what the peer had synced.
// If it fails, the first repair tries the other holders.
func (r *Replica) Prefetch(t *sched.Task, from overlay.Peer, arc overlay.Arc) overlay.Arc {
	theirs, _ := r.pullArc(t, from, arc)
	return theirs
}

// Fetch pulls a range for a read, and returns what the peer had synced throughout.
func (r *Replica) Fetch(t *sched.Task, from overlay.Peer, slots store.Range) (overlay.Arc, error) {
	return r.pull(t, from, slots, storage.Unlimited)
}

// pullArc fetches what a peer has on an arc and this node lacks. It returns the
// arc that the peer had synced.
func (r *Replica) pullArc(t *sched.Task, from overlay.Peer, arc overlay.Arc) (overlay.Arc, error) {
	theirs := overlay.Arc{From: from.Position, To: from.Position}
	for _, slots := range store.ArcRanges(arc) {
		latest, err := r.pull(t, from, slots, storage.WithinQuota)
		if err != nil {
			return overlay.Arc{}, err
		}
		theirs = shorter(theirs, latest)
	}
	return theirs, nil
}

// shorter returns the shorter of two arcs from one position.
func shorter(a, b overlay.Arc) overlay.Arc {
	if b == (overlay.Arc{}) || b.From != b.To && a.Contains(b.To) {
		return b
	}
	return a
}

// pull goes through a range in chunks. Where the two agree, a chunk costs one
// digest; elsewhere, its hashes and the missing records.
func (r *Replica) pull(t *sched.Task, from overlay.Peer, slots store.Range, policy storage.Policy) (overlay.Arc, error) {
	theirs := overlay.Arc{From: from.Position, To: from.Position}
	var refused error
	for range maxPullRounds {
		own := chunk{slots: slots}
		if err := r.scan(t, slots, own.add); err != nil {
			return overlay.Arc{}, err
		}
		pulled, err := r.pullChunk(t, from, own)
		if err != nil {
			return overlay.Arc{}, err
		}
		theirs = shorter(theirs, wire.ArcUntil(from.Position, pulled.GetHoldsUntil()))
		if records := pulled.GetRecords(); len(records) > 0 {
			_, err := sched.Await(t, func(done func(bool, error)) { r.records.Accept(records, storage.InRange(own.slots, policy), done) })
			// A record that is invalid here, for want of a validator say, or
			// that is over its author's quota must not keep out those after it.
			if reason := wire.ReasonOf(err); reason == pb.Refusal_FAILED {
				refused = err
			} else if err != nil && reason != pb.Refusal_INVALID {
				return overlay.Arc{}, err
			}
		}
		switch next := store.Slot(pulled.GetNext()); {
		case next > own.slots.From && own.slots.Contains(next):
			slots.From = next
		case own.slots.To == slots.To:
			return theirs, refused
		default:
			slots.From = own.slots.To
		}
	}
	return overlay.Arc{}, errors.New("the peer's records never ended")
}

// A chunk is as much of the start of a range as one Pull can speak of.
type chunk struct {
	slots  store.Range
	hashes []uint64
	digest uint64
}

// add takes the range's entries in order, and reports false at the one that ends the chunk.
func (c *chunk) add(e *store.Entry) bool {
	if len(c.hashes) == wire.MaxHashes {
		c.slots.To = e.Slot
		return false
	}
	c.hashes = append(c.hashes, e.Hash)
	c.digest += e.Hash
	return true
}

func (r *Replica) pullChunk(t *sched.Task, from overlay.Peer, own chunk) (*pb.Pulled, error) {
	send := func(pull *pb.Pull) (*pb.Pulled, error) {
		pull.From, pull.To = []byte(own.slots.From), []byte(own.slots.To)
		answer, err := r.calls.Ask(t, from, &pb.Frame{Body: &pb.Frame_Pull{Pull: pull}})
		return answer.GetPulled(), err
	}
	if len(own.hashes) > fewEntries {
		if pulled, err := send(&pb.Pull{Have: &pb.Pull_Digest{Digest: own.digest}}); !pulled.GetDiffers() {
			return pulled, err
		}
	}
	return send(&pb.Pull{Have: &pb.Pull_Hashes{Hashes: &pb.Hashes{Each: own.hashes}}})
}
