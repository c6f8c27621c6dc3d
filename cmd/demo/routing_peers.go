package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/routing"
)

type peerResult struct {
	// Change is for a watch.
	Change    string   `json:"change,omitempty"`
	ID        peer.ID  `json:"id"`
	Addresses []string `json:"addresses,omitempty"`
}

func resultOf(p peer.AddrInfo) peerResult {
	result := peerResult{ID: p.ID}
	for _, address := range p.Addrs {
		result.Addresses = append(result.Addresses, address.String())
	}
	return result
}

func parseCID(text string) (cid.Cid, error) {
	content, err := cid.Decode(strings.TrimPrefix(strings.TrimSpace(text), "/ipfs/"))
	if err != nil {
		return content, fmt.Errorf("%.200q is no CID: give one like bafkrei… or Qm…, as demo find and ipfs add print them", text)
	}
	return content, nil
}

func (q *query) provide(args []string) (_ operation, err error) {
	contents := make([]cid.Cid, len(args))
	for i, arg := range args {
		if contents[i], err = parseCID(arg); err != nil {
			return nil, err
		}
	}
	type provided struct {
		CID      string  `json:"cid"`
		Provider peer.ID `json:"provider"`
	}
	return func(ctx context.Context, r *routing.Router) error {
		for _, content := range contents {
			if err := r.Provide(ctx, content, true); err != nil {
				return err
			}
			if err := show(q, provided{content.String(), q.self}, fmt.Sprintf("Provided %s as %s", content, q.self)); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

func (q *query) findProviders(key string, count int) (operation, error) {
	content, err := parseCID(key)
	if count < 0 {
		err = errors.New("--num-providers is negative: give 0 for all")
	}
	return func(ctx context.Context, r *routing.Router) error {
		// The channel only closes. Whether the listing was whole is in the traces.
		ctx, failure := trail.Failure(ctx, "find_providers")
		found := 0
		for provider := range r.FindProvidersAsync(ctx, content, count) {
			if err := show(q, resultOf(provider), provider.ID.String()); err != nil {
				return err
			}
			found++
		}
		if found > 0 && found == count {
			return nil
		}
		if err := cmp.Or(ctx.Err(), failure()); err != nil || found > 0 {
			return err
		}
		return nothing("nobody provides " + content.String())
	}, err
}

func (q *query) findPeer(args []string) (operation, error) {
	id, err := station.ParseID(args[0])
	return func(ctx context.Context, r *routing.Router) error {
		found, err := r.FindPeer(ctx, id)
		if errors.Is(err, libp2prouting.ErrNotFound) {
			return nothing("the network knows no address of " + id.String())
		}
		if err != nil {
			return err
		}
		if q.json {
			return show(q, resultOf(found))
		}
		for _, address := range found.Addrs {
			err = cmp.Or(err, show(q, address, address.String()))
		}
		return err
	}, err
}

func (q *query) closest(args []string) (operation, error) {
	key := args[0]
	if id, err := peer.Decode(key); err == nil {
		key = string(id)
	} else if content, err := parseCID(key); err == nil {
		key = string(content.Hash())
	}
	return func(ctx context.Context, r *routing.Router) error {
		holders, err := r.GetClosestPeers(ctx, key)
		for _, id := range holders {
			err = cmp.Or(err, show(q, peerResult{ID: id}, id.String()))
		}
		return err
	}, nil
}

func (q *query) watchProviders(content cid.Cid) operation {
	return func(ctx context.Context, r *routing.Router) error {
		for event, err := range r.WatchProviders(ctx, content) {
			if err != nil {
				return unlessEnded(ctx, err)
			}
			result := resultOf(event.Provider)
			result.Change = event.Change.String()
			if err := show(q, result, result.Change, result.ID.String()); err != nil {
				return err
			}
		}
		return nil
	}
}

// unlessEnded is for a watch, whose time-out or interruption is its normal end.
func unlessEnded(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}
