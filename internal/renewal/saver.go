package renewal

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
)

// hangLimit is how long a commit may take before nobody waits for it any more.
const hangLimit = 5 * time.Second

// ErrUnsaved marks a change that holds for this run, but has not reached the archive yet.
var ErrUnsaved = errors.New("the records to renew cannot be saved: free or mend the disk of the datastore")

var errHung = fmt.Errorf("it has not answered for %v", hangLimit)

// A saver keeps a disk that fails or hangs from holding up the peer's writes. Only
// fault may be called concurrently.
type saver struct {
	archive Archive
	// staged wait for the next commit.
	staged map[store.Slot]change
	// hung is set while a commit that was given up on has yet to end.
	hung   <-chan error
	failed atomic.Pointer[error]
}

type change struct {
	entry *store.Entry
	added bool
}

func newSaver(archive Archive) *saver {
	return &saver{archive: archive, staged: make(map[store.Slot]change)}
}

func (s *saver) stage(e *store.Entry, added bool) { s.staged[e.Slot] = change{e, added} }

func (s *saver) fault() error {
	if err := s.failed.Load(); err != nil {
		return *err
	}
	return nil
}

func (s *saver) commit(ctx context.Context) error {
	if len(s.staged) == 0 && s.fault() == nil {
		return nil
	}
	err := s.try(ctx)
	if err == nil {
		s.failed.Store(nil)
		return nil
	}
	err = fmt.Errorf("%w: %w", ErrUnsaved, err)
	if s.failed.Swap(&err) == nil {
		log.Errorw("a restart would forget which records to renew", "err", err)
	}
	return err
}

func (s *saver) try(ctx context.Context) error {
	if s.hung != nil {
		select {
		case <-s.hung: //nolint:errcheck // If it failed, the archive still has its changes.
			s.hung = nil
		default:
			return errHung
		}
	}
	var added, removed []*store.Entry
	for _, c := range s.staged {
		if c.added {
			added = append(added, c.entry)
		} else {
			removed = append(removed, c.entry)
		}
	}
	clear(s.staged)
	s.archive.Stage(added, removed)
	ended := make(chan error, 1)
	go func() { ended <- s.archive.Commit(context.WithoutCancel(ctx)) }()
	select {
	case err := <-ended:
		return err
	case <-time.After(hangLimit):
		s.hung = ended
		return errHung
	}
}
