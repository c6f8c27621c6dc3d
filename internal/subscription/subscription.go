// Package subscription is the client side of a watch. It turns long polls of a range
// of records into arrivals, withdrawals and expiries.
package subscription

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// capacity bounds what one subscription remembers, in bytes.
	capacity = 512 << 20
	// retryPause follows a failed poll, and idlePause one that brought nothing new.
	retryPause, idlePause = time.Second, 100 * time.Millisecond
	// restartInterval is the least time between two fresh starts.
	restartInterval = 5 * time.Minute
)

// ErrClosed ends a subscription whose [Config.Closed] has been closed.
var ErrClosed = errors.New("the subscription's source is closed")

// A Change is what has happened to a record.
type Change int

// The changes, as package routing documents them.
const (
	Arrived Change = iota
	Withdrawn
	Expired
)

// Config says what to follow, and how to ask.
type Config struct {
	Kind  pb.Record_Kind
	Slots store.Range
	// Poll returns the first page of a range; given that page's last digest, it waits
	// for news. Without a page it is called again, but an error ends the subscription.
	Poll   func(ctx context.Context, slots store.Range, digest *uint64) (*pb.Page, error)
	Verify func(*pb.Record) error
	// Now is the time that records are dated by.
	Now    func() time.Time
	Closed <-chan struct{}
}

// A subscription keeps one poll waiting for each page of its range. It believes only
// signed records and its own clock, so a holder that is behind causes no event.
type subscription struct {
	Config
	yield func(Change, *pb.Record) bool
	// known has the latest record of each slot, tombstones included.
	known *store.Store
}

// A poll asks about one page. Its digest is nil until it has had an answer.
type poll struct {
	slots  store.Range
	digest *uint64
	pause  time.Duration
	page   *pb.Page
	err    error
}

var (
	errStopped    = errors.New("the loop has stopped")
	errFragmented = errors.New("the watch has too many pages")
)

// Run yields the present records and then each change, on the caller's goroutine. A
// record that has gone is yielded as it last was. Run returns nil only if yield
// has returned false.
func Run(ctx context.Context, cfg Config, yield func(Change, *pb.Record) bool) error {
	s := &subscription{Config: cfg, yield: yield, known: store.New(capacity, nil)}
	for {
		switch err := s.follow(ctx); {
		case errors.Is(err, errStopped):
			return nil
		case !errors.Is(err, errFragmented):
			return err
		}
	}
}

// follow returns errFragmented once its pages have doubled. They split wherever an
// owner's arc ends, and starting afresh drops the ends of owners that have gone.
func (s *subscription) follow(ctx context.Context) error {
	var polling sync.WaitGroup
	defer polling.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	answered := make(chan poll)
	start := func(p poll) { polling.Go(func() { s.ask(ctx, p, answered) }) }
	start(poll{slots: s.Slots})
	pages, settledPages, restart := 1, 0, time.NewTicker(restartInterval)
	defer restart.Stop()
	for {
		var expiry <-chan time.Time
		if e := s.known.Soonest(); e != nil {
			expiry = time.After(e.Expires().Sub(s.Now()))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Closed:
			return ErrClosed
		case <-restart.C:
			if settledPages == 0 {
				settledPages = pages
			} else if pages > 2*settledPages {
				return errFragmented
			}
		case <-expiry:
			if err := s.expire(); err != nil {
				return err
			}
		case p := <-answered:
			next, err := s.absorb(p)
			if err != nil {
				return err
			}
			pages += len(next) - 1
			for _, p := range next {
				start(p)
			}
		}
	}
}

func (s *subscription) ask(ctx context.Context, p poll, answered chan<- poll) {
	select {
	case <-time.After(p.pause):
	case <-ctx.Done():
		return
	}
	if p.page, p.err = s.Poll(ctx, p.slots, p.digest); ctx.Err() != nil {
		return
	}
	select {
	case answered <- p:
	case <-ctx.Done():
	}
}

// absorb yields what is new in an answer, and returns the polls that follow it.
func (s *subscription) absorb(p poll) ([]poll, error) {
	if p.err != nil {
		return nil, p.err
	}
	if p.page == nil {
		return []poll{{slots: p.slots, digest: p.digest, pause: retryPause}}, nil
	}
	if err := s.expire(); err != nil {
		return nil, err
	}
	digest := p.page.GetDigest()
	next := []poll{{slots: p.slots, digest: &digest, pause: idlePause}}
	if rest := store.Slot(p.page.GetNext()); wire.Splits(p.slots, rest) {
		next[0].slots.To = rest
		next = append(next, poll{slots: store.Range{From: rest, To: p.slots.To}})
	}
	for _, record := range p.page.GetRecords() {
		isNew, err := s.consider(record)
		if err != nil {
			return nil, err
		}
		if isNew {
			next[0].pause = 0
		}
	}
	return next, nil
}

func (s *subscription) consider(record *pb.Record) (isNew bool, err error) {
	for i := range record.GetKeys() {
		e := store.NewEntry(record, i)
		old := s.known.Get(e.Slot)
		if record.GetKind() != s.Kind || !s.Slots.Contains(e.Slot) || old != nil && old.Hash == e.Hash {
			continue
		}
		if genuine := s.Verify(record) == nil; !genuine {
			return false, nil
		}
		outcome, err := s.known.Put(e, s.Now())
		if err != nil {
			return false, fmt.Errorf("the watched records are over %d MiB: narrow the prefix", capacity>>20)
		}
		wasLive, more := old != nil && !old.Record.GetWithdrawn(), true
		switch {
		case outcome != store.Added:
		case record.GetWithdrawn() && wasLive:
			more = s.yield(Withdrawn, old.Record)
		case !record.GetWithdrawn() && (!wasLive || !bytes.Equal(old.Record.GetValue(), record.GetValue())):
			more = s.yield(Arrived, record)
		}
		if !more {
			return false, errStopped
		}
		return outcome == store.Added, nil
	}
	return false, nil
}

func (s *subscription) expire() error {
	for _, e := range s.known.Expire(s.Now()) {
		if !e.Record.GetWithdrawn() && !s.yield(Expired, e.Record) {
			return errStopped
		}
	}
	return nil
}
