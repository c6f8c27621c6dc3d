package storage

import (
	"cmp"
	"errors"
	"time"

	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Policy says which of its author's limits a record is held to.
type Policy int

const (
	// Unlimited is for what moves between holders. Those records have been
	// acknowledged, so no quota may lose them.
	Unlimited Policy = iota
	// WithinQuota is for a write, and holds each author to its share of the store.
	WithinQuota
	// WithinRate also holds it to its rate, and is for the first holder of a write.
	WithinRate
)

// An Intake says which entries of some records to take, and on what terms.
type Intake struct {
	// Wanted may run off the node's thread.
	Wanted func(*store.Entry) bool
	Policy Policy
}

// OnArc takes the entries on an arc.
func OnArc(arc overlay.Arc, policy Policy) Intake {
	return Intake{func(e *store.Entry) bool { return arc.Contains(e.Position) }, policy}
}

// InRange takes the entries in a range.
func InRange(slots store.Range, policy Policy) Intake {
	return Intake{func(e *store.Entry) bool { return slots.Contains(e.Slot) }, policy}
}

// An Outcome is what became of some records.
type Outcome struct {
	// Added counts the entries that were new.
	Added int
	// Rival is the latest of the records that the storage keeps in place of any, or nil.
	Rival *pb.Record
	// Passed are the wanted entries that it has not taken, and does not have.
	Passed []*store.Entry
}

// Accept verifies records and durably stores their wanted entries. A bad record
// does not keep out the others; the error is the gravest.
func (s *Storage) Accept(records []*pb.Record, intake Intake, done func(Outcome, error)) {
	if err := s.admit(records, intake.Policy); err != nil {
		done(Outcome{}, s.countRefusal(err, intake.Policy))
		return
	}
	weight := weightOf(records)
	s.backlog += weight
	s.cfg.Verifier.Verify(records, func(verdicts []error) {
		d := &delivery{
			Intake: intake, records: records, verdicts: verdicts,
			rank: s.cfg.DB.Ranking(), now: s.clock.Now(), timeDisputed: s.cfg.TimeDisputed(),
		}
		var (
			outcome Outcome
			failure error
		)
		s.Hooks.Taking()
		s.disk.Edit(&diskqueue.Edit{
			Change: d.store,
			Applied: func() {
				outcome, failure = Outcome{len(d.added), d.rival, d.passed}, d.err
				s.report(d)
			},
			Answered: func() { s.Hooks.Saved(d.added) },
			Done: func(err error) {
				s.backlog -= weight
				done(outcome, s.countRefusal(graver(failure, diskError("save", err)), intake.Policy))
			},
		})
	})
}

// countRefusal returns err. Repair passes over records as a matter of course, and does not count.
func (s *Storage) countRefusal(err error, policy Policy) error {
	if err != nil && policy != Unlimited {
		s.refusals, s.refusal = s.refusals+1, err
	}
	return err
}

// report passes on what a delivery has found out.
func (s *Storage) report(d *delivery) {
	for _, record := range d.fresh {
		s.cfg.Rates.Charge(record)
	}
	for _, e := range d.unjudged {
		s.unjudged.note(e, d.now)
		s.missValidator(e.refusal)
	}
	for i := 0; i < len(d.added) && len(s.unjudged) > 0; i++ {
		delete(s.unjudged, d.added[i].Slot)
	}
	for _, record := range d.moved {
		s.Hooks.Moved(record)
	}
	s.Hooks.Saving(d.added)
}

// maxBacklog bounds the weight of the records that wait for the disk: a second or two of work. A
// majority does not wait for a holder that is slower, which would otherwise fall behind without end.
const maxBacklog = 64 << 20

var errBacklog = wire.Backlog("the holder is behind with its writes")

func weightOf(records []*pb.Record) (weight int) {
	const perKey = 1 << 10
	for _, record := range records {
		weight += store.RecordSize(record) + perKey*len(record.GetKeys())
	}
	return weight
}

// admit turns away what is not worth verifying.
func (s *Storage) admit(records []*pb.Record, policy Policy) error {
	if policy == WithinRate {
		for _, record := range records {
			if err := s.cfg.Rates.Check(record); err != nil {
				return err
			}
		}
	}
	if err := cmp.Or(wire.CheckRecords(records), s.DiskFault()); err != nil {
		return err
	}
	// A pull waits for each page before it asks for the next.
	if s.backlog > maxBacklog && policy != Unlimited {
		return errBacklog
	}
	return nil
}

// graver prefers the first of two errors that are as grave.
func graver(a, b error) error {
	if gravity(b) > gravity(a) {
		return b
	}
	return a
}

// gravity keeps a pull, which passes over invalid records, from missing a worse error for one.
func gravity(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, ErrNoValidator):
		return 3
	case errors.Is(err, ErrClocksDiffer):
		return 2
	case wire.ReasonOf(err) == pb.Refusal_INVALID:
		return 1
	}
	return 4
}

var errExpired = wire.Invalid("the record has expired: check the clocks of its author and its holder")

func checkStorable(record *pb.Record, verdict error, now time.Time) error {
	switch expires := time.Unix(0, record.GetCreated()).Add(time.Duration(record.GetLifetime()) * time.Second); {
	case verdict != nil:
		return wire.Invalid(verdict.Error())
	case record.GetKind() == pb.Record_MESSAGE:
		return wire.Invalid("a message cannot be stored")
	case record.GetCreated() > now.Add(protocol.MaxClockSkew).UnixNano():
		return marked{wire.Invalid("the record is dated in the future: check the clocks of its author and its holder"), ErrClocksDiffer}
	case !expires.After(now.Add(-protocol.MaxClockSkew)):
		return marked{errExpired, ErrClocksDiffer}
	case !expires.After(now):
		return errExpired
	}
	return nil
}
