package files

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/ringway-p2p/ringway/routing"
)

// giveUpAfter is how long a withdrawal goes on without any success.
const giveUpAfter = 30 * time.Second

// Withdraw undoes the announcement of some files, however long that takes while it gets
// on. The names go first, as those are what others list. progress counts files, in both stages.
func Withdraw(ctx context.Context, r *routing.Router, listings []Listing, progress func(stage string, done int)) error {
	err := persist(ctx, listings, func(done int) { progress("names", done) }, func(ctx context.Context, l Listing) error {
		return r.Unpublish(ctx, keyOf(l.Name))
	})
	if err != nil {
		return fmt.Errorf("withdrawing the names: %w", err)
	}
	// Of the files with one content, the last stands for all.
	last := make(map[string]string)
	for _, l := range listings {
		last[l.CID] = l.Name
	}
	err = persist(ctx, listings, func(done int) { progress("contents", done) }, func(ctx context.Context, l Listing) error {
		content, err := cid.Decode(l.CID)
		if err == nil && last[l.CID] == l.Name {
			return r.Unprovide(ctx, content)
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("withdrawing the contents: %w", err)
	}
	return nil
}

// persist tries each listing until it succeeds.
func persist(ctx context.Context, listings []Listing, progress func(done int), do func(context.Context, Listing) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stalled := time.AfterFunc(giveUpAfter, cancel)
	defer stalled.Stop()
	var (
		mu      sync.Mutex
		done    int
		failure error
	)
	note := func(err error) {
		mu.Lock()
		defer mu.Unlock()
		if err == nil {
			done++
			stalled.Reset(giveUpAfter)
			progress(done)
		} else if ctx.Err() == nil {
			failure = err
		}
	}
	_ = each(ctx, listings, func(ctx context.Context, l Listing) error {
		for {
			err := do(ctx, l)
			if note(err); err == nil {
				return nil
			}
			select {
			case <-time.After(time.Second):
			case <-ctx.Done():
				return err
			}
		}
	})
	if done < len(listings) {
		return fmt.Errorf("%d of %d are left: %w", len(listings)-done, len(listings), cmp.Or(failure, errors.New("the network does not answer")))
	}
	return nil
}
