package guarantees

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

func TestADrainedServerCanBeSwitchedOff(t *testing.T) {
	simulate(t, func(l *lab) {
		const keys = 100
		// With one holder, nothing but the hand-off can save a record.
		servers := l.start(sized(4, 12), options(routing.WithHolders(1)))
		l.putAll(servers, keys, "value")
		for _, server := range servers[1:] {
			require.NoError(l, server.Router.Drain(l.limited()))
			status := server.Router.Status()
			assert.True(l, status.Client)
			assert.False(l, status.Synced)
			l.tally().exercise(server.Host.ID().String(), 2, []*testnet.Node{server}, []*testnet.Node{server}).requireClean()
			l.Crash(server)
		}
		l.getAll(l.client(), keys, "value").checkClean("acknowledged records")
	})
}

func TestADrainThatCannotWorkSaysSo(t *testing.T) {
	for name, obstruct := range map[string]func(l *lab, node, heir *testnet.Node) (undo func()){
		"cut off": func(l *lab, node, _ *testnet.Node) func() {
			l.Partition(node)
			return l.Heal
		},
		"last server": func(l *lab, _, heir *testnet.Node) func() {
			l.stop(heir)
			return func() { l.restart(heir) }
		},
		"the heir's disk is full": func(l *lab, _, heir *testnet.Node) func() {
			require.NoError(l, l.SetDisk(heir, fault.DiskFull))
			return func() { require.NoError(l, l.SetDisk(heir, fault.DiskHealthy)) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *lab) {
				const keys = 50
				servers := l.start(2, testnet.Setup{Disk: true, RouterOptions: []routing.Option{routing.WithHolders(1)}})
				node := servers[0]
				l.putAll(servers, keys, "value")
				undo := obstruct(l, node, servers[1])

				ctx, cancel := context.WithTimeout(l.Context(), time.Minute)
				defer cancel()
				err := node.Router.Drain(ctx)
				l.Logf("it says: %v", err)
				require.Error(l, err)
				assert.False(l, node.Router.Status().Client)

				undo()
				l.settle()
				require.NoError(l, node.Router.Drain(l.limited()))
				l.Crash(node)
				l.getAll(l.client(), keys, "value").checkClean("acknowledged records")
			})
		})
	}
}

func TestASyncedServerHasEveryRecord(t *testing.T) {
	simulate(t, func(l *lab) {
		const keys = 100
		servers, value := l.start(2, testnet.Setup{}), strings.Repeat("v", 10<<10)
		l.putAll(servers, keys, value)
		for _, server := range servers {
			assert.True(l, server.Router.Status().Synced)
			require.NoError(l, l.SetLine(server, fault.Line{Uplink: 300_000}))
		}
		replacement := l.add(testnet.Setup{})
		l.Logf("synced after %v", l.await("it is synced", func() bool { return replacement.Router.Status().Synced }))
		for _, server := range servers {
			l.Crash(server)
		}
		l.settle()
		l.getAll(l.client(), keys, value).checkClean("acknowledged records")
	})
}

func TestAServerWithoutRoomIsNotSynced(t *testing.T) {
	simulate(t, func(l *lab) {
		const keys = 100
		servers, value := l.start(2, testnet.Setup{}), strings.Repeat("v", 20<<10)
		l.putAll(servers, keys, value)
		small := l.add(options(routing.WithStoreLimit(1 << 20)))
		for range 60 {
			time.Sleep(time.Second)
			require.False(l, small.Router.Status().Synced)
		}
		l.getAll(small, keys, value).checkClean("its own reads")
		l.getAll(l.client(small), keys, value).checkClean("a client's reads")
	})
}
