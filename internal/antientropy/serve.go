package antientropy

import (
	"cmp"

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
		if pull.GetTentative() && wire.SizeOf(pulled.GetRecords()) > tentativeBytes {
			pulled.Records, pulled.Next, pulled.Withheld = nil, nil, true
		}
		r.noteProgress(c.ID, wire.DecodeRange(pull), store.Slot(pulled.GetNext()))
		if frame := (&pb.Frame{Body: &pb.Frame_Pulled{Pulled: pulled}}); pull.GetForRead() {
			r.calls.Answer(c, frame)
		} else {
			r.calls.AnswerRepair(c, frame)
		}
	}
	if slots := wire.DecodeRange(pull); pull.GetHashes() != nil {
		r.readMissing(slots, pull.GetHashes(), r.pageBytes(pull), answer)
	} else {
		r.compare(slots, pull, answer)
	}
}

// pageBytes keeps a repair's page to a second's worth of the cap, since a released peer would not wait long.
func (r *Replica) pageBytes(pull *pb.Pull) int {
	size := cmp.Or(int(pull.GetPageBytes()), wire.PageBytes)
	if r.rate > 0 && !pull.GetForRead() {
		size = min(size, r.rate)
	}
	if pull.GetTentative() {
		size = min(size, tentativeBytes+1)
	}
	return size
}

func (r *Replica) compare(slots store.Range, pull *pb.Pull, done func(*pb.Pulled, error)) {
	var (
		own         uint64
		parts       buckets
		first, last store.Slot
	)
	count := 0
	r.records.Scan(slots, func(e *store.Entry) bool {
		own, count = own+e.Hash, count+1
		first, last = cmp.Or(first, e.Slot), e.Slot
		parts.add(e.Hash)
		return count <= maxCompared
	}, func(err error) {
		// Where this node has nothing, the puller lacks nothing, and need not list what it has.
		pulled := &pb.Pulled{Differs: count > 0 && own != pull.GetDigest() || count > maxCompared}
		if pulled.GetDiffers() && count <= maxCompared {
			if pulled.Digest = &own; pull.GetWantsBuckets() {
				pulled.Buckets, pulled.First, pulled.Last = parts[:], []byte(first), []byte(last)
			}
		}
		done(pulled, err)
	})
}

// readMissing reads a page of the records whose hashes the puller lacks.
func (r *Replica) readMissing(slots store.Range, theirs *pb.Hashes, pageBytes int, done func(*pb.Pulled, error)) {
	has := make(map[uint64]bool, len(theirs.GetEach()))
	for _, hash := range theirs.GetEach() {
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
		case has[e.Hash] || isSettled(theirs, e.Hash) || sent[string(e.Record.GetSignature())]:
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
