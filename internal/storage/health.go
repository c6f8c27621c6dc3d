package storage

import (
	"errors"
	"fmt"
	"time"
)

// validatorMemory is how long a missing validator is reported after its last record.
const validatorMemory = 10 * time.Minute

// These mark the refusals that may say more about this node than about the record.
var (
	ErrNoValidator  = errors.New("a validator is missing")
	ErrClocksDiffer = errors.New("the clocks differ")
)

type marked struct {
	error
	mark error
}

func (e marked) Unwrap() []error { return []error{e.error, e.mark} }

func diskError(verb string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("a holder cannot %s records: free or mend the disk of its datastore: %w", verb, err)
}

// DiskFault returns an error while the disk fails or hangs. The storage then takes no records.
func (s *Storage) DiskFault() error { return diskError("save", s.disk.Fault()) }

// Flush calls done once all that the storage has taken in is durable, or cannot be made so.
func (s *Storage) Flush(done func(error)) {
	s.disk.Flush(func(err error) { done(diskError("save", err)) })
}

// missingValidator is the first refusal of a value that other holders keep, and the time of the last.
type missingValidator struct {
	err error
	at  time.Time
}

// MissingValidator returns an error while other holders have values that this one cannot judge.
func (s *Storage) MissingValidator() error {
	if s.clock.Now().Sub(s.missing.at).Abs() > validatorMemory {
		return nil
	}
	return s.missing.err
}

func (s *Storage) missValidator(refusal error) {
	known := s.MissingValidator() != nil
	if s.missing.at = s.clock.Now(); !known {
		s.missing.err = fmt.Errorf("other holders keep records that this peer cannot: %w", refusal)
		s.Hooks.HealthChanged()
	}
}
