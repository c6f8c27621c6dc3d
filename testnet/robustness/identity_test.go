package robustness

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
)

func TestEveryKindOfIdentityAndAHostWithoutPing(t *testing.T) {
	var keys []crypto.PrivKey
	for _, kind := range []int{crypto.Ed25519, crypto.RSA, crypto.Secp256k1, crypto.ECDSA} {
		key, _, err := crypto.GenerateKeyPair(kind, 2048)
		require.NoError(t, err)
		keys = append(keys, key)
	}
	simulate(t, func(w *world) {
		w.addServer(w.newHost(libp2p.Ping(false)))
		for _, key := range keys {
			w.addServer(w.newHost(libp2p.Identity(key)))
		}
		w.settle()
		// It has met few of them, so the records must bring their keys.
		stranger := w.addClient()
		for _, n := range w.servers {
			w.useEverything(n, stranger)
			w.useEverything(stranger, n)
			for _, l := range n.Status().Links {
				require.Positive(w, l.RTT)
			}
		}
	})
}

func TestAPeerIsFoundAtItsNewestPortAlone(t *testing.T) {
	onLoopback(t, func(w *world) {
		askers := append(w.grow(3), w.addClient())
		key, _, err := crypto.GenerateEd25519Key(nil)
		require.NoError(w, err)
		var mover *node
		for restart := range 6 {
			if restart%2 == 1 {
				require.NoError(w, mover.Close())
			}
			if mover != nil {
				w.crash(mover)
			}
			mover = w.addServer(w.newHost(libp2p.Identity(key)))
			for _, asker := range askers {
				w.await(time.Minute, func() error {
					found, err := asker.FindPeer(w.ctx, mover.host.ID())
					if err == nil && !slices.EqualFunc(found.Addrs, mover.host.Addrs(), ma.Multiaddr.Equal) {
						err = fmt.Errorf("found at %v, not %v", found.Addrs, mover.host.Addrs())
					}
					return err
				})
			}
		}
		w.settle()
	})
}

// The simulated links have public addresses, and open no socket.
func TestAPublicNodeKeepsNoPrivateAddress(t *testing.T) {
	private := ma.StringCast("/ip4/10.0.0.1/udp/4001/quic-v1")
	simulate(t, func(w *world) {
		w.grow(3)
		leaky := w.newHost(libp2p.AddrsFactory(func(own []ma.Multiaddr) []ma.Multiaddr { return append(own, private) }))
		allowAll := routing.WithAddressFilter(func(ma.Multiaddr) bool { return true })
		require.NoError(w, w.route(leaky, routing.WithMode(routing.ModeClient), allowAll).WaitReady(w.ctx))
		require.NoError(w, leaky.Provide(w.ctx, fixture.CID("x"), true))

		for want, asker := range map[int]*node{
			1: w.addClient(),
			2: w.addClient(allowAll),
		} {
			found, err := asker.FindPeer(w.ctx, leaky.host.ID())
			require.NoError(w, err)
			require.Len(w, found.Addrs, want)
			require.Len(w, (<-asker.FindProvidersAsync(w.ctx, fixture.CID("x"), 1)).Addrs, want)
			require.Len(w, asker.host.Peerstore().Addrs(leaky.host.ID()), want)
		}
	})
}

func TestAdmission(t *testing.T) {
	simulate(t, func(w *world) {
		var barred sync.Map
		w.options = []routing.Option{routing.WithAdmission(func(id peer.ID) bool { _, found := barred.Load(id); return !found })}
		member := w.grow(4)[3]

		w.options = nil
		outsider := w.newHost()
		barred.Store(outsider.host.ID(), true)
		ctx, cancel := context.WithTimeout(w.ctx, 10*time.Second)
		defer cancel()
		require.ErrorContains(w, w.route(outsider).WaitReady(ctx), "WithAdmission")
		require.NoError(w, w.checkRing())

		barred.Store(member.host.ID(), true)
		w.retire(member)
		w.await(5*time.Minute, w.checkRing)
	})
}
