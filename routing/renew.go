package routing

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/routing"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// The records are looked through renewalChecks times in a lifetime, and at
	// least every longestRenewalPause.
	renewalChecks, longestRenewalPause = 12, 10 * time.Minute
	renewalWidth                       = 16
)

func (r *Router) keepRenewing(ctx context.Context) {
	// unsent are renewals that did not reach the network.
	unsent := make(map[*pb.Record]bool)
	for r.driver.AwaitPhase(ctx, core.Joined) == nil {
		unsent = r.renewAll(ctx, r.dueForRenewal(ctx, unsent))
		select {
		case <-time.After(min(r.author.lifetime/renewalChecks, longestRenewalPause)):
		case <-ctx.Done():
			return
		}
	}
}

// dueForRenewal returns the entries of each record that is due.
func (r *Router) dueForRenewal(ctx context.Context, unsent map[*pb.Record]bool) (due [][]*store.Entry) {
	byDate := make(map[int64]int)
	// It fails only as the router closes.
	_ = r.own.change(ctx, func() error {
		now := time.Now()
		for e := range r.own.store.Scan(store.Range{}, always) {
			if e.Expires().Sub(now) > time.Duration(e.Record.GetLifetime())*time.Second/2 && !unsent[e.Record] {
				continue
			}
			// After a restart, only their date shows that entries share a record.
			if i, ok := byDate[e.Record.GetCreated()]; ok && bytes.Equal(due[i][0].Record.GetSignature(), e.Record.GetSignature()) {
				due[i] = append(due[i], e)
			} else {
				byDate[e.Record.GetCreated()], due = len(due), append(due, []*store.Entry{e})
			}
		}
		return nil
	})
	return due
}

func (r *Router) renewAll(ctx context.Context, due [][]*store.Entry) (unsent map[*pb.Record]bool) {
	var (
		group errgroup.Group
		mu    sync.Mutex
	)
	unsent = make(map[*pb.Record]bool)
	group.SetLimit(renewalWidth)
	for _, entries := range due {
		group.Go(func() error {
			record, err := r.renew(ctx, entries)
			if err != nil {
				mu.Lock()
				defer mu.Unlock()
				unsent[record] = true
			}
			return err
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		log.Warnw("some records could not be renewed yet", "count", len(unsent), "err", err)
	}
	return unsent
}

// renew returns the record that now stands for the entries.
func (r *Router) renew(ctx context.Context, entries []*store.Entry) (*pb.Record, error) {
	record := entries[0].Record
	if record.GetKind() == pb.Record_VALUE {
		if stands, err := r.valueStands(ctx, record); err != nil {
			return record, err
		} else if !stands {
			return record, r.own.change(ctx, func() error { r.own.forget(entries[0]); return nil })
		}
	}
	var keys [][]byte
	err := r.own.change(ctx, func() error {
		for _, e := range entries {
			if r.own.store.Get(e.Slot) == e {
				keys = append(keys, e.Key())
			}
		}
		if len(keys) == 0 {
			return nil
		}
		renewed, err := r.redate(record, keys)
		if err != nil {
			return err
		}
		record = renewed
		return r.own.note(record)
	})
	// The keys had one owner when they were first signed together.
	for left := slices.Clone(keys); len(left) > 0 && err == nil; {
		var result *pb.Result
		result, err = r.request(ctx, record.GetKind(), left[0], core.WriteRequest(record))
		arc := core.DecodeArc(result.GetWritten().GetArc())
		left = slices.DeleteFunc(left[1:], func(key []byte) bool { return arc.Contains(store.Position(record.GetKind(), key)) })
	}
	return record, err
}

func (r *Router) redate(old *pb.Record, keys [][]byte) (*pb.Record, error) {
	switch old.GetKind() {
	case pb.Record_PROVIDER:
		return r.signProvider(keys...)
	case pb.Record_VALUE:
		return r.author.draft(pb.Record_VALUE, old.GetValue(), keys...), nil
	}
	return r.author.sign(r.author.draft(old.GetKind(), old.GetValue(), keys...))
}

// valueStands keeps a renewal from undoing another peer's later write.
func (r *Router) valueStands(ctx context.Context, record *pb.Record) (bool, error) {
	if valid := r.checker.verify(record) == nil; !valid {
		return false, nil
	}
	current, err := r.GetValue(ctx, string(record.GetKeys()[0]))
	if errors.Is(err, routing.ErrNotFound) {
		return true, nil
	}
	return bytes.Equal(current, record.GetValue()), err
}
