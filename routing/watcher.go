package routing

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/internal/driver"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// watchCapacity bounds what one watch remembers, in bytes.
	watchCapacity = 512 << 20
	// watchRetry follows a failed poll, and watchPause one that brought nothing new.
	watchRetry, watchPause = time.Second, 100 * time.Millisecond
	// recutInterval is the least time between two fresh starts of a watch.
	recutInterval = 5 * time.Minute
)

// A watch keeps one poll waiting for each page of its range. It believes only
// signed records and its own clock, so a holder that is behind causes no event.
type watch struct {
	router *Router
	kind   pb.Record_Kind
	slots  store.Range
	yield  func(Change, *pb.Record) bool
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
	errStopped = errors.New("the loop has stopped")
	errRecut   = errors.New("the watch has too many pages")
)

func (w *watch) run(ctx context.Context) error {
	for {
		switch err := w.follow(ctx); {
		case errors.Is(err, errStopped):
			return nil
		case !errors.Is(err, errRecut):
			return err
		}
	}
}

// follow returns errRecut once its pages have doubled. They split wherever an
// owner's arc ends, and starting afresh drops the ends of owners that have gone.
func (w *watch) follow(ctx context.Context) error {
	var polling sync.WaitGroup
	defer polling.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	answered := make(chan poll)
	start := func(p poll) { polling.Go(func() { emit(ctx, answered, w.ask(ctx, p)) }) }
	start(poll{slots: w.slots})
	pages, settledPages, recut := 1, 0, time.NewTicker(recutInterval)
	defer recut.Stop()
	for {
		var expiry <-chan time.Time
		if e := w.known.Soonest(); e != nil {
			expiry = time.After(time.Until(e.Expires()))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-w.router.ctx.Done():
			return ErrClosed
		case <-recut.C:
			if settledPages == 0 {
				settledPages = pages
			} else if pages > 2*settledPages {
				return errRecut
			}
		case <-expiry:
			if err := w.expire(); err != nil {
				return err
			}
		case p := <-answered:
			next, err := w.absorb(p)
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

func (w *watch) ask(ctx context.Context, p poll) poll {
	select {
	case <-time.After(p.pause):
	case <-ctx.Done():
		return p
	}
	target, request := core.WatchRequest(w.kind, p.slots, p.digest)
	reply, err := w.router.driver.Request(ctx, target, request)
	p.page, p.err = reply.GetResult().GetPage(), err
	return p
}

// absorb yields what is new in an answer, and returns the polls that follow it.
func (w *watch) absorb(p poll) ([]poll, error) {
	if errors.Is(p.err, driver.ErrTooManyWatches) {
		return nil, p.err
	}
	if p.page == nil {
		return []poll{{slots: p.slots, digest: p.digest, pause: watchRetry}}, nil
	}
	if err := w.expire(); err != nil {
		return nil, err
	}
	digest := p.page.GetDigest()
	next := []poll{{slots: p.slots, digest: &digest, pause: watchPause}}
	if rest := store.Slot(p.page.GetNext()); core.Splits(p.slots, rest) {
		next[0].slots.To = rest
		next = append(next, poll{slots: store.Range{From: rest, To: p.slots.To}})
	}
	for _, record := range p.page.GetRecords() {
		isNew, err := w.consider(record)
		if err != nil {
			return nil, err
		}
		if isNew {
			next[0].pause = 0
		}
	}
	return next, nil
}

func (w *watch) consider(record *pb.Record) (isNew bool, err error) {
	for i := range record.GetKeys() {
		e := store.NewEntry(record, i)
		old := w.known.Get(e.Slot)
		if record.GetKind() != w.kind || !w.slots.Contains(e.Slot) || old != nil && old.Hash == e.Hash {
			continue
		}
		if genuine := w.router.checker.verify(record) == nil; !genuine {
			return false, nil
		}
		outcome, err := w.known.Put(e, time.Now())
		if err != nil {
			return false, fmt.Errorf("the watched records are over %d MiB: narrow the prefix", watchCapacity>>20)
		}
		wasLive, more := old != nil && !old.Record.GetWithdrawn(), true
		switch {
		case outcome != store.Added:
		case record.GetWithdrawn() && wasLive:
			more = w.yield(Withdrawn, old.Record)
		case !record.GetWithdrawn() && (!wasLive || !bytes.Equal(old.Record.GetValue(), record.GetValue())):
			more = w.yield(Arrived, record)
		}
		if !more {
			return false, errStopped
		}
		return outcome == store.Added, nil
	}
	return false, nil
}

func (w *watch) expire() error {
	for _, e := range w.known.Expire(time.Now()) {
		if !e.Record.GetWithdrawn() && !w.yield(Expired, e.Record) {
			return errStopped
		}
	}
	return nil
}
