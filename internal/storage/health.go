package storage

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
)

const (
	// hangLimit is how long a disk may have saves waiting, and finish none.
	hangLimit = 5 * time.Second
	// probePause paces the attempts to find a failing disk well again.
	probePause = time.Second
	// validatorMemory is how long a missing validator is reported after its last record.
	validatorMemory = 10 * time.Minute
)

// These mark the refusals that may say more about this node than about the record.
var (
	ErrNoValidator  = errors.New("a validator is missing")
	ErrClocksDiffer = errors.New("the clocks differ")
)

var errHung = fmt.Errorf("it has not answered for %v", hangLimit)

// health is what the storage has found out about its own fitness.
type health struct {
	diskFault error
	// waiting are the saves that the disk has yet to answer, oldest first.
	waiting []*save
	// timer is the watchdog while any wait, and else the next probe.
	timer sched.Timer

	missingValidator error
	missedAt         time.Time
}

// A save's done is nil once it has been called.
type save struct{ done func(error) }

func (s *save) finish(err error) {
	if done := s.done; done != nil {
		s.done = nil
		done(err)
	}
}

// DiskFault returns an error while the disk fails or hangs. The storage then takes no records.
func (s *Storage) DiskFault() error { return s.health.diskFault }

// MissingValidator returns an error while other holders have values that this one cannot judge.
func (s *Storage) MissingValidator() error {
	if s.clock.Now().Sub(s.health.missedAt).Abs() > validatorMemory {
		return nil
	}
	return s.health.missingValidator
}

type marked struct {
	error
	mark error
}

func (e marked) Unwrap() []error { return []error{e.error, e.mark} }

func (s *Storage) lackValidator(e *store.Entry, refusal error, policy Policy) error {
	// A first holder may be sent anything. What other holders took says more.
	if policy != WithinRate {
		s.unjudged.note(e, s.clock.Now())
		known := s.MissingValidator() != nil
		s.health.missedAt = s.clock.Now()
		if !known {
			s.health.missingValidator = fmt.Errorf("other holders keep values that this peer cannot: %w", refusal)
			s.Hooks.HealthChanged()
		}
	}
	return marked{refusal, ErrNoValidator}
}

// Flush calls done once all that the storage has taken in is durable, or cannot be made so.
func (s *Storage) Flush(done func(error)) {
	if len(s.health.waiting) == 0 || s.DiskFault() != nil {
		done(s.DiskFault())
		return
	}
	s.save(nil, nil, done)
}

// save is [Disk.Save] that waits no longer than the disk makes progress.
func (s *Storage) save(added, removed []*store.Entry, done func(error)) {
	h, this := &s.health, &save{done}
	h.waiting = append(h.waiting, this)
	s.cfg.Disk.Save(added, removed, func(err error) {
		h.waiting = slices.DeleteFunc(h.waiting, func(other *save) bool { return other == this })
		s.setDiskFault(err)
		s.watchDisk()
		this.finish(h.diskFault)
	})
	if len(h.waiting) == 1 && h.waiting[0] == this {
		s.watchDisk()
	}
}

func (s *Storage) watchDisk() {
	h := &s.health
	s.Stop()
	switch {
	case len(h.waiting) > 0:
		h.timer = s.clock.After(hangLimit, func() {
			s.setDiskFault(errHung)
			for _, hung := range slices.Clone(h.waiting) {
				hung.finish(h.diskFault)
			}
		})
	case h.diskFault != nil:
		// The disk still has the changes that failed, and tries them again.
		h.timer = s.clock.After(probePause, func() { s.save(nil, nil, func(error) {}) })
	}
}

// Stop ends the watch on the disk.
func (s *Storage) Stop() {
	if h := &s.health; h.timer != nil {
		h.timer.Stop()
		h.timer = nil
	}
}

func (s *Storage) setDiskFault(err error) {
	changed := (err == nil) != (s.health.diskFault == nil)
	if s.health.diskFault = nil; err != nil {
		s.health.diskFault = fmt.Errorf("a holder cannot save records: free or mend the disk of its datastore: %w", err)
	}
	if changed {
		s.Hooks.HealthChanged()
	}
}
