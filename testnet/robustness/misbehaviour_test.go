package robustness

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestBadFramesEndTheirStreamAtOnce(t *testing.T) {
	simulate(t, func(w *world) {
		servers := w.grow(3)
		for name, sent := range map[string][]byte{
			"oversized": binary.AppendUvarint(nil, protocol.MaxFrameSize+1),
			"enormous":  binary.AppendUvarint(nil, 1<<62),
			"no length": bytes.Repeat([]byte{0xff}, 20),
			"malformed": {3, 0xff, 0xff, 0xff},
		} {
			m, began := w.newMock(servers[0]), time.Now()
			_, err := m.stream.Write(sent)
			require.NoError(w, err)
			_, err = m.frames.ReadFrame()
			require.ErrorIs(w, err, network.ErrReset, name)
			require.Less(w, time.Since(began), time.Second, name)
		}
		w.useEverything(servers[0], servers[1])
	})
}

func TestForgedAndReplayedRecordsAreRefused(t *testing.T) {
	simulate(t, func(w *world) {
		servers, key := w.grow(3), newKey(w)
		m, content := w.newMock(servers[0]), fixture.CID("x")
		provider := func(skew time.Duration) *pb.Record {
			return m.sign(&pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{content.Hash()}, Created: time.Now().Add(skew).UnixNano()}, key)
		}
		forged := provider(0)
		forged.Author = []byte(servers[1].host.ID())
		require.Contains(w, m.write(forged).GetRefusal().GetDetail(), "signature")
		require.Contains(w, m.write(provider(time.Hour)).GetRefusal().GetDetail(), "future")
		require.Contains(w, m.write(provider(-2*time.Hour)).GetRefusal().GetDetail(), "expired")
		require.Empty(w, w.providers(servers[1], content, 0))

		behind := provider(-5 * time.Minute)
		for _, skewed := range []*pb.Record{behind, provider(5 * time.Minute)} {
			require.NotNil(w, m.write(skewed).GetReply())
			require.Len(w, w.providers(servers[1], content, 0), 1)
		}
		tombstone := provider(6 * time.Minute)
		tombstone.Withdrawn = true
		require.NotNil(w, m.write(m.sign(tombstone, key)).GetReply())
		require.True(w, m.write(behind).GetReply().GetResult().GetWritten().GetSuperseded())
		require.Empty(w, w.providers(servers[1], content, 0))
	})
}

func TestAReplayedMessageIsHandledOnce(t *testing.T) {
	simulate(t, func(w *world) {
		var handled atomic.Int32
		owner := w.grow(1)[0]
		owner.SetMessageHandler(func(context.Context, routing.Message) ([]byte, error) { handled.Add(1); return nil, nil })
		m := w.newMock(owner)
		message := m.sign(&pb.Record{Kind: pb.Record_MESSAGE, Keys: [][]byte{[]byte("k")}}, newKey(w))
		for _, pause := range []time.Duration{0, time.Second, 5 * time.Minute, 10 * time.Minute} {
			time.Sleep(pause)
			m.route(overlay.Hash("k"), &pb.Request{Kind: &pb.Request_Deliver{Deliver: message}})
			require.EqualValues(w, 1, handled.Load())
		}
	})
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAPeerThatNeverReadsIsCutOff(t *testing.T) {
	simulate(t, func(w *world) {
		servers := w.grow(3)
		require.NoError(w, servers[0].PutValue(w.ctx, "/v/big", make([]byte, protocol.MaxValueSize)))
		m, before, began := w.newMock(servers[0]), liveHeap(), time.Now()
		read := routeFrame(overlay.Hash("/v/big"), core.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte("/v/big")}))

		// The answers would come to 256 MiB.
		for range 1000 {
			require.NoError(w, m.send(read))
		}
		w.requireValue(servers[1], "/v/big", string(make([]byte, protocol.MaxValueSize)))
		time.Sleep(time.Second)
		grown := liveHeap() - before
		w.await(10*time.Second, func() error {
			if m.send(read) == nil {
				return errors.New("the stream is still open")
			}
			return nil
		})
		w.Logf("cut off after %v; the heap grew by %d KiB", time.Since(began), grown>>10)
		require.Less(w, grown, int64(32<<20))
	})
}

func TestAFloodIsRefusedAndOthersAreServed(t *testing.T) {
	simulate(t, func(w *world) {
		const flood = 60_000
		servers := w.grow(3)
		m, client := w.newMock(servers[0]), w.addClient()
		w.useEverything(client, servers[0])
		before, began := liveHeap(), time.Now()
		go func() {
			frame := routeFrame(overlay.Hash("k"), core.LocateRequest(false))
			for i := 0; i < flood && m.send(frame) == nil; i++ {
				continue
			}
		}()
		served := make(chan error, 1)
		var busy int
		for answers := 0; answers < flood; answers++ {
			frame, err := m.frames.ReadFrame()
			require.NoError(w, err)
			if frame.GetRefusal().GetReason() != pb.Refusal_BUSY {
				continue
			}
			if busy++; busy == 1 {
				require.Less(w, time.Since(began), 2*time.Second)
				go func() {
					ctx, cancel := context.WithTimeout(w.ctx, time.Second)
					defer cancel()
					served <- client.PutValue(ctx, "/v/k", nil)
				}()
			}
		}
		grown := liveHeap() - before
		w.Logf("%d of %d were refused in %v; the heap grew by %d KiB", busy, flood, time.Since(began), grown>>10)
		require.Positive(w, busy)
		require.NoError(w, <-served)
		require.Less(w, grown, int64(8<<20))
	})
}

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
