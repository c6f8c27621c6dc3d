package storage

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	libp2precord "github.com/libp2p/go-libp2p-record"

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
}

// Accept verifies records and durably stores their wanted entries. A bad record
// does not keep out the others; the error is the gravest.
func (s *Storage) Accept(records []*pb.Record, intake Intake, done func(Outcome, error)) {
	if err := s.admit(records, intake.Policy); err != nil {
		done(Outcome{}, err)
		return
	}
	s.cfg.Verifier.Verify(records, func(errs []error) {
		var result progress
		now := s.clock.Now()
		for i, record := range records {
			switch err := checkStorable(record, errs[i], now); {
			case err == nil:
				s.put(record, intake, now, &result)
			case errors.Is(errs[i], libp2precord.ErrInvalidRecordType) && intake.Wanted(store.NewEntry(record, 0)):
				result.fail(s.lackValidator(store.NewEntry(record, 0), err, intake.Policy))
			default:
				result.fail(err)
			}
		}
		s.Hooks.Saving(result.added)
		s.save(result.added, nil, func(err error) {
			if s.Hooks.Saved(result.added); err != nil {
				result.fail(err)
			}
			done(Outcome{len(result.added), result.rival}, result.err)
		})
	})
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
	return cmp.Or(wire.CheckRecords(records), s.DiskFault())
}

// A progress is that of one Accept.
type progress struct {
	added []*store.Entry
	rival *pb.Record
	err   error
}

func (o *progress) fail(err error) {
	if gravity(err) > gravity(o.err) {
		o.err = err
	}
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

func (s *Storage) put(record *pb.Record, intake Intake, now time.Time, result *progress) {
	index := s.cfg.Index
	for k := range record.GetKeys() {
		e := store.NewEntry(record, k)
		if k == 0 && intake.Policy == WithinRate {
			// Only what is new counts, or anyone could use up an author's rate by replay.
			if old := index.Get(e.Slot); old == nil || old.Record.GetCreated() < record.GetCreated() {
				s.cfg.Rates.Charge(record)
			}
		}
		if !intake.Wanted(e) {
			continue
		}
		if s.cfg.TimeDisputed == nil || !s.cfg.TimeDisputed() {
			index.RemoveIfAhead(e.Slot, now)
		}
		e = index.Prolong(e, now)
		moves := s.changesAddrs(e)
		switch fate, err := s.putEntry(e, intake.Policy, now); {
		case err != nil:
			result.fail(wire.Failed(err.Error()))
		case fate == store.Superseded:
			if kept := index.Get(e.Slot).Record; result.rival == nil || kept.GetCreated() > result.rival.GetCreated() {
				result.rival = kept
			}
		case fate == store.Added:
			if result.added = append(result.added, e); moves {
				s.Hooks.Moved(record)
			}
		}
	}
}

func (s *Storage) changesAddrs(e *store.Entry) bool {
	if e.Record.GetKind() != pb.Record_ADDRESS {
		return false
	}
	old := s.cfg.Index.Get(e.Slot)
	return old != nil && !bytes.Equal(old.Record.GetValue(), e.Record.GetValue())
}

func (s *Storage) putEntry(e *store.Entry, policy Policy, now time.Time) (store.Outcome, error) {
	if policy != Unlimited {
		if err := s.cfg.Index.CheckQuota(e); err != nil {
			return store.Known, err
		}
	}
	return s.cfg.Index.Put(e, now)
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
