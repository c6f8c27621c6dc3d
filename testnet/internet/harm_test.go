package internet

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/net/conngater"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// passUnharmed lets time pass, in which no host's black-hole detector may trip.
func (w *world) passUnharmed(d time.Duration, members ...*member) {
	w.Helper()
	start := time.Now()
	for ; time.Since(start) < d; time.Sleep(time.Second) {
		if i := slices.IndexFunc(members, (*member).blocked); i >= 0 {
			w.expect(false, "UDP is shut off on host %d after %v of %v", members[i].index, time.Since(start), d)
			break
		}
	}
	time.Sleep(d - time.Since(start))
}

func TestADeadServerLeavesTheApplicationItsDials(t *testing.T) {
	scenario(t, func(w *world) {
		servers, live := w.found(3, setup{}), w.start(setup{bare: true})
		w.crash(servers[0])
		w.passUnharmed(2*time.Hour, servers[1:]...)
		n := count(servers[1:], func(m *member) bool { return m.dials(live, live.Addrs()) })
		w.expect(n == 2, "%d of 2 applications dial a live peer", n)
	})
}

func TestAHostRejoinsWithinAMinuteOfAnOutage(t *testing.T) {
	for name, s := range map[string]setup{
		"client": {site: wan.ConeNAT},
		// A home that forwards its port is attached as a cloud machine is.
		"server": {site: wan.Cloud, mode: routing.ModeServer},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(w *world) {
				servers := w.found(size(8, 30), setup{})
				s.bootstrap = w.addrs(servers[:2]...)
				home := w.start(s)
				time.Sleep(2 * time.Minute)
				require.True(w, w.inTouch(home, servers[3]))

				w.fabric.SetOffline(home.index, true)
				w.passUnharmed(15*time.Minute, w.members...)
				w.fabric.SetOffline(home.index, false)
				// An operation may prompt a dial, so none is made until it is back by itself.
				w.expectWithin(time.Minute, "rejoined", func() bool {
					return len(home.Network().Peers()) > 0 && home.joined() && w.inTouch(home, servers[3])
				})
			})
		})
	}
}

func TestALongPartitionMerges(t *testing.T) {
	for name, founderStays := range map[string]bool{"the bootstrap peer stays": true, "the bootstrap peer has left": false} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(w *world) {
				servers := w.found(size(4, 13), setup{})
				hours := size(1, 30)
				if !founderStays {
					servers[0].stop()
					servers = servers[1:]
				}
				near, far := servers[:len(servers)/2], servers[len(servers)/2:]
				var side []int
				for _, m := range near {
					side = append(side, m.index)
				}
				w.fabric.Partition(side)
				w.passUnharmed(time.Duration(hours)*time.Hour, servers...)
				w.fabric.Heal()
				w.expectWithin(10*time.Minute, "merged", func() bool {
					return !slices.ContainsFunc(far, func(m *member) bool { return !w.inTouch(m, near[m.index%len(near)]) })
				})
			})
		})
	}
}

// A dialLog sees every dial of a host, even one that goes round the swarm, since a
// transport asks the resource manager before it sends.
type dialLog struct {
	network.NullResourceManager
	mu    sync.Mutex
	addrs []ma.Multiaddr
}

func (l *dialLog) OpenConnection(dir network.Direction, usesFD bool, addr ma.Multiaddr) (network.ConnManagementScope, error) {
	if dir == network.DirOutbound {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.addrs = append(l.addrs, addr)
	}
	return l.NullResourceManager.OpenConnection(dir, usesFD, addr)
}

func (l *dialLog) dialsOf(addr ma.Multiaddr) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return count(l.addrs, addr.Equal)
}

func TestAGatedPeerOrAddressIsNeverDialled(t *testing.T) {
	scenario(t, func(w *world) {
		servers := w.found(5, setup{})
		allowed, byID, byAddr := w.fabric.Addr(0), w.fabric.Addr(1), w.fabric.Addr(2)
		gater, err := conngater.NewBasicConnectionGater(nil)
		require.NoError(w, err)
		ip, err := manet.ToIP(byAddr)
		require.NoError(w, err)
		require.NoError(w, gater.BlockPeer(servers[1].ID()))
		require.NoError(w, gater.BlockAddr(ip))

		log := new(dialLog)
		gated := w.start(setup{
			mode: routing.ModeServer, bootstrap: w.addrs(servers[:3]...),
			options: []libp2p.Option{libp2p.ConnectionGater(gater), libp2p.ResourceManager(log)},
		})
		// An outage has the router try everybody that it has heard of, in every way that it has.
		for _, offline := range []bool{false, true, false} {
			w.fabric.SetOffline(gated.index, offline)
			time.Sleep(10 * time.Minute)
		}
		require.Positive(w, log.dialsOf(allowed))
		w.expect(log.dialsOf(byID)+log.dialsOf(byAddr) == 0, "%d dials of the gated peer, and %d of the gated address", log.dialsOf(byID), log.dialsOf(byAddr))
	})
}
