package robustness

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/wire"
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

func TestAValueCannotBeCutShort(t *testing.T) {
	simulate(t, func(w *world) {
		servers := w.grow(3)
		m := w.newMock(servers[0])
		require.NotNil(w, m.write(valueRecord("/v/k", []byte("a"), time.Hour)).GetReply())
		for _, again := range []string{"a", "better"} {
			require.NotNil(w, m.write(valueRecord("/v/k", []byte(again), 5*time.Second)).GetReply())
			time.Sleep(time.Minute)
			w.requireValue(servers[1], "/v/k", again)
		}
	})
}

func TestAWriteThatMostHoldersRefuseFails(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(2)
		m := w.newMock(w.addServer(w.newHost(), routing.WithValidator("only", fixture.ByteOrder{})))
		w.settle()
		require.Contains(w, m.write(valueRecord("/only/k", nil, time.Hour)).GetRefusal().GetDetail(), "WithValidator")
	})
}

func TestPaddingIsRefusedOrDropped(t *testing.T) {
	simulate(t, func(w *world) {
		m, padding := w.newMock(w.grow(3)[0]), make([]byte, 200<<10)
		name := m.sign(&pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte("n")}}, newKey(w))
		name.PublicKey = padding
		require.Contains(w, m.write(name).GetRefusal().GetDetail(), "over the limit")

		read := wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: padding})
		require.Contains(w, m.route(overlay.Hash(string(padding)), read).GetRefusal().GetDetail(), "too long")

		before := fixture.LiveHeap()
		hello := &pb.Hello{Linked: true, Self: &pb.Peer{Addrs: make([][]byte, 400_000)}}
		require.NoError(w, m.send(&pb.Frame{Body: &pb.Frame_Hello{Hello: hello}}))
		m.route(overlay.Hash("k"), wire.LocateRequest(false))
		require.Less(w, fixture.LiveHeap()-before, int64(6<<20))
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

func TestAPeerThatNeverReadsIsCutOff(t *testing.T) {
	simulate(t, func(w *world) {
		servers := w.grow(3)
		require.NoError(w, servers[0].PutValue(w.ctx, "/v/big", make([]byte, protocol.MaxValueSize)))
		m, before, began := w.newMock(servers[0]), fixture.LiveHeap(), time.Now()
		read := routeFrame(overlay.Hash("/v/big"), wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte("/v/big")}))

		// The answers would come to 256 MiB.
		for range 1000 {
			require.NoError(w, m.send(read))
		}
		w.requireValue(servers[1], "/v/big", string(make([]byte, protocol.MaxValueSize)))
		time.Sleep(time.Second)
		grown := fixture.LiveHeap() - before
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
		before, began := fixture.LiveHeap(), time.Now()
		go func() {
			frame := routeFrame(overlay.Hash("k"), wire.LocateRequest(false))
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
		grown := fixture.LiveHeap() - before
		w.Logf("%d of %d were refused in %v; the heap grew by %d KiB", busy, flood, time.Since(began), grown>>10)
		require.Positive(w, busy)
		require.NoError(w, <-served)
		require.Less(w, grown, int64(8<<20))
	})
}

func TestAWriteOutdatesWhatAFastClockLeftBehind(t *testing.T) {
	simulate(t, func(w *world) {
		m, key := w.newMock(w.grow(1)[0]), newKey(w)
		content := fixture.CID("x")
		// An earlier run, with its clock ahead, has provided it.
		ahead := &pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{content.Hash()}, Created: time.Now().Add(5 * time.Minute).UnixNano()}
		require.NotNil(w, m.write(m.sign(ahead, key)).GetReply())

		author := w.route(w.newHost(libp2p.Identity(key)), routing.WithMode(routing.ModeClient))
		var other sync.WaitGroup
		defer other.Wait()
		other.Go(func() {
			time.Sleep(time.Millisecond)
			assert.NoError(w, author.Publish(w.ctx, "unrelated", nil))
		})
		require.NoError(w, author.Unprovide(w.ctx, content))
		require.Empty(w, w.providers(w.servers[0], content, 0))
		require.NoError(w, author.ProvideMany(w.ctx, []multihash.Multihash{content.Hash()}))
		require.Len(w, w.providers(w.servers[0], content, 0), 1)
	})
}
