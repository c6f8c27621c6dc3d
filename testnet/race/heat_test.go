package race

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
)

// The schedule, in virtual time. The package's documentation explains it.
const (
	joinSpan  = time.Minute
	youngSpan = 10 * time.Minute
	readyAt   = 12 * time.Minute
	readySpan = time.Minute
	idleAt    = 15 * time.Minute
	idleSpan  = 10 * time.Minute

	quietSpan = 15 * time.Second // before a batch, to sample the background
	turnSpan  = 10 * time.Second // for every host to start one operation
	drainSpan = 3 * time.Second  // after an operation, for its stragglers
	timeout   = 2 * time.Minute  // for one operation

	// By this long after a crash, connections to its victims have timed out.
	lateAfter = time.Minute
)

// heat is one contender's run of the course. It lives in a synctest bubble.
type heat struct {
	t      *testing.T
	course *course
	fabric *fabric.Fabric

	hosts   []host.Host
	peers   []peer.AddrInfo
	routers []router // nil once crashed

	youngRate, joinedRate, idleRate float64 // bytes a second, on the whole network
}

// warmUp returns a network that has settled.
func warmUp(t *testing.T, c *course, entrant contender) *heat {
	f, err := fabric.New(fabric.Config{Kind: linkKinds[c.links], Latency: c.model, Seed: c.seed})
	require.NoError(t, err)
	h := &heat{t: t, course: c, fabric: f}
	t.Cleanup(h.close)

	start := time.Now()
	t.Log("joining")
	h.join(entrant)
	joined := f.BytesSent()
	time.Sleep(time.Until(start.Add(youngSpan)))
	h.youngRate = float64(f.BytesSent()) / youngSpan.Seconds()
	time.Sleep(joinSpan)
	h.joinedRate = float64(f.BytesSent()-joined) / youngSpan.Seconds()
	time.Sleep(time.Until(start.Add(readyAt)))
	t.Log("settling")
	h.waitReady(h.routers)
	time.Sleep(time.Until(start.Add(idleAt)))
	return h
}

func runHeat(t *testing.T, c *course, entrant contender) result {
	h := warmUp(t, c, entrant)
	t.Log("idling")
	h.idleRate = h.trafficRate(idleSpan)

	r := result{IdleBytes: h.idleRate / float64(c.hosts), Connections: meanConnections(h.hosts)}
	r.YoungBytes, r.JoinedBytes = h.youngRate/float64(c.hosts), h.joinedRate/float64(c.hosts)
	t.Log("operating")
	r.Provide = h.meter(h.provide, c.providers)
	r.FirstProvider = h.meter(h.firstProvider, c.providers)
	r.PutValue = h.meter(h.putValue, c.values)
	r.GetValue = h.meter(h.getValue, c.values)
	r.FindNothing = h.meter(h.findNothing, c.absent)
	t.Log("serving clients")
	h.serveClients(entrant, &r)

	h.batch(h.provide, c.crashProviders)
	h.batch(h.putValue, c.crashValues)
	h.batch(h.putValue, c.lateValues)
	t.Log("crashing")
	late := time.After(lateAfter)
	var aftermath sync.WaitGroup
	h.crash(c.victims, &aftermath)
	aftermath.Go(func() { r.CrashFirstProvider.Times = h.batch(h.firstProvider, c.crashProviders) })
	aftermath.Go(func() { r.CrashGetValue.Times = h.batch(h.getValue, c.crashValues) })
	aftermath.Wait()
	<-late
	r.LateGetValue.Times = h.batch(h.getValue, c.lateValues)
	return r
}

func (h *heat) join(entrant contender) {
	for i := range h.course.hosts {
		var err error
		h.addHost()
		h.routers[i], err = entrant.start(h.hosts[i], h.bootstrapOf(i))
		require.NoError(h.t, err)
		time.Sleep(h.share(joinSpan))
	}
}

// addHost adds one that has no router yet.
func (h *heat) addHost() {
	added, err := h.fabric.NewHost()
	require.NoError(h.t, err)
	h.hosts, h.peers, h.routers = append(h.hosts, added), append(h.peers, *host.InfoFromHost(added)), append(h.routers, nil)
}

func (h *heat) bootstrapOf(joiner int) (peers []peer.AddrInfo) {
	for _, i := range h.course.bootstrap[joiner] {
		peers = append(peers, h.peers[i])
	}
	return peers
}

func (h *heat) waitReady(routers []router) {
	ctx, cancel := context.WithTimeout(h.t.Context(), idleAt-readyAt)
	defer cancel()
	errs := make([]error, len(routers))
	var all sync.WaitGroup
	for i, r := range routers {
		all.Go(func() { errs[i] = r.WaitReady(ctx) })
		time.Sleep(h.share(readySpan))
	}
	all.Wait()
	for i, err := range errs {
		require.NoError(h.t, err, "host %d is not ready", i)
	}
}

// share is one host's part of a span.
func (h *heat) share(span time.Duration) time.Duration { return span / time.Duration(h.course.hosts) }

// trafficRate waits for a span, and returns the bytes sent in each second of it.
func (h *heat) trafficRate(span time.Duration) float64 {
	before := h.fabric.BytesSent()
	time.Sleep(span)
	return float64(h.fabric.BytesSent()-before) / span.Seconds()
}

func meanConnections(hosts []host.Host) float64 {
	total := 0
	for _, member := range hosts {
		total += len(member.Network().Conns())
	}
	return float64(total) / float64(len(hosts))
}

// meter runs a batch and also counts its bytes.
func (h *heat) meter(op operation, jobs []job) measurement {
	// Upkeep comes in bursts, so the background is sampled afresh. The idle rate
	// caps it, lest work deferred from the last batch earn a discount.
	background := min(h.trafficRate(quietSpan), h.idleRate)

	start, before := time.Now(), h.fabric.BytesSent()
	times := h.batch(op, jobs)
	bytes := float64(h.fabric.BytesSent()-before) - background*time.Since(start).Seconds()
	return measurement{Times: times, Bytes: max(bytes, 0) / float64(len(jobs))}
}

// batch returns the times of the operations that succeeded.
func (h *heat) batch(op operation, jobs []job) []time.Duration {
	var (
		all   sync.WaitGroup
		mu    sync.Mutex
		times []time.Duration
	)
	for _, j := range jobs {
		all.Go(func() {
			// The context outlasts the drain, so as not to cut short the writes
			// that an optimistic Provide leaves running.
			ctx, cancel := context.WithTimeout(h.t.Context(), timeout)
			defer cancel()
			start := time.Now()
			if assert.NoError(h.t, op(ctx, j), "%+v", j) {
				mu.Lock()
				times = append(times, time.Since(start))
				mu.Unlock()
			}
			time.Sleep(drainSpan)
		})
		time.Sleep(h.share(turnSpan))
	}
	all.Wait()
	return times
}

// crash takes no time: the victims' routers close in the background, where one
// that waits to say goodbye cannot delay the lookups.
func (h *heat) crash(victims []int, closing *sync.WaitGroup) {
	for _, i := range victims {
		h.fabric.Crash(i)
		r := h.routers[i]
		h.routers[i] = nil
		closing.Go(func() { _ = r.Close() }) // It may well complain of its host.
	}
}

func (h *heat) close() {
	var all sync.WaitGroup
	for _, r := range h.routers {
		if r != nil {
			all.Go(func() { assert.NoError(h.t, r.Close()) })
		}
	}
	all.Wait()
	require.NoError(h.t, h.fabric.Close())
}
