package internet

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
)

// baseLimits are libp2p's on the smallest machine, with so many inbound connections.
func baseLimits(inbound int) libp2p.Option {
	return func(cfg *libp2p.Config) (err error) {
		scaling := rcmgr.DefaultLimits
		libp2p.SetDefaultServiceLimits(&scaling)
		scaling.SystemBaseLimit.ConnsInbound = inbound
		cfg.ResourceManager, err = rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(scaling.Scale(0, 0)))
		return err
	}
}

func (m *member) inbound() int {
	return count(m.Network().Conns(), func(c network.Conn) bool { return c.Stat().Direction == network.DirInbound })
}

func (w *world) expectServed(clients []*member, provider *member) {
	w.Helper()
	key := w.newKey()
	require.NoError(w, provider.provide(key))
	n := countAtOnce(clients, func(m *member) bool { return m.finds(key, provider) })
	w.expect(n == len(clients), "%d of %d clients find a provider", n, len(clients))
}

func TestClientsSpreadOverServersThatCannotTakeThemAll(t *testing.T) {
	scenario(t, func(w *world) {
		// The usual size is a scale model of the base limit.
		limit := size(24, rcmgr.DefaultLimits.SystemBaseLimit.ConnsInbound)
		servers := w.found(10, setup{options: []libp2p.Option{baseLimits(limit)}})
		clients := w.homes(limit*7/4, servers[0])
		time.Sleep(2 * time.Minute)

		w.expectServed(clients, servers[1])
		// Clients that are sent away come back in waves, which one look would miss.
		peaks := make([]int, len(servers))
		for range 40 {
			for i, m := range servers {
				peaks[i] = max(peaks[i], m.inbound())
			}
			time.Sleep(5 * time.Second)
		}
		w.expect(slices.Max(peaks) < limit, "the servers have up to %v inbound connections, of %d each", peaks, limit)
	})
}

func TestClientsMoveOnFromFullServers(t *testing.T) {
	scenario(t, func(w *world) {
		// The small ones have room for each other, and for next to no client.
		small := w.found(4, setup{options: []libp2p.Option{baseLimits(7)}})
		roomy := w.startMany(2, setup{mode: routing.ModeServer, bootstrap: w.addrs(small[0])})
		time.Sleep(time.Minute)
		clients := w.homes(size(18, 50), small[0], roomy[0])
		time.Sleep(time.Minute)

		w.expectServed(clients, roomy[1])
		// A refusal counts as a failed dial, so knocking on and on shuts off UDP.
		w.passUnharmed(5*time.Minute, clients...)
	})
}
