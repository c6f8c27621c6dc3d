package internet

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

func TestTwoCloudMachinesThatListEachOtherFormANetwork(t *testing.T) {
	forEach(t, func(t *testing.T, c contender) {
		starts, ready, networks := size(6, 30), 0, 0
		for start := range uint64(starts) {
			c.inWorld(t, *seed+start, func(w *world) {
				var pair []*member
				for i := range 2 {
					other, err := w.fabric.Foresee(1-i, wan.Cloud)
					require.NoError(w, err)
					pair = append(pair, w.start(setup{site: wan.Cloud, autoServer: true, bootstrap: []peer.AddrInfo{other}}))
				}
				time.Sleep(2 * time.Minute)
				if ready += count(pair, (*member).joined); w.inTouch(pair[0], pair[1]) {
					networks++
				}
			})
		}
		c.expect(t, ready == 2*starts && networks == starts, "after two minutes %d of %d hosts are ready, and %d of %d networks work", ready, 2*starts, networks, starts)
	})
}

func TestCloudHostsLearnTheirAddressAndServe(t *testing.T) {
	withAndWithoutAutoNAT(t, func(w *world, autoNAT bool) {
		servers := w.found(size(6, 20), setup{})
		clouds := w.startMany(5, setup{site: wan.Cloud, bootstrap: w.addrs(servers[0])})
		time.Sleep(3 * time.Minute)
		n := count(clouds, func(m *member) bool { return slices.ContainsFunc(m.Addrs(), w.fabric.Addr(m.index).Equal) })
		w.expect(n == 5, "%d of 5 know their public address after three minutes", n)
		// Without AutoNAT nothing tells a cloud machine from a home behind a cone NAT.
		if n := count(clouds, (*member).serves); autoNAT {
			w.expect(n == 5, "%d of 5 serve", n)
		}
	})
}

func TestALANWorksWithoutASetting(t *testing.T) {
	for _, site := range []wan.Site{wan.LAN, wan.OfficeLAN} {
		t.Run(site.String(), func(t *testing.T) {
			scenario(t, func(w *world) {
				first := w.start(setup{site: site, dual: true})
				hosts := append(w.startMany(size(5, 20), setup{site: site, dual: true, bootstrap: w.addrs(first)}), first)
				if site == wan.OfficeLAN {
					// The applications talk to a host outside, whose AutoNAT calls them private.
					outside := w.start(setup{bare: true})
					require.Equal(w, len(hosts), count(hosts, func(m *member) bool { return m.dials(outside, outside.Addrs()) }))
				}
				time.Sleep(5 * time.Minute)
				// The network must not hang on the one host that has no bootstrap peer.
				first.stop()
				hosts = hosts[:len(hosts)-1]
				time.Sleep(time.Minute)

				key := w.newKey()
				err := hosts[0].provide(key)
				n := count(hosts[1:], func(m *member) bool { return m.reaches(key, hosts[0]) })
				w.expect(err == nil && n == len(hosts)-1, "%d of %d seekers reach the provider, whose Provide returned %v", n, len(hosts)-1, err)
			})
		})
	}
}
