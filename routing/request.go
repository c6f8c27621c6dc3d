package routing

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// supports returns a bare error, since routing-helpers compares with ==.
func (r *Router) supports(kind pb.Record_Kind) error {
	if !r.checker.Takes(kind) {
		return routing.ErrNotSupported
	}
	return nil
}

// request routes a request to the holders of a key.
func (r *Router) request(ctx context.Context, kind pb.Record_Kind, key []byte, body *pb.Request) (*pb.Result, error) {
	if err := checkKey(key); err != nil {
		return nil, err
	}
	return r.requestAt(ctx, store.Position(kind, key), body)
}

func checkKey(key []byte) error {
	if len(key) == 0 || len(key) > protocol.MaxKeySize {
		return fmt.Errorf("the key is %d bytes long: use 1 to %d", len(key), protocol.MaxKeySize)
	}
	return nil
}

// requestAt also tells tracers, and a subscriber to query events, which way the request went.
func (r *Router) requestAt(ctx context.Context, target overlay.Position, body *pb.Request) (*pb.Result, error) {
	if r.ctx.Err() != nil {
		return nil, ErrClosed
	}
	began := time.Now()
	reply, err := r.driver.Request(ctx, target, body)
	for _, tracer := range r.tracers {
		tracer(ctx, r.traceOf(target, body, began, reply, err))
	}
	if routing.SubscribesToQueryEvents(ctx) {
		r.publishPath(ctx, reply, err)
	}
	return reply.GetResult(), err
}

// publishPath comes after the fact: forwarding is recursive, so the origin
// learns the path from the reply.
func (r *Router) publishPath(ctx context.Context, reply *pb.Reply, err error) {
	if err != nil {
		r.publish(ctx, &routing.QueryEvent{Type: routing.QueryError, ID: r.host.ID(), Extra: err.Error()})
		return
	}
	last := r.host.ID()
	path := r.driver.DecodePeers(reply.GetPath())
	for i, hop := range path {
		last = hop.ID
		r.publish(ctx, &routing.QueryEvent{Type: routing.SendingQuery, ID: hop.ID})
		if i+1 < len(path) {
			next := &peer.AddrInfo{ID: path[i+1].ID, Addrs: r.driver.Filter(path[i+1].Addrs)}
			r.publish(ctx, &routing.QueryEvent{Type: routing.PeerResponse, ID: hop.ID, Responses: []*peer.AddrInfo{next}})
		}
	}
	r.publish(ctx, &routing.QueryEvent{Type: routing.FinalPeer, ID: last})
}

// publish waits for a slow subscriber, but no longer than ctx lasts. libp2p
// itself only heeds the context that the subscriber registered with.
func (r *Router) publish(ctx context.Context, event *routing.QueryEvent) {
	if !routing.SubscribesToQueryEvents(ctx) || ctx.Err() != nil {
		return
	}
	taken := make(chan struct{})
	go func() {
		defer close(taken)
		routing.PublishQueryEvent(ctx, event)
	}()
	select {
	case <-taken:
	case <-ctx.Done():
	case <-r.ctx.Done():
	}
}

// read returns one page of the records under a key, unverified.
func (r *Router) read(ctx context.Context, read *pb.Read) (*pb.Page, error) {
	result, err := r.request(ctx, read.GetKind(), read.GetKey(), wire.ReadRequest(read))
	return result.GetPage(), err
}

// cutOff returns [ErrCutOff] if the router is.
func (r *Router) cutOff() error {
	if errors.Is(r.driver.Status().Problem, ErrCutOff) {
		return ErrCutOff
	}
	return nil
}

// explain adds that to an error.
func (r *Router) explain(err error) error {
	if err != nil && r.cutOff() != nil {
		return fmt.Errorf("%w: %w", err, ErrCutOff)
	}
	return err
}
