package robustness

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestTheNearestProviderComesFirst(t *testing.T) {
	simulate(t, func(w *world) {
		onFirstOverlay(w.T, w.overlay)
		servers := w.grow(70)
		time.Sleep(2 * time.Minute)
		providers, content := make(map[peer.ID]*node), fixture.CID("x")
		for _, n := range servers[:50] {
			providers[n.host.ID()] = n
			require.NoError(w, n.Provide(w.ctx, content, true))
		}
		var first, random []time.Duration
		for _, asker := range servers[50:] {
			first = append(first, w.latency.RTT(asker.index, providers[w.providers(asker, content, 1)[0]].index))
			for _, n := range providers {
				random = append(random, w.latency.RTT(asker.index, n.index))
			}
		}
		w.Logf("the first provider is %v away, and a random one %v", median(first), median(random))
		require.LessOrEqual(w, median(first), median(random)/4)
	})
}

func TestLiveProvidersComeBeforeDeadOnes(t *testing.T) {
	simulate(t, func(w *world) {
		onFirstOverlay(w.T, w.overlay)
		askers, content := w.grow(12), fixture.CID("x")
		var providers []*node
		for range 50 {
			providers = append(providers, w.addClient())
			require.NoError(w, providers[len(providers)-1].Provide(w.ctx, content, true))
		}
		// The live ones have the oldest records.
		live := []peer.ID{providers[0].host.ID(), providers[1].host.ID()}
		for _, n := range providers[2:] {
			w.crash(n)
		}
		time.Sleep(10 * time.Minute)

		require.Len(w, w.providers(askers[0], content, 10), 10)
		time.Sleep(2 * time.Minute)
		for _, asker := range askers {
			require.ElementsMatch(w, live, w.providers(asker, content, 10)[:2])
		}
	})
}

func TestTwoThousandProvidersAreAllListed(t *testing.T) {
	simulate(t, func(w *world) {
		onFirstOverlay(w.T, w.overlay)
		servers, content := w.grow(3), fixture.CID("x")
		var (
			records []*pb.Record
			want    []peer.ID
		)
		m := w.newMock(servers[0])
		for range 2000 {
			records = append(records, m.sign(&pb.Record{Kind: pb.Record_PROVIDER, Keys: [][]byte{content.Hash()}}, newKey(w)))
			want = append(want, peer.ID(records[len(records)-1].GetAuthor()))
		}
		for batch := range slices.Chunk(records, 250) {
			require.NotNil(w, m.write(batch...).GetReply())
		}
		got := w.providers(w.addClient(), content, 0)
		require.Equal(w, slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got)))

		read := wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Key: content.Hash(), Ranked: true})
		require.Len(w, m.route(overlay.Hash(string(content.Hash())), read).GetReply().GetResult().GetPage().GetRecords(), 256)
	})
}
