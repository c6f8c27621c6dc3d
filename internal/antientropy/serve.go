package antientropy

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// HandlePull answers another peer's pull.
func (r *Replica) HandlePull(c rpc.Caller, pull *pb.Pull) {
	parts, err := wire.DecodeParts(pull)
	if err = cmp.Or(wire.CheckPull(pull), err); err != nil {
		r.calls.Refuse(c, err)
		return
	}
	r.notePull(c.ID)
	own := r.pointers.own
	if own == nil || !r.ring.Joined() || pull.GetHeldOnly() || len(pull.GetKeptFrom()) > 0 {
		r.answerPull(c, pull, parts, r.synced.Arc)
		return
	}
	if err := r.calls.BeginJob(); err != nil {
		r.calls.Refuse(c, err)
		return
	}
	r.sched.Go(func(t *sched.Task) {
		defer r.calls.EndJob()
		place, had := r.places, own.arc
		if r.fetchThrough(t, own, wire.DecodeRange(pull), pull.GetForRead(), func() { r.calls.Report(c, nil) }) != nil || place != r.places {
			had = r.synced.Arc
		}
		r.answerPull(c, pull, parts, had)
	})
}

// answerPull takes the arc of which the node has all that the pull asks for.
func (r *Replica) answerPull(c rpc.Caller, pull *pb.Pull, parts []wire.Part, had overlay.Arc) {
	// What is synced only once the read has begun may be missing from it.
	synced, provisional := r.vouchedFor(had, wire.DecodeRange(pull)), r.provisional()
	answer := func(pulled *pb.Pulled, err error) {
		if err != nil {
			r.calls.Refuse(c, err)
			return
		}
		pulled.HoldsUntil, pulled.Provisional, pulled.Kept = []byte(synced.To), provisional, r.keepsFor(pull)
		r.tellAwaited(pulled)
		if pull.GetTentative() && wire.SizeOf(pulled.GetRecords()) > tentativeBytes {
			pulled.Records, pulled.Differing, pulled.Next, pulled.Withheld = nil, nil, nil, true
		}
		r.noteProgress(c.ID, pull, store.Slot(pulled.GetNext()))
		if frame := (&pb.Frame{Body: &pb.Frame_Pulled{Pulled: pulled}}); pull.GetForRead() {
			r.calls.Answer(c, frame)
		} else {
			r.calls.AnswerRepair(c, frame)
		}
	}
	switch slots, pageBytes := wire.DecodeRange(pull), r.pageBytes(pull); {
	case len(parts) > 0:
		var pulled *pb.Pulled
		r.records.Read(func(v *recorddb.View, now time.Time) {
			pulled = answerParts(v, now, parts, pull.GetSalt(), pageBytes)
		}, func(err error) {
			if err != nil {
				answer(nil, err)
			} else {
				answer(pulled, nil)
			}
		})
	case pull.GetHashes() != nil:
		r.readMissing(slots, pull.GetHashes(), pageBytes, answer)
	default:
		r.compare(slots, pull.GetDigest(), answer)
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
