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
	maxPullRounds = 1 << 18
	// maxFruitless does the same for pages in a row that bring nothing new.
	maxFruitless = 64
	// tentativeBytes bounds a page that may come from several peers at once.
	tentativeBytes = 4 << 10
)

// An intakeError is this node's failure to take records that it was sent.
type intakeError struct{ error }

func (e intakeError) Unwrap() error { return e.error }

// IsOwnFault reports whether a pull failed because this node could not take a record.
func IsOwnFault(err error) bool { return errors.As(err, new(intakeError)) }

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
	added := got.added
	if err = r.take(t, pulled.GetRecords(), own.slots, got); got.bulky && !got.forRead && got.added > added {
		r.fetched = r.sched.Now()
	}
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
