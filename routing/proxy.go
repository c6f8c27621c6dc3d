package routing

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/proxy"
	"github.com/ringway-p2p/ringway/internal/sweep"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func init() { proxy.Of = func(r routing.Routing) proxy.Router { return proxyRouter{r.(*Router)} } }

// proxyRouter is the [proxy.Router].
type proxyRouter struct{ router *Router }

func (p proxyRouter) Host() host.Host        { return p.router.host }
func (p proxyRouter) Admits(id peer.ID) bool { return p.router.admit == nil || p.router.admit(id) }
func (p proxyRouter) Bridges() []peer.ID     { return p.router.bridges }

func (p proxyRouter) Reach(ctx context.Context, to peer.AddrInfo) error {
	return p.router.driver.Reach(ctx, to)
}

func (p proxyRouter) Sendable(info peer.AddrInfo) peer.AddrInfo {
	return peer.AddrInfo{ID: info.ID, Addrs: p.router.driver.Sendable(info.Addrs)}
}

// Provide takes no notice of being superseded. That is another bridge's copy of the same write, or a later one.
func (p proxyRouter) Provide(ctx context.Context, client peer.AddrInfo, lifetime time.Duration, keys [][]byte) error {
	r := p.router
	if err := r.supports(pb.Record_PROVIDER); err != nil {
		return err
	}
	if err := r.awaitTime(ctx); err != nil {
		return err
	}
	signer := r.author.Lasting(lifetime)
	write := func(ctx context.Context, keys [][]byte) (overlay.Arc, error) {
		var records []*pb.Record
		for group := range slices.Chunk(keys, protocol.MaxKeysPerRecord) {
			record, err := signer.Vouch(client, group...)
			if err != nil {
				return overlay.Arc{}, err
			}
			records = append(records, record)
		}
		written, err := r.write(ctx, records...)
		return wire.DecodeArc(written.GetArc()), err
	}
	return sweep.Sweep[[]byte]{Keys: keys, Locate: r.locateArc, Write: write}.Run(ctx)
}

func (p proxyRouter) Providers(ctx context.Context, key []byte, count int) iter.Seq2[peer.AddrInfo, error] {
	return func(yield func(peer.AddrInfo, error) bool) {
		search := p.router.newProviderSearch(key, count, func(found peer.AddrInfo) bool { return yield(found, nil) })
		err := p.router.supports(pb.Record_PROVIDER)
		if err == nil {
			// The client gets nothing until the list ends, and expects no more than one server's view.
			search.grace = 20 * time.Millisecond
			err = search.ask(ctx)
		}
		if err != nil {
			yield(peer.AddrInfo{}, err)
		}
	}
}

func (p proxyRouter) PutValue(ctx context.Context, key string, value []byte, lifetime time.Duration) error {
	r := p.router
	if _, err := r.valueSettings(ctx, key, nil); err != nil {
		return err
	}
	if err := r.awaitTime(ctx); err != nil {
		return err
	}
	record := r.author.Lasting(cmp.Or(lifetime, r.lifetime)).Value([]byte(key), value)
	if err := r.checker.Verify(record); err != nil {
		return err
	}
	return r.writeValue(ctx, record)
}

func (p proxyRouter) GetValue(ctx context.Context, key string) ([]byte, error) {
	search, err := p.router.newValueSearch(ctx, key, nil)
	if err != nil {
		return nil, err
	}
	return search.result(search.ask(ctx, func([]byte) bool { return true }))
}

func (p proxyRouter) FindPeer(ctx context.Context, id peer.ID) (peer.AddrInfo, error) {
	if addrs := p.router.currentAddrs(id); len(addrs) > 0 {
		return peer.AddrInfo{ID: id, Addrs: addrs}, nil
	}
	return p.router.lookUpPeer(ctx, id)
}
