package race

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
)

// Every host asks for all of a key's providers once a second, as pubsub does.
func TestAKeyThatEveryoneAsksFor(t *testing.T) {
	const seconds, providers = 10, 10
	c, hot := chosenCourse(t), job{key: "hot"}
	synctest.Test(t, func(t *testing.T) {
		h := warmUp(t, c, ringway)
		for hot.writer = range min(providers, c.hosts) {
			require.NoError(t, h.provide(t.Context(), hot))
		}
		// The holders' check on the providers is no part of the steady load.
		<-h.routers[0].FindProvidersAsync(t.Context(), hot.cid(), 1)
		time.Sleep(quietSpan)
		handled := func() (counts []uint64) {
			for _, r := range h.routers {
				status := r.(*routing.Router).Status()
				counts = append(counts, status.Served+status.Forwarded)
			}
			return counts
		}
		before, bytes := handled(), h.fabric.BytesSent()
		times := make([]time.Duration, seconds*c.hosts)
		var asking sync.WaitGroup
		for i := range times {
			asking.Go(func() {
				began, found := time.Now(), 0
				for range h.routers[i%c.hosts].FindProvidersAsync(t.Context(), hot.cid(), 0) {
					found++
				}
				assert.Equal(t, min(providers, c.hosts), found)
				times[i] = time.Since(began)
			})
			time.Sleep(h.share(time.Second))
		}
		asking.Wait()
		var busiest uint64
		for i, count := range handled() {
			busiest = max(busiest, count-before[i])
		}
		t.Logf("%d lookups, complete in %.0f / %.0f ms and %d bytes each; the busiest host handled %d requests a second",
			len(times), millis(times, 50), millis(times, 95), (h.fabric.BytesSent()-bytes)/int64(len(times)), busiest/seconds)
	})
}
