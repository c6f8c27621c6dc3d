package robustness

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
)

func TestOneAuthorCannotFillAStore(t *testing.T) {
	simulate(t, func(w *world) {
		w.options = []routing.Option{routing.WithStoreLimit(1 << 20)}
		servers := w.grow(3)
		var err error
		for i := 0; i < 256 && err == nil; i++ {
			err = servers[0].Publish(w.ctx, fmt.Sprint(i), make([]byte, protocol.MaxNameValueSize))
		}
		require.ErrorContains(w, err, "WithStoreLimit")
		w.useEverything(servers[1], servers[2])
		require.NoError(w, servers[0].Unpublish(w.ctx, "0"))
	})
}

func TestWaitReadySaysWhyTheAddressesAreRefused(t *testing.T) {
	simulate(t, func(w *world) {
		m, key := w.newMock(w.addServer(w.newHost(), routing.WithStoreLimit(1<<20))), newKey(w)
		for i, refused := 0, false; !refused; i++ {
			name := &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{fmt.Append(nil, i)}}
			refused = m.write(m.sign(name, key)).GetRefusal() != nil
		}
		ctx, cancel := context.WithTimeout(w.ctx, time.Minute)
		defer cancel()
		err := w.route(w.newHost(libp2p.Identity(key)), routing.WithMode(routing.ModeClient)).WaitReady(ctx)
		require.ErrorIs(w, err, context.DeadlineExceeded)
		require.ErrorContains(w, err, "WithStoreLimit")
	})
}

func TestAnAuthorIsHeldToItsRate(t *testing.T) {
	simulate(t, func(w *world) {
		w.options = []routing.Option{routing.WithRateLimits(1000, 1)}
		m, greedy := w.newMock(w.grow(1)[0]), newKey(w)
		publish := func(name string, key crypto.PrivKey) *pb.Refusal {
			return m.write(m.sign(&pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(name)}}, key)).GetRefusal()
		}
		taken := 0
		for taken < 100 && publish(fmt.Sprint(taken), greedy) == nil {
			taken++
		}
		require.InDelta(w, 14, taken, 4, "ten seconds' worth, and what it earned meanwhile")
		require.Nil(w, publish("another author", newKey(w)))
		time.Sleep(2 * time.Second)
		require.Nil(w, publish("later", greedy))
	})
}

func TestAnAuthorOverItsShareCanWithdrawFromABatch(t *testing.T) {
	simulate(t, func(w *world) {
		server := w.addServer(w.newHost(), routing.WithStoreLimit(1<<20))
		keys := make([]multihash.Multihash, 2000)
		for i := range keys {
			keys[i] = fixture.CID(fmt.Sprint(i)).Hash()
		}
		require.NoError(w, server.ProvideMany(w.ctx, keys[:256]))
		require.ErrorContains(w, server.ProvideMany(w.ctx, keys[256:]), "withdraw records")
		for i := range 256 {
			require.NoError(w, server.Unprovide(w.ctx, fixture.CID(fmt.Sprint(i))))
		}
	})
}

func TestAHolderWithoutRoomGivesNoWrongAnswer(t *testing.T) {
	simulate(t, func(w *world) {
		roomy := w.grow(2)[0]
		small := w.addServer(w.newHost(), routing.WithStoreLimit(1<<20))
		w.settle()
		m, value := w.newMock(roomy), make([]byte, 200<<10)
		key := func(i int) string { return fmt.Sprint("/v/", i) }
		for i := range 6 {
			require.NotNil(w, m.write(valueRecord(key(i), value, time.Hour)).GetReply())
		}
		// Two fit its quota, and five its store. For the last it asks another holder.
		for i := range 6 {
			w.requireValue(small, key(i), string(value))
		}
	})
}

func TestWatchesLeaveTheirRelayRoomForItsOwnWork(t *testing.T) {
	const watchers, each, passedOn = 5, 3600, 16384
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, pon.New(), fabric.Memory, latencyModel(t), time.Hour)
		servers := w.grow(24)
		relay := servers[0]
		var keys [][]byte
		for i := 0; len(keys) < 100; i++ {
			if key := fixture.CID(fmt.Sprint(i)).Hash(); !slices.Contains(w.holders(string(key)), relay) {
				keys = append(keys, key)
			}
		}
		var busy atomic.Int64
		for range watchers {
			m := w.newMock(relay)
			go func() {
				for frame, err := m.frames.ReadFrame(); err == nil; frame, err = m.frames.ReadFrame() {
					if frame.GetRefusal().GetReason() == pb.Refusal_BUSY {
						busy.Add(1)
					}
				}
			}()
			for i := range each {
				// An empty page has the digest 0, so the holder waits for news.
				watch := store.KeyRange(pb.Record_PROVIDER, keys[i%len(keys)])
				require.NoError(w, m.send(routeFrame(wire.WatchRequest(pb.Record_PROVIDER, watch, new(uint64)))))
			}
		}
		time.Sleep(3 * time.Second)
		// The few that are acknowledged late go by a second link too, and so take the room of two.
		admitted := watchers*each - int(busy.Load())
		require.LessOrEqual(w, admitted, passedOn)
		require.Greater(w, admitted, passedOn*99/100)
		w.useEverything(relay, servers[1])
	})
}
