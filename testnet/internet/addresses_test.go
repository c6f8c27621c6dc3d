package internet

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

var relaying = setup{options: []libp2p.Option{libp2p.EnableRelayService()}}

func (w *world) mustAwait(what string, done func() bool) {
	w.Helper()
	_, ok := await(10*time.Minute, done)
	require.True(w, ok, "waited in vain for %s", what)
}

// provider starts a host that provides so many keys as soon as it has joined, and returns the last.
func (w *world) provider(s setup, keys int) (m *member, key cid.Cid) {
	m = w.start(s)
	w.mustAwait("the provider to join", m.joined)
	for range keys {
		key = w.newKey()
		require.NoError(w, m.provide(key))
	}
	return m, key
}

// listedAt reports whether a lookup gives the provider's present address.
func (w *world) listedAt(seeker *member, key cid.Cid, provider *member) bool {
	addrs, _ := seeker.listing(key, provider)
	return slices.ContainsFunc(addrs, w.fabric.Addr(provider.index).Equal) && seeker.dials(provider, addrs)
}

func TestAProviderIsReachedAtARelayAddressThatCameLater(t *testing.T) {
	for _, site := range []wan.Site{wan.ConeNAT, wan.SymmetricNAT} {
		t.Run(site.String(), func(t *testing.T) {
			scenario(t, func(w *world) {
				servers := w.found(size(6, 30), relaying)
				seekers := w.homes(9, servers[0])
				provider, key := w.provider(setup{site: site, bootstrap: w.addrs(servers[0]), relays: w.addrs(servers[1])}, 1)
				require.False(w, provider.hasRelayAddr())
				w.mustAwait("a relay address", provider.hasRelayAddr)
				time.Sleep(time.Minute)
				n := count(seekers, func(m *member) bool {
					// The provider's resource manager takes only eight connections from the relay's address.
					defer func() { _ = m.Network().ClosePeer(provider.ID()) }()
					return m.reaches(key, provider)
				})
				w.expect(n == 9, "%d of 9 seekers reach it a minute after it has a relay address", n)
			})
		})
	}
}

func TestAProviderThatRestartsElsewhereIsFollowedAtOneCost(t *testing.T) {
	forEach(t, func(t *testing.T, c contender) {
		const few = 2
		many, cost, followed := size(200, 5000), map[int]int64{}, map[int]bool{}
		for _, keys := range []int{few, many} {
			c.inWorld(t, *seed, func(w *world) {
				servers := w.found(size(6, 30), setup{})
				seeker := w.homes(1, servers[0])[0]
				// A server would also fetch its share of the records.
				provider, key := w.provider(setup{mode: routing.ModeClient, bootstrap: w.addrs(servers[0])}, keys)
				time.Sleep(time.Minute)
				require.True(w, w.listedAt(seeker, key, provider))

				w.crash(provider)
				require.NoError(w, w.fabric.Move(provider.index))
				before := w.fabric.BytesSent()
				provider = w.restart(provider)
				time.Sleep(time.Minute)
				cost[keys] = w.fabric.BytesSent() - before
				followed[keys] = w.listedAt(seeker, key, provider)
			})
		}
		c.expect(t, followed[few] && followed[many], "dialled at its new address after a minute, by number of keys: %v", followed)
		c.expect(t, cost[many] <= cost[few]*3/2, "the network sends %d bytes in that minute for %d keys, and %d for %d", cost[few], few, cost[many], many)
	})
}

func TestAProviderWhoseAddressChangesAsItRunsIsFollowed(t *testing.T) {
	scenario(t, func(w *world) {
		servers := w.found(size(6, 30), setup{})
		seeker := w.homes(1, servers[0])[0]
		provider, key := w.provider(setup{site: wan.Cloud, bootstrap: w.addrs(servers[0])}, 1)
		time.Sleep(2 * time.Minute)
		// On real QUIC only a connection that it did not dial ends with the move, and so lets it learn of that.
		w.start(setup{bootstrap: w.addrs(servers[0])})
		time.Sleep(time.Minute)
		require.NoError(w, w.fabric.Move(provider.index))
		// The host can learn of the change only once its connections have timed out.
		time.Sleep(30 * time.Second)
		w.expectWithin(time.Minute, "dialled at its new address", func() bool { return w.listedAt(seeker, key, provider) })
	})
}

// announcing has a host list these addresses ahead of its own.
func announcing(extra ...ma.Multiaddr) []libp2p.Option {
	return []libp2p.Option{libp2p.AddrsFactory(func(own []ma.Multiaddr) []ma.Multiaddr { return slices.Concat(extra, own) })}
}

func containerAddrs(n int) (addrs []ma.Multiaddr) {
	for i := range n {
		addrs = append(addrs, ma.StringCast(fmt.Sprintf("/ip4/10.200.%d.1/udp/4001/quic-v1", i)))
	}
	return addrs
}

func TestOnlyAddressesThatShouldLeaveTheHostAreSent(t *testing.T) {
	secret := ma.StringCast("/ip4/11.200.0.1/udp/4001/quic-v1")
	for name, c := range map[string]struct {
		setup
		unwanted func(ma.Multiaddr) bool
	}{
		"private":  {setup{options: announcing(containerAddrs(1)...), dual: true}, manet.IsPrivateAddr},
		"filtered": {setup{options: announcing(secret), filter: func(a ma.Multiaddr) bool { return !a.Equal(secret) }}, secret.Equal},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(w *world) {
				// Nobody else filters, so what arrives is what was sent.
				open := setup{filter: func(ma.Multiaddr) bool { return true }}
				servers := w.found(4, open)
				c.mode, c.bootstrap = routing.ModeClient, w.addrs(servers[0])
				open.mode, open.bootstrap = c.mode, c.bootstrap
				seeker := w.start(open)
				provider, key := w.provider(c.setup, 1)
				time.Sleep(time.Minute)

				listed, _ := seeker.listing(key, provider)
				w.expect(len(listed) > 0 && !slices.ContainsFunc(listed, c.unwanted), "the provider is listed at %v", listed)
				found := seeker.findPeer(provider)
				w.expect(len(found) > 0 && !slices.ContainsFunc(found, c.unwanted), "the peer is found at %v", found)
			})
		})
	}
}

func TestAPublicAddressIsNotCrowdedOutByContainers(t *testing.T) {
	scenario(t, func(w *world) {
		servers := w.found(4, setup{})
		seekers := w.homes(2, servers[0])
		provider, key := w.provider(setup{mode: routing.ModeClient, bootstrap: w.addrs(servers[0]), options: announcing(containerAddrs(40)...)}, 1)
		time.Sleep(time.Minute)
		asProvider, asPeer := seekers[0].reaches(key, provider), seekers[1].dials(provider, seekers[1].findPeer(provider))
		w.expect(asProvider && asPeer, "reached as a provider: %v; as a peer: %v", asProvider, asPeer)
	})
}
