package routing

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ipfs/boxo/ipns"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/checker"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// ErrSuperseded is returned by PutValue when the key has a better value, which stays.
var ErrSuperseded = errors.New("the key already has a better or newer value")

// PutValue stores a value of up to 256 KiB under a key of up to 1 KiB, and returns
// once a majority of the key's holders have it. Of two values the validator's choice
// wins, and of two equals the later. It lasts at least as long as the one it replaces.
// With [routing.Offline] only this router has the value.
func (r *Router) PutValue(ctx context.Context, key string, value []byte, options ...routing.Option) error {
	settings, err := r.valueSettings(ctx, key, options)
	if err != nil {
		return err
	}
	w, err := r.writer(ctx)
	if err != nil {
		return err
	}
	leap := r.driver.TimeChanged()
	record := w.author.Value([]byte(key), bytes.Clone(value))
	if err := r.checker.Verify(record); err != nil {
		return err
	}
	switch outcome, err := r.local.Put(record); {
	case outcome == store.Superseded:
		return ErrSuperseded
	case settings.Offline:
		return err
	}
	if err := r.awaitTime(ctx); err != nil {
		return err
	}
	select {
	case <-leap:
		record = w.author.Value([]byte(key), record.GetValue())
		// It replaces the one above, which fitted.
		_, _ = r.local.Put(record)
	default:
	}
	if err := r.writeValue(ctx, record); err != nil {
		if errors.Is(err, ErrSuperseded) {
			r.local.Remove(pb.Record_VALUE, []byte(key))
		}
		return err
	}
	if err := r.own.Keep(ctx, w.term, record); !errors.Is(err, renewal.ErrUnsaved) {
		return err
	}
	return nil
}

func (r *Router) writeValue(ctx context.Context, record *pb.Record) error {
	written, err := r.write(ctx, record)
	if written.GetSuperseded() && !r.stands(ctx, record) {
		return ErrSuperseded
	}
	return err
}

// GetValue returns the best value among a majority of the key's holders and any that
// this router has put, or [routing.ErrNotFound]. It honours [routing.Offline], and
// [routing.Expired] for IPNS records.
func (r *Router) GetValue(ctx context.Context, key string, options ...routing.Option) ([]byte, error) {
	search, err := r.newValueSearch(ctx, key, options)
	if err != nil {
		return nil, err
	}
	return search.result(search.run(ctx, func([]byte) bool { return true }))
}

// SearchValue sends better and better values: any that this router has, then
// the one that GetValue would return. The channel closes empty if there is none.
func (r *Router) SearchValue(ctx context.Context, key string, options ...routing.Option) (<-chan []byte, error) {
	search, err := r.newValueSearch(ctx, key, options)
	if err != nil {
		return nil, err
	}
	out := make(chan []byte)
	r.spawn(ctx, func(ctx context.Context) {
		defer close(out)
		err := search.run(ctx, func(value []byte) bool { return emit(ctx, out, bytes.Clone(value)) })
		if err != nil && ctx.Err() == nil {
			log.Debugw("searching for a value", "key", fmt.Sprintf("%.64q", key), "err", err)
		}
	})
	return out, nil
}

// valueSettings ignores other routers' options, such as kad-dht's quorum.
func (r *Router) valueSettings(ctx context.Context, key string, options []routing.Option) (routing.Options, error) {
	var settings routing.Options
	if r.ctx.Err() != nil {
		return settings, ErrClosed
	}
	if err := cmp.Or(r.supports(pb.Record_VALUE), ctx.Err()); err != nil {
		return settings, err
	}
	if err := settings.Apply(options...); err != nil {
		return settings, err
	}
	return settings, r.checker.CheckKey(key)
}

type valueSearch struct {
	router   *Router
	key      []byte
	settings routing.Options
	best     *store.Entry
	// lapsed is set if best is an expired record.
	lapsed bool
}

func (r *Router) newValueSearch(ctx context.Context, key string, options []routing.Option) (*valueSearch, error) {
	settings, err := r.valueSettings(ctx, key, options)
	return &valueSearch{router: r, key: []byte(key), settings: settings}, err
}

// run calls improved with each better value, until that returns false.
func (s *valueSearch) run(ctx context.Context, improved func([]byte) bool) error {
	known := s.router.local.Get(pb.Record_VALUE, s.key)
	if s.settings.Offline {
		held, err := s.router.driver.Held(ctx, store.KeyRange(pb.Record_VALUE, s.key))
		if err != nil {
			return err
		}
		known = append(known, held...)
	}
	for _, e := range known {
		if s.consider(e.Record) && !improved(e.Record.GetValue()) {
			return nil
		}
	}
	if s.settings.Offline {
		return nil
	}
	return s.ask(ctx, improved)
}

// ask is the part of run that goes to the network.
func (s *valueSearch) ask(ctx context.Context, improved func([]byte) bool) error {
	page, err := s.router.read(ctx, &pb.Read{Kind: pb.Record_VALUE, Key: s.key, Confirm: true})
	for _, record := range page.GetRecords() {
		if s.consider(record) {
			s.router.publish(ctx, &routing.QueryEvent{Type: routing.Value, ID: s.router.host.ID()})
			improved(record.GetValue())
		}
	}
	return err
}

// result takes the outcome of run.
func (s *valueSearch) result(err error) ([]byte, error) {
	switch {
	case err != nil:
		return nil, err
	case s.best == nil:
		return nil, routing.ErrNotFound
	}
	return bytes.Clone(s.best.Record.GetValue()), nil
}

// consider reports whether a record is valid and has a better value than any so far.
func (s *valueSearch) consider(record *pb.Record) bool {
	if !checker.Answers(record, pb.Record_VALUE, s.key, s.router.driver.Time()) {
		return false
	}
	err := s.router.checker.Verify(record)
	lapsed := s.settings.Expired && errors.Is(err, ipns.ErrExpiredRecord)
	if err != nil && !lapsed {
		return false
	}
	e := store.NewEntry(record, 0)
	if s.best != nil {
		if bytes.Equal(record.GetValue(), s.best.Record.GetValue()) || lapsed && !s.lapsed {
			return false
		}
		if lapsed == s.lapsed && store.Ranking(s.router.checker.Rank).Compare(s.best, e) > 0 {
			return false
		}
	}
	s.best, s.lapsed = e, lapsed
	return true
}
