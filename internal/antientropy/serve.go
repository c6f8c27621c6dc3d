package antientropy

import (
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// maxCompared bounds the entries that one digest covers.
const maxCompared = 16 * wire.MaxHashes

// HandlePull answers another peer's pull.
func (r *Replica) HandlePull(c rpc.Caller, pull *pb.Pull) {
	if err := wire.CheckPull(pull); err != nil {
		r.calls.Refuse(c, err)
		return
	}
	r.notePull(c.ID)
	// What is synced only once the read has begun may be missing from it.
	synced, provisional := r.vouchedFor(wire.DecodeRange(pull)), r.provisional()
	answer := func(pulled *pb.Pulled, err error) {
		if err != nil {
			r.calls.Refuse(c, err)
			return
		}
		pulled.HoldsUntil, pulled.Provisional = []byte(synced.To), provisional
		r.tellAwaited(pulled)
		r.noteProgress(c.ID, wire.DecodeRange(pull), store.Slot(pulled.GetNext()))
		r.calls.Answer(c, &pb.Frame{Body: &pb.Frame_Pulled{Pulled: pulled}})
	}
	if slots := wire.DecodeRange(pull); pull.GetHashes() != nil {
		r.readMissing(slots, pull.GetHashes().GetEach(), int(pull.GetPageBytes()), answer)
	} else {
		r.compare(slots, pull.GetDigest(), answer)
	}
}

func (r *Replica) compare(slots store.Range, digest uint64, done func(*pb.Pulled, error)) {
	var own uint64
	count := 0
	r.records.Scan(slots, func(e *store.Entry) bool {
		own, count = own+e.Hash, count+1
		return count <= maxCompared
	}, func(err error) {
		pulled := &pb.Pulled{Differs: own != digest || count > maxCompared}
		if pulled.GetDiffers() && count <= maxCompared {
			pulled.Digest = &own
		}
		done(pulled, err)
	})
}

// readMissing reads a page of the records whose hashes the puller lacks.
func (r *Replica) readMissing(slots store.Range, theirs []uint64, pageBytes int, done func(*pb.Pulled, error)) {
	has := make(map[uint64]bool, len(theirs))
	for _, hash := range theirs {
		has[hash] = true
	}
	var (
		batch = wire.Batch{MaxBytes: pageBytes}
		next  store.Slot
		// A record with several keys has several entries, and travels once.
		sent = make(map[string]bool)
	)
	r.records.Scan(slots, func(e *store.Entry) bool {
		switch {
		case has[e.Hash] || sent[string(e.Record.GetSignature())]:
		case batch.Full():
			next = e.Slot
		default:
			if batch.Add(e.Record); len(e.Record.GetKeys()) > 1 {
				sent[string(e.Record.GetSignature())] = true
			}
		}
		return next == ""
	}, func(err error) { done(&pb.Pulled{Records: batch.Records, Next: []byte(next)}, err) })
}
