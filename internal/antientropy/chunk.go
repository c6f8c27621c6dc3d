package antientropy

import (
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A chunk is as much of the start of a range as one Pull can speak of.
type chunk struct {
	slots store.Range
	// entries are the slots of the hashes.
	entries []store.Slot
	hashes  []uint64
	digest  uint64
}

// add takes the range's entries in order, and reports false at the one that ends the chunk.
func (c *chunk) add(e *store.Entry) bool {
	if len(c.hashes) == wire.MaxHashes {
		c.slots.To = e.Slot
		return false
	}
	c.entries, c.hashes = append(c.entries, e.Slot), append(c.hashes, e.Hash)
	c.digest += e.Hash
	return true
}

func (r *Replica) pullChunk(t *sched.Task, from overlay.Peer, own chunk, got *haul) (*pb.Pulled, error) {
	send := func(pull *pb.Pull) (*pb.Pulled, error) {
		pull.From, pull.To = []byte(own.slots.From), []byte(own.slots.To)
		answer, err := sched.Await(t, func(done func(*pb.Frame, error)) {
			r.calls.Call(from, &pb.Frame{Body: &pb.Frame_Pull{Pull: pull}}, &rpc.Call{Done: done, Moving: func() { r.noteMoving(got) }})
		})
		return answer.GetPulled(), err
	}
	list := own.listFor(nil)
	if len(own.hashes) > fewEntries || got.known != nil {
		pulled, err := send(&pb.Pull{Have: &pb.Pull_Digest{Digest: own.digest}, WantsBuckets: len(own.hashes) >= minBucketed})
		if list = own.listFor(pulled); !pulled.GetDiffers() || list == nil {
			return pulled, err
		}
		if gap := pulled.GetDigest() - own.digest; pulled.Digest != nil {
			if got.gaps = append(got.gaps, gap); got.known.known(gap) {
				got.skipped = true
				return pulled, nil
			}
		}
	}
	pull := &pb.Pull{Have: &pb.Pull_Hashes{Hashes: list}, Tentative: !got.bulky, ForRead: got.forRead}
	if got.pageBytes < wire.PageBytes {
		pull.PageBytes = uint32(got.pageBytes)
	}
	began := r.sched.Now()
	pulled, err := send(pull)
	if len(own.hashes) <= fewEntries && got.known == nil && len(pulled.GetRecords()) > 0 {
		// The gap is not known, but next time it is worth asking for.
		got.gaps = append(got.gaps, 0)
	}
	if len(pulled.GetNext()) > 0 {
		got.pace(r.sched.Now().Sub(began))
	}
	return pulled, err
}
