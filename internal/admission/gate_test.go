package admission

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A world's network carries one write after another, even one that has been cancelled.
type world struct {
	*schedtest.Clock
	gate *Gate
	// rate is in bytes a second.
	rate int
	free time.Time
	// lookups are the moving callbacks of those that have started. They never end.
	lookups []func()
}

const roundTrip = 200 * time.Millisecond

func newWorld(rate int) *world {
	w := &world{Clock: schedtest.NewClock(), rate: rate}
	w.gate = New(w.Clock, w)
	return w
}

func (w *world) Request(_ overlay.Position, body *pb.Request, moving func(), done func(*pb.Reply, error)) func() {
	if body.GetWrite() == nil {
		w.lookups = append(w.lookups, moving)
		return func() {}
	}
	wait := max(w.free.Sub(w.Now()), 0) + time.Duration(wire.Weight(body))*time.Second/time.Duration(w.rate)
	w.free = w.Now().Add(wait)
	return w.After(wait+roundTrip, func() { done(nil, nil) }).Stop
}

func write(size int) *pb.Request { return wire.WriteRequest(&pb.Record{Value: make([]byte, size)}) }

func TestGoodputHoldsAtTenTimesTheLoad(t *testing.T) {
	const rate, deadline, span = 20_000, 30 * time.Second, 5 * time.Minute
	for _, c := range []struct {
		size int
		// told is the deadline as far as the gate knows, and share the goodput to reach.
		told  time.Duration
		share float64
	}{{1000, 0, 0.85}, {50_000, 0, 0.85}, {50_000, deadline, 0.95}} {
		size := c.size
		w, stored, body := newWorld(rate), 0, write(size)
		for began := w.Now(); w.Now().Sub(began) < span; w.Run(time.Duration(size) * time.Second / rate / 10) {
			w.After(deadline, w.gate.Request("", body, c.told, func(*pb.Reply, error) { stored += size }))
		}
		require.Greater(t, float64(stored), c.share*rate*span.Seconds(), c)
	}
}

func TestWithoutDeadlinesAllEndInTheirOrder(t *testing.T) {
	w, ended := newWorld(20_000), 0
	for i := range 100 {
		w.gate.Request("", write(50_000), 0, func(*pb.Reply, error) {
			require.Equal(t, ended, i)
			ended++
		})
	}
	w.Run(time.Hour)
	require.Equal(t, 100, ended)
}

func TestTheWindowOpensInAFewRoundTripsWhereThereIsRoom(t *testing.T) {
	w, ended := newWorld(1<<40), 0
	for range 2000 {
		w.gate.Request("", write(100), 0, func(*pb.Reply, error) { ended++ })
	}
	w.Run(3*roundTrip + time.Millisecond)
	require.Equal(t, 2000, ended)
}

func TestLookupsWaitNeitherForWritesNorForLargeAnswers(t *testing.T) {
	w, ignore := newWorld(1), func(*pb.Reply, error) {}
	for range 1000 {
		w.gate.Request("", write(1000), 0, ignore)
		w.gate.Request("", wire.ReadRequest(new(pb.Read)), 0, ignore)
	}
	require.Len(t, w.lookups, w.gate.lookups.size)
	w.lookups[0]()
	w.lookups[0]()
	require.Len(t, w.lookups, w.gate.lookups.size+1)
}
