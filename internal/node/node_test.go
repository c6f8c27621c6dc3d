package node

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
)

// A testEnv is one node's world, on a made-up network and disk.
type testEnv struct {
	*schedtest.Clock
	*rpctest.Port
	*storagetest.Storage
	phase lifecycle.Phase
	cache *pb.Whereabouts
	// ahead is the error of its wall clock.
	ahead time.Duration
}

func (e *testEnv) Wall() time.Time                                { return e.Now().Add(e.ahead) }
func (e *testEnv) SavePeerCache(cache *pb.Whereabouts)            { e.cache = cache }
func (e *testEnv) PhaseChanged(phase lifecycle.Phase)             { e.phase = phase }
func (e *testEnv) Deliver(m *pb.Record, done func([]byte, error)) { done(m.GetValue(), nil) }

type world struct {
	*rpctest.Network
	t     *testing.T
	nodes []*Node
	envs  []*testEnv
}

func newWorld(t *testing.T, size int) *world {
	w := &world{Network: rpctest.NewNetwork(), t: t}
	for i := range size {
		if i == 0 {
			w.start(w.NewPort())
		} else {
			w.start(w.NewPort(), w.envs[0].ID)
		}
		w.Run(time.Second)
	}
	w.Run(time.Minute)
	return w
}

func (w *world) start(port *rpctest.Port, seeds ...peer.ID) {
	env := &testEnv{Clock: w.Clock, Port: port, Storage: storagetest.New(w.Clock, recorddb.DefaultMemory)}
	cfg := Config{
		ID: env.ID, Overlay: pon.New(), Durable: true, Holders: 3, Neighbours: 3,
		DB: env.Config.DB, Rand: rand.New(rand.NewPCG(uint64(len(w.nodes)), 0)),
	}
	for _, id := range seeds {
		cfg.Seeds = append(cfg.Seeds, peer.AddrInfo{ID: id})
	}
	n, err := New(cfg, env)
	require.NoError(w.t, err)
	w.t.Cleanup(n.Stop)
	env.Receive = n.Receive
	n.Start()
	w.nodes, w.envs = append(w.nodes, n), append(w.envs, env)
}

func (w *world) request(from int, target overlay.Position, body *pb.Request) (*pb.Result, error) {
	reply, err := schedtest.Await(w.t, w.Clock, func(done func(*pb.Reply, error)) { w.nodes[from].Request(target, body, done) })
	return reply.GetResult(), err
}

func TestEveryKindOfRequestReachesItsLayer(t *testing.T) {
	w := newWorld(t, 10)
	must := func(target overlay.Position, body *pb.Request) *pb.Result {
		result, err := w.request(9, target, body)
		require.NoError(t, err)
		return result
	}
	record := func(kind pb.Record_Kind) *pb.Record {
		return storagetest.Record(w.Clock, kind, w.envs[9].ID, "key", "value")
	}
	must(overlay.Hash("key"), wire.WriteRequest(record(pb.Record_PROVIDER)))
	for _, ranked := range []bool{false, true} {
		read := wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Key: []byte("key"), Ranked: ranked, Confirm: true})
		require.Len(t, must(overlay.Hash("key"), read).GetPage().GetRecords(), 1)
	}
	send := &pb.Request{Kind: &pb.Request_Deliver{Deliver: record(pb.Record_MESSAGE)}}
	require.EqualValues(t, "value", must(overlay.Hash("key"), send).GetDelivered().GetReply())

	names := store.NameRange("key", "kez")
	w.After(time.Second, func() {
		w.nodes[3].Request("key", wire.WriteRequest(record(pb.Record_NAME)), func(*pb.Reply, error) {})
	})
	began := w.Now()
	require.Len(t, must(wire.WatchRequest(pb.Record_NAME, names, new(uint64))).GetPage().GetRecords(), 1)
	require.Less(t, w.Now().Sub(began), 2*time.Second)
	require.Len(t, must(wire.ScanRequest(names)).GetPage().GetRecords(), 1)

	_, err := w.request(9, "key", new(pb.Request))
	require.EqualError(t, err, "unknown kind of request")
}

func TestRecordsOutliveTheirHoldersLeavingButNotTheirLifetime(t *testing.T) {
	w := newWorld(t, 6)
	record := storagetest.Record(w.Clock, pb.Record_VALUE, "", "key", "value")
	record.Lifetime = 600
	_, err := w.request(0, overlay.Hash("key"), wire.WriteRequest(record))
	require.NoError(t, err)
	for _, n := range w.nodes[1:] {
		n.Leave(func(err error) { require.NoError(t, err) })
		w.Run(lifecycle.LeaveTimeout)
	}
	last, env := w.nodes[0], w.envs[0]
	held, err := schedtest.Await(t, w.Clock, func(done func([]*store.Entry, error)) { last.Held(store.Range{}, done) })
	require.NoError(t, err)
	require.Len(t, held, 1)
	require.Equal(t, lifecycle.Synced, env.phase)
	require.NotEmpty(t, env.cache.GetPeers())

	w.Run(11 * time.Minute)
	require.Zero(t, last.Status().Records)
}

func TestAnUnknownCallIsRefused(t *testing.T) {
	w := newWorld(t, 1)
	stranger := w.NewPort()
	answer, _ := schedtest.Await(t, w.Clock, func(done func(*pb.Frame, error)) {
		stranger.Receive = func(_ peer.ID, frame *pb.Frame) { done(frame, nil) }
		stranger.Send(w.nodes[0].Self().Peer, &pb.Frame{Call: 1})
	})
	require.Equal(t, pb.Refusal_INVALID, answer.GetRefusal().GetReason())
}

func TestTwoServersAreSyncedSoonAfterTheyStartOrMeetAgain(t *testing.T) {
	w := newWorld(t, 0)
	a, b := w.NewPort(), w.NewPort()
	w.start(a, b.ID)
	w.start(b, a.ID)
	requireSynced := func(want bool) {
		t.Helper()
		for _, n := range w.nodes {
			require.Equal(t, want, n.Status().Synced, "%v", n.Status().Shortfall)
		}
	}
	for began := w.Now(); w.envs[0].phase == lifecycle.Joining; w.Run(time.Second) {
		require.Less(t, w.Now().Sub(began), time.Minute)
	}
	w.Run(3 * time.Second)
	requireSynced(true)

	w.Cut(a.ID, b.ID)
	w.Run(5 * time.Minute)
	requireSynced(false)
	w.SetDelay(a.ID, b.ID, rpctest.Delay)
	w.nodes[0].Hurry()
	w.Run(3 * time.Second)
	requireSynced(true)
}

func TestAClockThatLeapsUnconfirmedHidesNoRecord(t *testing.T) {
	w := newWorld(t, 2)
	_, err := w.request(0, overlay.Hash("key"), wire.WriteRequest(storagetest.Record(w.Clock, pb.Record_VALUE, "", "key", "value")))
	require.NoError(t, err)
	w.envs[0].ahead = 72 * time.Hour
	w.Run(time.Minute)
	result, err := w.request(0, overlay.Hash("key"), wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte("key"), Confirm: true}))
	require.NoError(t, err)
	require.Len(t, result.GetPage().GetRecords(), 1)
}

func TestANodeThatIsCutOffExpiresNothing(t *testing.T) {
	w := newWorld(t, 2)
	record := storagetest.Record(w.Clock, pb.Record_VALUE, "", "key", "value")
	record.Lifetime = 600
	_, err := w.request(0, overlay.Hash("key"), wire.WriteRequest(record))
	require.NoError(t, err)
	w.Cut(w.envs[0].ID, w.envs[1].ID)
	w.Run(time.Hour)
	require.Equal(t, 1, w.nodes[1].Status().Records, "nobody vouches for its clock")

	w.SetDelay(w.envs[0].ID, w.envs[1].ID, rpctest.Delay)
	w.Run(5 * time.Minute)
	require.Zero(t, w.nodes[1].Status().Records)
}

func TestRecordsThatWerePassedOverForTheirDateAreFetchedOnceTheTimeIsRight(t *testing.T) {
	w := newWorld(t, 2)
	w.envs[1].ahead = -2 * time.Hour
	w.Run(time.Minute)
	record := storagetest.Record(w.Clock, pb.Record_VALUE, w.envs[0].ID, "key", "value")
	w.envs[0].Put(record)
	w.Run(time.Minute)
	require.False(t, w.envs[1].Has(record))

	// The vote has no majority, so the repair that follows the jump still goes by the old time.
	w.envs[0].ahead, w.envs[1].ahead = time.Minute, 0
	w.Run(2 * time.Minute)
	require.True(t, w.envs[1].Has(record))
}
