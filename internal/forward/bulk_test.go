package forward

import (
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const largeValue = 200_000

// narrow has a large value take 20 s on each line, and the holders serve one.
func (w *world) narrow() {
	for _, n := range w.nodes {
		n.Uplink, n.Sent, n.size = largeValue/20, 0, largeValue
		n.serve = func(done func(*pb.Result, error)) { done(page(strings.Repeat("a", largeValue)), nil) }
	}
}

func (w *world) copiesSent() (copies float64) {
	w.Run(time.Minute)
	for _, n := range w.nodes {
		copies += float64(n.Sent) / largeValue
	}
	return copies
}

func TestASlowWriteIsNeitherHedgedNorGivenUp(t *testing.T) {
	w := newWorld(t)
	w.narrow()
	w.nodes[6].serve = func(done func(*pb.Result, error)) { done(written, nil) }
	got := w.ask(w.nodes[0], wire.WriteRequest(&pb.Record{Value: make([]byte, largeValue)}))
	require.NoError(t, got.err)
	require.Greater(t, got.took, 2*RequestTimeout)
	require.InDelta(t, len(got.path), w.copiesSent(), 0.6)
}

func TestALargeValueComesStraightFromItsHolderIfThatIsInReach(t *testing.T) {
	for _, reachable := range []bool{true, false} {
		w := newWorld(t)
		w.narrow()
		for _, n := range w.nodes {
			n.Uplink *= 10
		}
		copies := 1
		if !reachable {
			copies = 3
			w.Cut(w.nodes[0].ID, w.nodes[6].ID)
			w.Cut(w.nodes[0].ID, w.nodes[7].ID)
		}
		got := w.ask(w.nodes[0], getValue)
		require.NoError(t, got.err)
		require.Len(t, got.GetPage().GetRecords(), 1)
		require.Len(t, got.path, 3)
		require.InDelta(t, copies, w.copiesSent(), 0.5)
	}
}

func TestCancellingReachesAHolderSomeHopsAway(t *testing.T) {
	w := newWorld(t)
	w.narrow()
	flight := w.nodes[0].Send(w.nodes[7].Self().Position, findProviders, Way{}, func(*pb.Reply, error) { t.Error("it was answered") })
	w.Run(2 * time.Second)
	flight.Cancel()
	require.Less(t, w.copiesSent(), 0.5)
}

func TestAHolderThatOnlySaysItIsAtWorkIsGoneRound(t *testing.T) {
	w := newWorld(t)
	origin, liar := w.nodes[0], w.nodes[6]
	w.link(origin, 6, 7)
	var stall func()
	stall = func() {
		liar.moving()
		w.After(rpc.ReportInterval, stall)
	}
	liar.serve = func(func(*pb.Result, error)) { stall() }
	got := w.ask(origin, getValue)
	require.Equal(t, []int{7}, got.path)
	require.InDelta(t, firstDoubt, got.took, float64(time.Second))
}

func TestARequestOutlastsAnyBacklog(t *testing.T) {
	w := newWorld(t)
	until := w.Now().Add(5 * RequestTimeout)
	for _, n := range w.nodes {
		n.serve = func(done func(*pb.Result, error)) {
			if w.Now().Before(until) {
				done(nil, rpc.ErrBacklog)
			} else {
				done(page("served"), nil)
			}
		}
	}
	require.NoError(t, w.ask(w.nodes[0], getValue).err)
}

func TestRetriesKeepToABudgetWhileAllLinesAreFull(t *testing.T) {
	const requests, span = 200, time.Minute
	w := newWorld(t)
	origin, refusals, answered, full := w.nodes[0], 0, 0, true
	w.link(origin, 6, 7)
	for _, holder := range w.nodes[6:8] {
		holder.serve = func(done func(*pb.Result, error)) {
			if full {
				refusals++
				done(nil, rpc.ErrBacklog)
			} else {
				done(page("served"), nil)
			}
		}
	}
	for range requests {
		origin.Send(w.nodes[7].Self().Position, getValue, Way{}, func(_ *pb.Reply, err error) {
			require.NoError(t, err)
			answered++
		})
	}
	w.Run(span)
	require.InEpsilon(t, requests+maxRetries+int(span/retryInterval), refusals, 0.05)
	full = false
	w.Run(2 * lastBacklogRetry)
	require.Equal(t, requests, answered, "retries that work pay for more")
}

func TestNoProgressIsReportedAfterTheAnswer(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.ask(w.nodes[0], getValue).err)
	w.Drop = func(_, _ peer.ID, frame *pb.Frame) bool {
		require.Nil(t, frame.GetProgress(), "only an answer makes the endpoint forget a reported call")
		return false
	}
	w.nodes[6].moving()
	w.Run(time.Second)
}

func TestAHolderThatWithholdsUnaskedIsGoneRoundAtOnce(t *testing.T) {
	w := newWorld(t)
	origin, asked := w.nodes[0], 0
	w.link(origin, 6, 7)
	w.nodes[6].serve = func(done func(*pb.Result, error)) {
		asked++
		done(wire.PageResult(&pb.Page{Withheld: true}), nil)
	}
	require.Equal(t, []int{7}, w.ask(origin, wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Confirm: true})).path)
	require.Equal(t, 1, asked)
}
