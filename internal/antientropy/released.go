package antientropy

import (
	"maps"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A peer of the first release cannot reconcile. With it a pull goes through its range in
// chunks. Where the two agree, a chunk costs one digest; elsewhere, its hashes too.

// These bound the entries that one digest covers, all of which have to be read.
const maxCompared, maxComparedBytes = 16 * wire.MaxHashes, 16 << 20

func (r *Replica) isReleased(id peer.ID) bool { return r.released[r.ring.Link(id)] }

func (r *Replica) noteReleased(id peer.ID) {
	maps.DeleteFunc(r.released, func(l *membership.Link, _ bool) bool { return l.Ended() })
	if l := r.ring.Link(id); l != nil {
		r.released[l] = true
	}
}

// A chunk is as much of the start of a range as one Pull can speak of.
type chunk struct {
	slots  store.Range
	hashes []uint64
	digest uint64
}

func (c *chunk) add(hash uint64) { c.hashes, c.digest = append(c.hashes, hash), c.digest+hash }

// readChunk claims to have what the node has passed over, as far as that fits.
func (r *Replica) readChunk(t *sched.Task, slots store.Range, known passedOver) (chunk, error) {
	c, claims := chunk{slots: slots}, min(len(known.within(slots)), wire.MaxHashes/2)
	err := r.scan(t, slots, func(e *store.Entry) bool {
		if len(c.hashes)+claims == wire.MaxHashes {
			c.slots.To = e.Slot
			return false
		}
		c.add(e.Hash)
		return true
	})
	known = known.within(c.slots)
	for _, e := range known[:min(len(known), claims)] {
		c.add(e.hash)
	}
	return c, err
}

func (r *Replica) pullChunks(t *sched.Task, from overlay.Peer, slots store.Range, got *haul) error {
	for progress := (progress{haul: got}); ; {
		own, pulled, err := r.pullChunk(t, from, slots, got)
		if err != nil {
			return err
		}
		switch next := store.Slot(pulled.GetNext()); {
		case !progress.note(pulled):
			return errEndless
		case pulled.GetWithheld():
		case next > own.From && own.Contains(next):
			slots.From = next
		case own.To == slots.To:
			return nil
		default:
			slots.From = own.To
		}
	}
}

// pullChunk asks about the first chunk of a range, and returns its slots.
func (r *Replica) pullChunk(t *sched.Task, from overlay.Peer, slots store.Range, got *haul) (store.Range, *pb.Pulled, error) {
	defer r.awaitTurn(t, from.ID, slots, got)()
	own, err := r.readChunk(t, slots, got.known)
	if err != nil {
		return own.slots, nil, intakeError{err}
	}
	send := func(pull *pb.Pull) (*pb.Pulled, error) {
		pull.From, pull.To = []byte(own.slots.From), []byte(own.slots.To)
		return r.exchange(t, from, pull, own.slots, got)
	}
	if len(own.hashes) > fewEntries {
		if pulled, err := send(&pb.Pull{Have: &pb.Pull_Digest{Digest: own.digest}}); !pulled.GetDiffers() {
			return own.slots, pulled, err
		}
	}
	pulled, err := send(&pb.Pull{Have: &pb.Pull_Hashes{Hashes: &pb.Hashes{Each: own.hashes}}})
	got.noteListAnswered(pulled)
	return own.slots, pulled, err
}

func (r *Replica) compare(slots store.Range, theirs uint64, done func(*pb.Pulled, error)) {
	own, count, size := uint64(0), 0, 0
	tooMany := func() bool { return count > maxCompared || size > maxComparedBytes }
	r.records.Scan(slots, func(e *store.Entry) bool {
		own, count, size = own+e.Hash, count+1, size+store.RecordSize(e.Record)
		return !tooMany()
	}, func(err error) {
		// Where this node has nothing, the puller lacks nothing, and need not list what it has.
		done(&pb.Pulled{Differs: count > 0 && own != theirs || tooMany()}, err)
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
