package race

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/ipfs/go-cid"

	"github.com/ringway-p2p/ringway/internal/fixture"
)

// operation does one job and checks the outcome.
type operation func(ctx context.Context, j job) error

func (j job) cid() cid.Cid { return fixture.CID(j.key) }

func (j job) valueKey() string { return "/" + valueNamespace + "/" + j.key }

func (j job) value() []byte { return fmt.Appendf(nil, "%-100s", "the value of "+j.key) }

func (h *heat) provide(ctx context.Context, j job) error {
	return h.routers[j.writer].Provide(ctx, j.cid(), true)
}

func (h *heat) firstProvider(ctx context.Context, j job) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	found, ok := <-h.routers[j.reader].FindProvidersAsync(ctx, j.cid(), 1)
	if !ok {
		return errors.New("found no provider")
	}
	if want := h.peers[j.writer].ID; found.ID != want {
		return fmt.Errorf("found provider %s, not %s", found.ID, want)
	}
	return nil
}

func (h *heat) findNothing(ctx context.Context, j job) error {
	if found, ok := <-h.routers[j.reader].FindProvidersAsync(ctx, j.cid(), 1); ok {
		return fmt.Errorf("found %s for a key that nobody provides", found.ID)
	}
	return ctx.Err()
}

func (h *heat) putValue(ctx context.Context, j job) error {
	return h.routers[j.writer].PutValue(ctx, j.valueKey(), j.value())
}

func (h *heat) getValue(ctx context.Context, j job) error {
	got, err := h.routers[j.reader].GetValue(ctx, j.valueKey())
	if err == nil && !bytes.Equal(got, j.value()) {
		return fmt.Errorf("got the wrong value %q", got)
	}
	return err
}
