package antientropy

import (
	"errors"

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
	// one needs fewer for 256 GiB.
	maxPullRounds = 1 << 20
	// maxFruitless does the same for pages in a row that bring nothing new.
	maxFruitless = 64
	// tentativeBytes bounds a page that may come from several peers at once.
	tentativeBytes = 4 << 10
)

var errEndless = errors.New("the peer's records never ended")

// An intakeError is this node's failure to take records that it was sent.
type intakeError struct{ error }

func (e intakeError) Unwrap() error { return e.error }

// IsOwnFault reports whether a pull failed because this node could not take a record.
func IsOwnFault(err error) bool { return errors.As(err, new(intakeError)) }

// Prefetch pulls an arc before the node joins, and returns what the peer had synced.
// If it fails, the first repair tries the other holders.
func (r *Replica) Prefetch(t *sched.Task, from overlay.Peer, arc overlay.Arc) overlay.Arc {
	if r.pointers.own != nil {
		return overlay.Arc{}
	}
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
	for _, p := range r.pointers.all() {
		if p.sender() != from.ID || p.arc.From != from.Position {
			continue
		}
		// A sole holder has nobody else to ask for what was written while its place stood empty.
		if err := r.fetchThrough(t, p, slots, true, moving); err != nil || r.ring.Holders() == 1 && r.provisional() {
			return overlay.Arc{}, err
		}
		return p.arc, nil
	}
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

// pull fetches what a peer has in a range and this node lacks.
func (r *Replica) pull(t *sched.Task, from overlay.Peer, slots store.Range, got *haul) error {
	if !got.forRead {
		r.awaitDrop(t)
	}
	if !got.released && !r.isReleased(from.ID) {
		if err := r.reconcile(t, from, slots, got); !errors.Is(err, errUnreconciled) {
			return err
		}
		got.released = true
		r.noteReleased(from.ID)
	}
	return r.pullChunks(t, from, slots, got)
}

// progress is that of one pull.
type progress struct {
	*haul
	rounds, fruitless, addedBefore int
}

// note takes each answer, and reports false once the peer seems to be leading the pull on.
func (p *progress) note(pulled *pb.Pulled) bool {
	if p.rounds++; p.added > p.addedBefore {
		p.fruitless, p.addedBefore = 0, p.added
	} else if pulled.GetWithheld() || len(pulled.GetNext()) > 0 {
		p.fruitless++
	}
	return p.rounds < maxPullRounds && p.fruitless < maxFruitless
}

// exchange sends one Pull, and takes the wanted entries of what comes.
func (r *Replica) exchange(t *sched.Task, from overlay.Peer, pull *pb.Pull, wanted store.Range, got *haul) (*pb.Pulled, error) {
	if pull.Tentative, pull.ForRead, pull.ForOffer = !got.bulky, got.forRead, got.forOffer; got.pageBytes < wire.PageBytes {
		pull.PageBytes = uint32(got.pageBytes)
	}
	pull.HeldOnly, pull.KeptFrom = got.heldOnly, []byte(got.keptFrom)
	began := r.sched.Now()
	answer, err := sched.Await(t, func(done func(*pb.Frame, error)) {
		r.calls.Call(from, &pb.Frame{Body: &pb.Frame_Pull{Pull: pull}}, &rpc.Call{Done: done, Moving: func() { r.noteMoving(got) }})
	})
	if err != nil {
		return nil, err
	}
	pulled := answer.GetPulled()
	if len(pulled.GetNext()) > 0 {
		got.pace(r.sched.Now().Sub(began))
	}
	got.synced, got.last = shorter(got.synced, wire.ArcUntil(from.Position, pulled.GetHoldsUntil())), pulled
	got.provisional = got.provisional || pulled.GetProvisional()
	added := got.added
	if err = r.take(t, pulled.GetRecords(), wanted, got); got.bulky && !got.forRead && got.added > added {
		r.fetched = r.sched.Now()
	}
	r.keepToCap(t, wire.SizeOf(pulled.GetRecords()), got)
	return pulled, err
}

// take passes over records that are invalid here, which must not keep out those after them.
func (r *Replica) take(t *sched.Task, records []*pb.Record, slots store.Range, got *haul) error {
	if len(records) == 0 {
		return nil
	}
	outcome, err := sched.Await(t, func(done func(storage.Outcome, error)) {
		r.records.Accept(records, storage.InRange(slots, storage.Unlimited), done)
	})
	got.added += outcome.Added
	for _, e := range outcome.Passed {
		if len(got.passed) < maxPassed && len(e.Slot) <= maxPassedSlot {
			got.passed = append(got.passed, passed{r.records.StampOf(e), e.Hash, e.Expires()})
		}
	}
	switch {
	case errors.Is(err, storage.ErrNoValidator) || errors.Is(err, storage.ErrClocksDiffer):
		got.unjudged = err
	case err != nil && wire.ReasonOf(err) != pb.Refusal_INVALID:
		return intakeError{err}
	}
	return nil
}
