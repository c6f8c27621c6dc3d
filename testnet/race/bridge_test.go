package race

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/kadbridge"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// bridges is how many of the first servers run one.
const bridges = 3

// TestKademliaClients times kad-dht's client on its own network, and through bridges on
// a Ringway network of the same hosts.
func TestKademliaClients(t *testing.T) {
	c := chosenCourse(t)
	rows := []string{"Provide", "First provider", "PutValue", "GetValue"}
	for _, entrant := range []contender{kad, bridged(t, c)} {
		synctest.Test(t, func(t *testing.T) {
			h := warmUp(t, c, entrant)
			var jobs []job
			for i, j := range c.coldProviders {
				h.addHost()
				r, err := entrant.startClient(t.Context(), h.hosts[j.reader], h.bootstrapOf(j.reader))
				require.NoError(t, err)
				h.routers[j.reader], jobs = r, append(jobs, job{j.key, c.coldProviders[(i+1)%c.ops].reader, j.reader})
			}
			h.waitReady(h.routers[c.hosts:])
			time.Sleep(warmAfter)
			for i, op := range []operation{h.provide, h.firstProvider, h.putValue, h.getValue} {
				m := h.meter(op, jobs)
				require.Len(t, m.Times, len(jobs))
				rows[i] += fmt.Sprintf(" | %d | %d | %.1f", percentile(m.Times, 50).Milliseconds(), percentile(m.Times, 95).Milliseconds(), m.Bytes/1000)
			}
		})
	}
	fmt.Println("\n| | kad-dht: median, ms | p95 | KB | Bridges: median, ms | p95 | KB |\n|---|--:|--:|--:|--:|--:|--:|")
	for _, row := range rows {
		fmt.Println("|", row, "|")
	}
}

func bridged(t *testing.T, c *course) contender {
	// A fabric with the same seed gives out the same identities and addresses.
	f, err := fabric.New(fabric.Config{Kind: linkKinds[c.links], Seed: c.seed})
	require.NoError(t, err)
	defer f.Close()
	seeds := make([]peer.AddrInfo, bridges)
	for i := range seeds {
		seeds[i], err = f.Foresee(i, wan.Public)
		require.NoError(t, err)
	}
	ids := peer.AddrInfosToIDs(seeds)
	trusting := ringwayWith("bridged", routing.WithTrustedBridges(ids...))
	return contender{
		start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) {
			r, err := trusting.start(h, bootstrap)
			if err != nil || !slices.Contains(ids, h.ID()) {
				return r, err
			}
			b, err := kadbridge.New(r.(*routing.Router), kadbridge.Config{Prefix: protocolPrefix})
			return bridgeRouter{r, b}, err
		},
		startClient: func(ctx context.Context, h host.Host, _ []peer.AddrInfo) (router, error) {
			return newKadClient(ctx, h, seeds)
		},
	}
}

type bridgeRouter struct {
	router
	bridge *kadbridge.Bridge
}

func (r bridgeRouter) Close() error { return errors.Join(r.bridge.Close(), r.router.Close()) }
