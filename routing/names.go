package routing

import (
	"bytes"
	"context"
	"fmt"
	"iter"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// An Entry is what one peer has published under a name.
type Entry struct {
	Name  string
	Value []byte
	// Publisher is proved by its signature.
	Publisher peer.ID
}

// Publish puts a value of up to 4 KiB under a name of up to 1,024 bytes, in
// place of any that this peer had there. Other peers' entries under the name
// stay. It returns once a majority of the name's holders have it.
//
// Names are kept in byte order. That works on every overlay, but only Oscar
// spreads names that lie close together over many peers.
func (r *Router) Publish(ctx context.Context, name string, value []byte) error {
	if err := checkName(name); err != nil {
		return err
	}
	if len(value) > protocol.MaxNameValueSize {
		return fmt.Errorf("the value is %d bytes, over the limit of %d: publish a CID or another reference to it instead",
			len(value), protocol.MaxNameValueSize)
	}
	w, err := r.writer(ctx)
	if err != nil {
		return err
	}
	return w.writeOne(ctx, pb.Record_NAME, []byte(name), func(keys ...[]byte) (*pb.Record, error) {
		return w.author.Name(keys[0], bytes.Clone(value))
	})
}

// Unpublish withdraws this peer's entry under a name, if it has one.
func (r *Router) Unpublish(ctx context.Context, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	return r.withdraw(ctx, pb.Record_NAME, []byte(name))
}

func checkName(name string) error {
	if name == "" || len(name) > protocol.MaxKeySize {
		return fmt.Errorf("the name is %d bytes long: use 1 to %d", len(name), protocol.MaxKeySize)
	}
	return nil
}

// Range yields the entries whose names lie from from up to, but without, to. An
// empty to means no end. They come in byte order of name and then of publisher,
// each once, and include every entry that stands throughout the loop.
//
// Each page is fetched when the loop reaches it, so breaking out stops the
// work. An error is the last thing yielded; without one, the listing was complete.
func (r *Router) Range(ctx context.Context, from, to string) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		if err := r.scan(ctx, from, to, func(e Entry) bool { return yield(e, nil) }); err != nil {
			yield(Entry{}, err)
		}
	}
}

// Prefix is [Router.Range] over the names that begin with prefix.
func (r *Router) Prefix(ctx context.Context, prefix string) iter.Seq2[Entry, error] {
	return r.Range(ctx, prefix, afterAll(prefix))
}

// afterAll returns the first string after all that begin with prefix, or the
// empty one if there is none.
func afterAll(prefix string) string {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] < 0xff {
			return prefix[:i] + string([]byte{prefix[i] + 1})
		}
	}
	return ""
}

func entryOf(record *pb.Record) Entry {
	return Entry{string(record.GetKeys()[0]), bytes.Clone(record.GetValue()), peer.ID(record.GetAuthor())}
}

func (r *Router) scan(ctx context.Context, from, to string, yield func(Entry) bool) error {
	// One byte more than a name lets a caller go on from just after any.
	if size := max(len(from), len(to)); size > protocol.MaxKeySize+1 {
		return fmt.Errorf("a bound of the search is %d bytes long, but names have at most %d: shorten it", size, protocol.MaxKeySize)
	}
	cursor := quorum.NewCursor(from, to)
	for !cursor.Done() {
		target, request := cursor.Request()
		result, err := r.requestAt(ctx, target, request)
		if err != nil {
			return err
		}
		entries, err := cursor.Advance(result)
		if err != nil {
			return err
		}
		for _, e := range entries {
			if err := ctx.Err(); err != nil {
				return err
			}
			if e.Expired(r.driver.Time()) || r.checker.Verify(e.Record) != nil {
				continue
			}
			if !yield(entryOf(e.Record)) {
				return nil
			}
		}
	}
	return r.explain(cursor.Err())
}
