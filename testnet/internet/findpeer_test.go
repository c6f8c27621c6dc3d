package internet

import (
	"context"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// promptly leaves room for one silent dial, and a second after it.
const promptly = 11 * time.Second

// connectByID is a routed host's Connect, for a caller that would wait long.
func (m *member) connectByID(id peer.ID) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(m.life, 2*time.Minute)
	defer cancel()
	start := time.Now()
	err := m.Connect(ctx, peer.AddrInfo{ID: id})
	return time.Since(start).Round(time.Millisecond), err
}

func TestFindPeerFindsAPeerBehindARelay(t *testing.T) {
	scenario(t, func(w *world) {
		servers := w.found(size(6, 30), relaying)
		seeker := w.homes(1, servers[0])[0]
		hidden := w.start(setup{site: wan.SymmetricNAT, bootstrap: w.addrs(servers[0]), relays: w.addrs(servers[1])})
		w.mustAwait("a relay address", hidden.hasRelayAddr)
		time.Sleep(time.Minute)
		for _, when := range []string{"at first", "while connected through the relay"} {
			addrs := seeker.findPeer(hidden)
			w.expect(seeker.dials(hidden, addrs), "%s it is found at %v", when, addrs)
		}
	})
}

func TestFindPeerFindsAConnectedPeerThatRunsNoRouter(t *testing.T) {
	for _, site := range []wan.Site{wan.Public, wan.SymmetricNAT} {
		t.Run(site.String(), func(t *testing.T) {
			scenario(t, func(w *world) {
				servers := w.found(4, relaying)
				seeker, bare := w.homes(1, servers[0])[0], w.start(setup{site: site, bare: true, relays: w.addrs(servers[1])})
				if site != wan.Public {
					require.True(w, bare.dials(servers[1], servers[1].Addrs()))
					w.mustAwait("a relay address", bare.hasRelayAddr)
				}
				require.True(w, seeker.dials(bare, bare.Addrs()))
				addrs := seeker.findPeer(bare)
				w.expect(seeker.dials(bare, addrs), "it is found at %v", addrs)
			})
		})
	}
}

func TestConnectByIDWorksRightAfterTheStart(t *testing.T) {
	for _, site := range []wan.Site{wan.Public, wan.Cloud, wan.ConeNAT} {
		t.Run(site.String(), func(t *testing.T) {
			scenario(t, func(w *world) {
				servers := w.found(size(4, 30), setup{})
				// Joining brings no connection to a client.
				client := setup{mode: routing.ModeClient, bootstrap: w.addrs(servers[1])}
				old := w.start(client)
				time.Sleep(time.Minute)
				young, caller := w.start(client), w.start(setup{site: site, bootstrap: w.addrs(servers[0])})
				took, err := caller.connectByID(old.ID())
				w.expect(err == nil && took <= promptly, "Connect returns %v after %v", err, took)
				time.Sleep(5*time.Second - took)
				took, err = caller.connectByID(young.ID())
				w.expect(err == nil && took <= promptly, "Connect to a host that is five seconds old returns %v after %v", err, took)
			})
		})
	}
}

func TestConnectByIDFailsPromptly(t *testing.T) {
	scenario(t, func(w *world) {
		servers := w.found(size(4, 30), setup{})
		caller := w.homes(1, servers[0])[0]
		absent, err := w.fabric.Foresee(1000, wan.Public)
		require.NoError(w, err)
		expectFailure := func(m *member, when string) {
			w.Helper()
			took, err := m.connectByID(absent.ID)
			w.expect(err != nil && took <= promptly, "%s, Connect returns after %v: %v", when, took, err)
		}
		expectFailure(caller, "for an absent peer")

		w.fabric.SetOffline(caller.index, true)
		w.fabric.SetOffline(servers[3].index, true)
		time.Sleep(2 * time.Minute)
		expectFailure(caller, "on a client that is cut off")
		expectFailure(servers[3], "on a server that is cut off")
		expectFailure(w.start(setup{site: wan.ConeNAT, bootstrap: w.addrs(servers[3])}), "on a new host whose bootstrap peer is silent")
	})
}
