package robustness

import (
	"context"
	"flag"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/fixture"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/internal/ringcheck"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

var overlays = catalogue.Principal()

// A world is a network whose hosts may each have options of their own.
type world struct {
	*testing.T
	ctx     context.Context
	overlay overlay.Overlay
	fabric  *fabric.Fabric
	latency latency.Model
	// options go to every router.
	options []routing.Option
	made    int
	servers []*node
	routers []*routing.Router
}

type node struct {
	*routing.Router
	host  host.Host
	index int
}

var long = flag.Bool("long", false, "run every test on every overlay")

// onFirstOverlay has a slow test of the core, in which the overlay plays little part, run on
// the first alone unless -long is given.
func onFirstOverlay(t *testing.T, o overlay.Overlay) {
	if !*long && o.Name() != overlays[0].Name() {
		t.Skip("needs -long")
	}
}

func forOverlays(t *testing.T, test func(*testing.T, overlay.Overlay)) {
	for _, o := range overlays {
		t.Run(o.Name(), func(t *testing.T) { test(t, o) })
	}
}

// simulate runs a test on each overlay, in virtual time.
func simulate(t *testing.T, test func(*world)) {
	model := latencyModel(t)
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		synctest.Test(t, func(t *testing.T) { test(newWorld(t, o, fabric.Memory, model, 1000*time.Hour)) })
	})
}

const loopbackLimit = 4 * time.Minute

func onLoopback(t *testing.T, test func(*world)) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) { test(newWorld(t, o, fabric.LoopbackTCP, nil, loopbackLimit)) })
}

var matrix = flag.String("matrix", "", "a latency matrix, in place of the geographic model")

func latencyModel(t *testing.T) latency.Model {
	if *matrix == "" {
		return latency.Geographic(1)
	}
	model, err := latency.LoadMatrix(*matrix, 1)
	require.NoError(t, err)
	return model
}

// newWorld takes a limit, which turns a hang into a failure.
func newWorld(t *testing.T, o overlay.Overlay, kind fabric.Kind, model latency.Model, limit time.Duration) *world {
	links, err := fabric.New(fabric.Config{Kind: kind, Latency: model, Seed: 1})
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	w := &world{T: t, ctx: ctx, overlay: o, fabric: links, latency: model}
	t.Cleanup(func() {
		cancel()
		require.NoError(t, links.Close())
		for _, r := range w.routers {
			require.NoError(t, r.Close())
		}
	})
	return w
}

// newHost returns a node that has no router yet.
func (w *world) newHost(options ...libp2p.Option) *node {
	h, err := w.fabric.NewHost(options...)
	require.NoError(w, err)
	w.made++
	return &node{host: h, index: w.made - 1}
}

// route starts a node's router, which joins through the oldest server.
func (w *world) route(n *node, options ...routing.Option) *node {
	options = slices.Concat([]routing.Option{routing.WithOverlay(w.overlay), routing.WithValidator("v", fixture.ByteOrder{})}, w.options, options)
	if len(w.servers) > 0 {
		options = append(options, routing.WithBootstrapPeers(*host.InfoFromHost(w.servers[0].host)))
	}
	var err error
	n.Router, err = routing.New(n.host, options...)
	require.NoError(w, err)
	w.routers = append(w.routers, n.Router)
	return n
}

func (w *world) addServer(n *node, options ...routing.Option) *node {
	w.Helper()
	require.NoError(w, w.route(n, options...).WaitReady(w.ctx))
	w.servers = append(w.servers, n)
	return n
}

func (w *world) addClient(options ...routing.Option) *node {
	return w.route(w.newHost(), append(options, routing.WithMode(routing.ModeClient))...)
}

func (w *world) grow(size int, options ...libp2p.Option) []*node {
	w.Helper()
	for len(w.servers) < size {
		w.addServer(w.newHost(options...))
	}
	w.settle()
	return slices.Clone(w.servers)
}

func (w *world) retire(n *node) {
	w.servers = slices.DeleteFunc(w.servers, func(other *node) bool { return other == n })
}

func (w *world) crash(n *node) {
	w.retire(n)
	w.fabric.Crash(n.index)
	require.NoError(w, n.Close())
}

func (w *world) checkRing() error {
	var members []ringcheck.Member
	for _, n := range w.servers {
		status := n.Status()
		m := ringcheck.Member{Links: status.Links}
		m.Self.ID, m.Self.Position, m.Self.Owns, m.Self.Holds = n.host.ID(), status.Position, status.Owns, status.Holds
		members = append(members, m)
	}
	return ringcheck.Check(members, membership.DefaultHolders, membership.DefaultHolders)
}

func (w *world) settle() {
	w.Helper()
	w.await(2*time.Minute, w.checkRing)
}

func (w *world) await(limit time.Duration, check func() error) {
	w.Helper()
	for deadline, poll := time.After(limit), time.Tick(100*time.Millisecond); ; {
		err := check()
		if err == nil {
			return
		}
		select {
		case <-poll:
		case <-deadline:
			require.NoError(w, err, "after %v", limit)
		}
	}
}

// holders returns the servers that hold a key, its owner first.
func (w *world) holders(key string) (holders []*node) {
	ids, err := w.servers[0].GetClosestPeers(w.ctx, key)
	require.NoError(w, err)
	for _, id := range ids {
		holders = append(holders, w.servers[slices.IndexFunc(w.servers, func(n *node) bool { return n.host.ID() == id })])
	}
	return holders
}

func (w *world) providers(asker *node, c cid.Cid, count int) (found []peer.ID) {
	for provider := range asker.FindProvidersAsync(w.ctx, c, count) {
		found = append(found, provider.ID)
	}
	return found
}

func (w *world) requireValue(asker *node, key, want string) {
	w.Helper()
	value, err := asker.GetValue(w.ctx, key)
	require.NoError(w, err, key)
	require.Equal(w, want, string(value), key)
}

// useEverything has one node write in every way, and another read it back.
func (w *world) useEverything(writer, reader *node) {
	w.Helper()
	id := writer.host.ID()
	name := id.String() + "/" + reader.host.ID().String()
	require.NoError(w, writer.Provide(w.ctx, fixture.CID(name), true))
	require.Equal(w, []peer.ID{id}, w.providers(reader, fixture.CID(name), 0))
	require.NoError(w, writer.PutValue(w.ctx, "/v/"+name, []byte("value")))
	w.requireValue(reader, "/v/"+name, "value")

	require.NoError(w, writer.Publish(w.ctx, name, []byte("entry")))
	var entries []routing.Entry
	for entry, err := range reader.Prefix(w.ctx, name) {
		require.NoError(w, err)
		entries = append(entries, entry)
	}
	require.Equal(w, []routing.Entry{{Name: name, Value: []byte("entry"), Publisher: id}}, entries)

	require.NoError(w, writer.WaitReady(w.ctx))
	found, err := reader.FindPeer(w.ctx, id)
	require.NoError(w, err)
	require.NotEmpty(w, found.Addrs)
	key, err := reader.GetPublicKey(w.ctx, id)
	require.NoError(w, err)
	require.True(w, id.MatchesPublicKey(key))

	for _, n := range w.servers {
		n.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) { return []byte(m.From), nil })
	}
	sender, err := writer.Send(w.ctx, name, nil)
	require.NoError(w, err)
	require.Equal(w, id, peer.ID(sender))
}

func median(durations []time.Duration) time.Duration {
	slices.Sort(durations)
	return durations[len(durations)/2]
}
