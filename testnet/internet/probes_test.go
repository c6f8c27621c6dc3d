package internet

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/fixture"
)

const (
	echoProtocol = "/internet/echo"
	// stepTimeout bounds one step of a probe. It leaves room for two silent dials.
	stepTimeout = 12 * time.Second
)

func (m *member) step() (context.Context, context.CancelFunc) {
	return context.WithTimeout(m.life, stepTimeout)
}

func (w *world) newKey() cid.Cid {
	w.keys++
	return fixture.CID(fmt.Sprint("key ", w.keys))
}

func (m *member) provide(key cid.Cid) error {
	ctx, cancel := m.step()
	defer cancel()
	return m.router.Provide(ctx, key, true)
}

// listing returns a provider's addresses as a lookup first gives them.
func (m *member) listing(key cid.Cid, provider *member) (addrs []ma.Multiaddr, found bool) {
	ctx, cancel := m.step()
	defer cancel()
	for info := range m.router.FindProvidersAsync(ctx, key, 0) {
		if info.ID != provider.ID() {
			continue
		}
		if found = true; len(info.Addrs) > 0 {
			return info.Addrs, true
		}
	}
	return nil, found
}

func (m *member) finds(key cid.Cid, provider *member) bool {
	_, found := m.listing(key, provider)
	return found
}

// findPeer returns no addresses if it fails.
func (m *member) findPeer(other *member) []ma.Multiaddr {
	ctx, cancel := m.step()
	defer cancel()
	info, _ := m.router.FindPeer(ctx, other.ID())
	return info.Addrs
}

// dials reports whether these addresses alone lead to a working connection.
func (m *member) dials(other *member, addrs []ma.Multiaddr) bool {
	ctx, cancel := m.step()
	defer cancel()
	_ = m.Network().ClosePeer(other.ID()) // It is gone either way.
	m.Peerstore().ClearAddrs(other.ID())
	m.Peerstore().AddAddrs(other.ID(), addrs, peerstore.TempAddrTTL)
	_, err := m.Network().DialPeer(ctx, other.ID())
	return err == nil && m.echo(ctx, other.ID()) == nil
}

// reaches reports whether the provider is found, and answers where it is listed.
func (m *member) reaches(key cid.Cid, provider *member) bool {
	addrs, found := m.listing(key, provider)
	return found && m.dials(provider, addrs)
}

// echo has a stream carry a byte there and back, over a connection that exists.
func (m *member) echo(ctx context.Context, to peer.ID) error {
	s, err := m.NewStream(network.WithNoDial(network.WithAllowLimitedConn(ctx, "a relay will do"), "connected"), to, echoProtocol)
	if err != nil {
		return err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	if _, err := s.Write([]byte{1}); err != nil {
		return err
	}
	_, err = io.ReadFull(s, make([]byte, 1))
	return err
}

// inTouch reports whether each of two hosts finds what the other provides now. No copy
// from before can answer that.
func (w *world) inTouch(a, b *member) bool {
	there, back := w.newKey(), w.newKey()
	return a.provide(there) == nil && b.finds(there, a) && b.provide(back) == nil && a.finds(back, b)
}

// countAtOnce is count with every member asked at the same moment.
func countAtOnce(members []*member, is func(*member) bool) int {
	answers := make([]bool, len(members))
	var asking sync.WaitGroup
	for i, m := range members {
		asking.Go(func() { answers[i] = is(m) })
	}
	asking.Wait()
	return count(answers, func(yes bool) bool { return yes })
}

// quantile returns zero for no times.
func quantile(times []time.Duration, q float64) time.Duration {
	if len(times) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(times))[int(q*float64(len(times)-1)+0.5)].Round(time.Millisecond)
}
