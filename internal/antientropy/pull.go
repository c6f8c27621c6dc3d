package antientropy

import (
	"errors"
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc"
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
	maxPullRounds = 1 << 18
	// maxFruitless does the same for pages in a row that bring nothing new.
	maxFruitless = 64
	// Pages start at minPageBytes, and double for as long as one takes under pageTime. A
	// released peer sends a page whole, and is silent meanwhile.
	minPageBytes, pageTime = 32 << 10, time.Second
	// tentativeBytes bounds a page that may come from several peers at once.
	tentativeBytes = 4 << 10
)

// An intakeError is this node's failure to take records that it was sent.
type intakeError struct{ error }

func (e intakeError) Unwrap() error { return e.error }

// IsOwnFault reports whether a pull failed because this node could not take a record.
func IsOwnFault(err error) bool { return errors.As(err, new(intakeError)) }

// A haul is what a pull has brought.
type haul struct {
	// synced is what the peer had synced throughout.
	synced overlay.Arc
	// last is its last answer.
	last  *pb.Pulled
	added int
	// provisional is set if it ever said that it may lack the latest writes.
	provisional bool
	// unjudged is set if it passed over a record for want of a validator, or for its date.
	unjudged error

	// known are gaps at which a comparison may end, and skipped is set if one did. gaps are
	// those that it met, since the last record that it added.
	known   *gaps
	skipped bool
	gaps    []uint64

	pageBytes int
	// forRead is set if a read waits for it, and bulky once the peer has withheld a page.
	forRead, bulky bool
	// fromLeaver is set if the peer is handing over all that it has.
	fromLeaver bool
	// turn is the one that it has, if any.
	turn *turn
	// onMoving is told that it waits for bytes that are moving.
	onMoving func()
}

func newHaul(from overlay.Peer, moving func()) *haul {
	return &haul{synced: overlay.Arc{From: from.Position, To: from.Position}, pageBytes: minPageBytes, onMoving: moving}
}

func (h *haul) pace(took time.Duration) {
	if took < pageTime {
		h.pageBytes = min(2*h.pageBytes, wire.PageBytes)
	} else if took > 2*pageTime {
		h.pageBytes = max(h.pageBytes/2, minPageBytes)
	}
}

// Prefetch pulls an arc before the node joins, and returns what the peer had synced.
// If it fails, the first repair tries the other holders.
func (r *Replica) Prefetch(t *sched.Task, from overlay.Peer, arc overlay.Arc) overlay.Arc {
	got := newHaul(from, func() {})
	// It asks nobody else.
	got.bulky, got.pageBytes = true, wire.PageBytes
	if r.pullArc(t, from, arc, got) != nil {
		return overlay.Arc{}
	}
	return got.synced
}

// Fetch pulls a range for a read, and returns what the peer had synced throughout. A
// read of a value fails if the node cannot judge that. moving is as in [rpc.Call].
func (r *Replica) Fetch(t *sched.Task, from overlay.Peer, slots store.Range, ofValue bool, moving func()) (overlay.Arc, error) {
	got := newHaul(from, moving)
	got.pageBytes, got.forRead = wire.PageBytes, true
	link := r.ring.Link(from.ID)
	err := r.pull(t, from, slots, got)
	// A peer that has moved speaks of an arc from its new place. It says so first, which ends the link.
	if got.provisional || link != nil && (link.Ended() || link.Position != from.Position) {
		got.synced = overlay.Arc{}
	}
	if err == nil && ofValue && errors.Is(got.unjudged, storage.ErrNoValidator) {
		err = intakeError{got.unjudged}
	}
	return got.synced, err
}

// pullArc fetches what a peer has on an arc and this node lacks.
func (r *Replica) pullArc(t *sched.Task, from overlay.Peer, arc overlay.Arc, got *haul) error {
	for _, slots := range store.ArcRanges(arc) {
		if err := r.pull(t, from, slots, got); err != nil {
			return err
		}
	}
	r.inheritLosses(arc, got.last)
	return nil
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
func (r *Replica) pull(t *sched.Task, from overlay.Peer, slots store.Range, got *haul) error {
	for round, fruitless := 0, 0; round < maxPullRounds && fruitless < maxFruitless; round++ {
		added := got.added
		own, pulled, err := r.pullPage(t, from, slots, got)
		if err != nil {
			return err
		}
		switch next := store.Slot(pulled.GetNext()); {
		case pulled.GetWithheld():
			got.bulky, fruitless = true, fruitless+1
		case next > own.slots.From && own.slots.Contains(next):
			if slots.From, fruitless = next, fruitless+1; got.added > added {
				fruitless = 0
			}
		case own.slots.To == slots.To:
			return nil
		default:
			slots.From = own.slots.To
		}
	}
	return errors.New("the peer's records never ended")
}

// pullPage asks about the first chunk of a range, and takes what comes.
func (r *Replica) pullPage(t *sched.Task, from overlay.Peer, slots store.Range, got *haul) (own chunk, pulled *pb.Pulled, err error) {
	if got.bulky {
		got.turn = r.takeTurn(t, from.ID, slots, got)
		defer r.endTurn(got.turn)
	}
	own.slots = slots
	if err := r.scan(t, slots, own.add); err != nil {
		return own, nil, intakeError{err}
	}
	if pulled, err = r.pullChunk(t, from, own, got); err != nil {
		return own, nil, err
	}
	got.synced, got.last = shorter(got.synced, wire.ArcUntil(from.Position, pulled.GetHoldsUntil())), pulled
	got.provisional = got.provisional || pulled.GetProvisional()
	err = r.take(t, pulled.GetRecords(), own.slots, got)
	r.keepToCap(t, wire.SizeOf(pulled.GetRecords()), got)
	// Where little is missing, the pull goes on beside the others.
	got.bulky = got.bulky && len(pulled.GetRecords()) > 0
	return own, pulled, err
}

// take passes over records that are invalid here, which must not keep out those after them.
func (r *Replica) take(t *sched.Task, records []*pb.Record, slots store.Range, got *haul) error {
	if len(records) == 0 {
		return nil
	}
	outcome, err := sched.Await(t, func(done func(storage.Outcome, error)) {
		r.records.Accept(records, storage.InRange(slots, storage.Unlimited), done)
	})
	if got.added += outcome.Added; outcome.Added > 0 {
		got.gaps = nil
	}
	switch {
	case errors.Is(err, storage.ErrNoValidator) || errors.Is(err, storage.ErrClocksDiffer):
		got.unjudged = err
	case err != nil && wire.ReasonOf(err) != pb.Refusal_INVALID:
		return intakeError{err}
	}
	return nil
}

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
