package race

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p-kad-dht/crawler"
	"github.com/libp2p/go-libp2p-kad-dht/fullrt"
	dhtpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/host"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
)

// askers is how many hosts run kad-dht's accelerated client, which crawls the whole network.
const askers = 5

// An accelerated router asks through fullrt, and goes on serving as before.
type accelerated struct {
	*fullrt.FullRT
	server router
}

func (accelerated) WaitReady(context.Context) error { return nil }
func (a accelerated) Close() error                  { return errors.Join(a.FullRT.Close(), a.server.Close()) }

func (h *heat) accelerate(i int) {
	// Left to itself, fullrt speaks the public DHT's protocol whatever its prefix.
	server := h.routers[i].(kadRouter)
	crawl, err := crawler.NewDefaultCrawler(h.hosts[i], crawler.WithParallelism(200), crawler.WithProtocols([]libp2pprotocol.ID{protocolPrefix + "/kad/1.0.0"}))
	require.NoError(h.t, err)
	client, err := fullrt.NewFullRT(h.hosts[i], protocolPrefix, fullrt.WithCrawler(crawl), fullrt.DHTOption(
		dht.WithCustomMessageSender(func(host.Host, []libp2pprotocol.ID) dhtpb.MessageSenderWithDisconnect {
			return server.MessageSender().(dhtpb.MessageSenderWithDisconnect)
		}),
		dht.BucketSize(server.BucketSize()),
		dht.BootstrapPeers(h.peers[askers:][:bootstrapPeers]...),
		dht.NamespacedValidator(valueNamespace, fixture.ByteOrder{})))
	require.NoError(h.t, err)
	h.routers[i] = accelerated{client, h.routers[i]}
	require.Eventually(h.t, client.Ready, 10*time.Minute, time.Second)
	require.Greater(h.t, len(client.Stat()), h.course.hosts*9/10, "the crawl must find the network")
}

func TestAcceleratedClient(t *testing.T) {
	c := chosenCourse(t)
	require.GreaterOrEqual(t, c.hosts, askers+bootstrapPeers)
	jobs := slices.Clone(c.providers)
	for i := range jobs {
		jobs[i].writer, jobs[i].reader = i%askers, (i+1)%askers
	}
	for name, entrant := range map[string]contender{"fullrt": kad, challenger: ringway} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h := warmUp(t, c, entrant)
				for i := 0; i < askers && entrant.baseline; i++ {
					h.accelerate(i)
				}
				t.Logf("%d connections on the first asker", len(h.hosts[0].Network().Conns()))
				for i, op := range []operation{h.provide, h.firstProvider, h.putValue, h.getValue} {
					times := h.batch(op, jobs)
					t.Logf("%s: %.0f / %.0f ms", []string{"Provide", "First provider", "PutValue", "GetValue"}[i], millis(times, 50), millis(times, 95))
				}
			})
		})
	}
}
