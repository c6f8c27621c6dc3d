package flow

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A world is a sender on a line with one queue, first in and first out.
type world struct {
	*Sender
	*schedtest.Clock
	line  queue
	peers map[peer.ID]*remote
	// delays are those that the line's queue had for each frame.
	delays []time.Duration
	bytes  int
}

type queue struct {
	// rate is in bytes a second, and zero for no bound.
	rate int
	free time.Time
}

// pass returns how long from now some bytes will have left.
func (q *queue) pass(now time.Time, bytes int) time.Duration {
	if q.rate == 0 {
		return 0
	}
	wait := max(q.free.Sub(now), 0) + time.Duration(bytes)*time.Second/time.Duration(q.rate)
	q.free = now.Add(wait)
	return wait
}

type remote struct {
	rtt time.Duration
	// downlink is a second queue, on the way to this peer alone, and back delays its answers.
	downlink       queue
	back           time.Duration
	released, dead bool
	pieces         Assembler
	// got are the sizes of its frames.
	got []int
}

func newWorld(t *testing.T, rate int, rtts ...time.Duration) *world {
	w := &world{Clock: schedtest.NewClock(), line: queue{rate: rate}, peers: make(map[peer.ID]*remote)}
	w.Sender = NewSender(w.Scheduler(t), transport{w})
	for i, rtt := range rtts {
		w.peers[idOf(i)] = &remote{rtt: rtt}
	}
	return w
}

func idOf(i int) peer.ID { return peer.ID(fmt.Sprint(i)) }

func (w *world) peer(i int) *remote { return w.peers[idOf(i)] }

type transport struct{ *world }

func (w transport) TakesPieces(id peer.ID) bool { return !w.peers[id].released }

func (w transport) Send(to overlay.Peer, frame *pb.Frame) {
	r, size := w.peers[to.ID], proto.Size(frame)
	w.delays, w.bytes = append(w.delays, max(w.line.free.Sub(w.Now()), 0)), w.bytes+size
	if delay := w.line.pass(w.Now(), size) + r.rtt/2; !r.dead {
		w.After(delay, func() { w.After(r.downlink.pass(w.Now(), size), func() { w.receive(to.ID, frame) }) })
	}
}

func (w *world) receive(id peer.ID, frame *pb.Frame) {
	r, ack := w.peers[id], new(pb.Ack)
	if IsMark(frame.GetCall()) {
		answer := &pb.Frame{Answers: frame.GetCall(), Body: &pb.Frame_Ack{Ack: ack}}
		w.After(r.rtt/2+r.back, func() { w.HandleAnswer(id, answer) })
	}
	if piece := frame.GetPiece(); piece != nil {
		ack.Arrived = proto.Uint32(Micros(w.Now()) + 12345)
		frame, _ = r.pieces.Add(piece)
	}
	if frame.GetAck() != nil {
		r.got = append(r.got, len(frame.GetAck().GetProximity()))
	}
}

func padded(size int) *pb.Frame {
	return &pb.Frame{Body: &pb.Frame_Ack{Ack: &pb.Ack{Proximity: make([]byte, size)}}}
}

func (w *world) parcel(to int, lane Lane, size int) *Parcel {
	frame := padded(size)
	return &Parcel{To: overlay.Peer{ID: idOf(to)}, Frame: frame, Size: proto.Size(frame), Lane: lane, RTT: w.peer(to).rtt}
}

func (w *world) send(t require.TestingT, to int, lane Lane, size int) *Parcel {
	p := w.parcel(to, lane, size)
	require.NoError(t, w.Send(p))
	return p
}

// finish returns how long it takes until no parcel is under way.
func (w *world) finish(parcels ...*Parcel) time.Duration {
	began := w.Now()
	for slices.ContainsFunc(parcels, (*Parcel).UnderWay) {
		w.Run(tick)
	}
	return w.Now().Sub(began)
}

// flood sends large frames to each peer in turn, for so long as the line would take at full speed.
func (w *world) flood(t require.TestingT, d time.Duration) (parcels []*Parcel) {
	const size = 100_000
	for i := range int(d.Seconds()) * w.line.rate / size {
		parcels = append(parcels, w.send(t, i%len(w.peers), LargeCalls, size))
	}
	return parcels
}

func (w *world) delayAt(percentile int) time.Duration {
	return slices.Sorted(slices.Values(w.delays))[len(w.delays)*percentile/100]
}

const ms = time.Millisecond

func TestBulkFillsAnyLineAndLeavesItsQueueShort(t *testing.T) {
	// It takes a few round trips to find the line's rate.
	const work, start = 25 * time.Second, 6 * time.Second
	for _, rate := range []int{40_000, 62_500, 250_000, 1_250_000} {
		for _, rtts := range [][]time.Duration{{2 * ms}, {300 * ms}, {2 * ms, 300 * ms}, {30 * ms, 120 * ms, 300 * ms, 120 * ms}} {
			w := newWorld(t, rate, rtts...)
			parcels := w.flood(t, work)
			w.Run(start)
			w.delays = nil
			require.Less(t, start+w.finish(parcels...), work*6/5, "%d %v", rate, rtts)
			require.Less(t, w.delayAt(95), 8*target, "%d %v", rate, rtts)
		}
	}
}

func TestAWideLineIsFoundOutInAFewRoundTrips(t *testing.T) {
	const rtt = 100 * ms
	w := newWorld(t, 0, slices.Repeat([]time.Duration{rtt}, 8)...)
	var parcels []*Parcel
	for i := range len(w.peers) {
		parcels = append(parcels, w.send(t, i, LargeCalls, 200_000))
	}
	require.LessOrEqual(t, w.finish(parcels...), 6*rtt)
}

func TestAQuietNodeSendsItsFramesAtOnceAndNothingElse(t *testing.T) {
	w := newWorld(t, 0, 50*ms)
	for range 8 {
		require.False(t, w.send(t, 0, SmallCalls, 1200).UnderWay())
	}
	w.Run(time.Minute)
	require.Len(t, w.delays, 8)
}

func TestALineThatNarrowsHasItsQueueDrained(t *testing.T) {
	w := newWorld(t, 5_000_000, 40*ms, 100*ms, 200*ms)
	w.flood(t, 4*time.Second)
	w.Run(3 * time.Second)
	w.line.rate = 250_000
	w.Run(20 * time.Second)
	w.delays = nil
	w.Run(10 * time.Second)
	require.Less(t, w.delayAt(95), 4*target)
}

func TestALaneWithLittleTrafficPassesTheOthers(t *testing.T) {
	w := newWorld(t, 62_500, 50*ms)
	w.flood(t, time.Minute)
	w.Run(5 * time.Second)
	before := len(w.peer(0).got)
	w.send(t, 0, SmallCalls, 300)
	w.Run(50*ms + 6*target)
	require.Contains(t, w.peer(0).got[before:], 300)
}

func TestOneSlowOrDeadPeerHoldsUpNoOther(t *testing.T) {
	for name, spoil := range map[string]func(*remote){
		"slow": func(r *remote) { r.downlink.rate = 10_000 },
		"dead": func(r *remote) { r.dead = true },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 250_000, 50*ms, 50*ms)
			spoil(w.peer(0))
			w.send(t, 0, LargeCalls, 900_000)
			w.Run(5 * time.Second)
			require.Less(t, w.finish(w.send(t, 1, LargeCalls, 900_000)), 6*time.Second)
		})
	}
}

func TestAQueueOnThePeersOwnLineIsNotTakenForOurs(t *testing.T) {
	w := newWorld(t, 250_000, 50*ms)
	parcels := w.flood(t, 10*time.Second)
	w.Run(time.Second)
	w.peer(0).back = 80 * ms
	require.Less(t, w.finish(parcels...), 13*time.Second)
}

func TestAParcelMovesWhileItWaitsItsTurnButNotOnceItsPeerIsSilent(t *testing.T) {
	w := newWorld(t, 62_500, 50*ms)
	last := w.flood(t, time.Minute)[30]
	w.Run(20 * time.Second)
	require.True(t, last.Unsent())
	require.Equal(t, w.Now(), last.Moved(w.Now()))

	died := w.Now()
	w.peer(0).dead = true
	w.Run(2 * stallTime)
	require.WithinDuration(t, died, last.Moved(w.Now()), 200*ms)
	w.Run(2 * dropTime)
	require.False(t, last.UnderWay())
	require.Zero(t, w.queued)
}

func TestAPathGoesOnAfterItsMarksWereLost(t *testing.T) {
	w := newWorld(t, 0, 50*ms)
	w.peer(0).dead = true
	w.send(t, 0, LargeCalls, 100_000)
	w.Run(time.Second)
	w.peer(0).dead = false
	w.finish(w.send(t, 0, LargeCalls, 50_000))
	require.Equal(t, []int{50_000}, w.peer(0).got)
}

func TestAReleasedPeerGetsFramesWholeAndOneAtATime(t *testing.T) {
	w := newWorld(t, 62_500, 50*ms)
	w.peer(0).released = true
	first, second := w.send(t, 0, LargeCalls, 200_000), w.send(t, 0, LargeCalls, 200_000)
	w.Run(3 * time.Second)
	require.Equal(t, w.Now(), first.Moved(w.Now()))
	require.True(t, w.Blocked(idOf(0)))
	require.True(t, second.Unsent())
	require.Less(t, w.finish(second), 5*time.Second)
	require.Equal(t, []int{200_000, 200_000}, w.peer(0).got)
	require.False(t, w.Blocked(idOf(0)))
}

func TestAWithdrawnParcelCostsNoMoreBytesAndNoMemory(t *testing.T) {
	w := newWorld(t, 62_500, 50*ms)
	p := w.send(t, 0, LargeCalls, 500_000)
	w.Run(time.Second)
	require.True(t, w.Withdraw(p))
	require.False(t, w.Withdraw(p))
	w.Run(time.Minute)
	require.Less(t, w.bytes, 100_000)
	require.Zero(t, w.peer(0).pieces)
	require.Empty(t, w.paths)
}

func TestOrderWithinALane(t *testing.T) {
	order := func(change func(w *world, parcels []*Parcel)) []int {
		w := newWorld(t, 62_500, 50*ms)
		parcels := []*Parcel{w.parcel(0, LargeAnswers, 300_000)}
		for i := range 3 {
			parcels = append(parcels, w.parcel(0, LargeAnswers, 20_001+i))
		}
		change(w, parcels)
		w.finish(parcels...)
		return w.peer(0).got
	}
	sendAll := func(w *world, parcels []*Parcel) {
		for _, p := range parcels {
			require.NoError(t, w.Send(p))
		}
	}
	require.Equal(t, []int{300_000, 20_001, 20_002, 20_003}, order(sendAll))
	require.Equal(t, []int{300_000, 20_002, 20_003, 20_001}, order(func(w *world, parcels []*Parcel) {
		parcels[1].Slack = time.Second
		sendAll(w, parcels)
	}))
	require.Equal(t, []int{300_000, 20_003, 20_002}, order(func(w *world, parcels []*Parcel) {
		sendAll(w, parcels)
		w.Run(4 * time.Second)
		w.GiveUp(parcels[1])
	}))
}

func TestRepairKeepsToItsCapAndLeavesTheRestToOthers(t *testing.T) {
	w := newWorld(t, 0, 50*ms)
	w.CapRepair(20_000)
	repair := w.send(t, 0, Repair, 200_000)
	require.Less(t, w.finish(w.send(t, 0, LargeCalls, 200_000)), time.Second)
	require.InDelta(t, 9.5, w.finish(repair).Seconds(), 0.7)
}

func TestWhatWaitsIsBounded(t *testing.T) {
	w := newWorld(t, 1000, slices.Repeat([]time.Duration{ms}, 6)...)
	full := w.parcel(0, LargeCalls, 1<<19)
	for to := range 5 {
		for {
			p := *full
			if p.To.ID = idOf(to); w.Send(&p) != nil {
				break
			}
			require.LessOrEqual(t, w.byPeer[idOf(to)].queued, maxQueued+p.Size)
		}
	}
	require.InDelta(t, maxAllQueued, w.queued, 2<<20)
	w.send(t, 5, SmallCalls, 100)
}

func TestAStrangerThatAnswersNoMarkIsLeftToItsStream(t *testing.T) {
	w := newWorld(t, 0, 0)
	w.peer(0).released, w.peer(0).dead = true, true
	for range 3 {
		w.send(t, 0, LargeAnswers, 200_000)
	}
	w.Run(stallTime + reviewInterval)
	require.InDelta(t, 600_000, w.bytes, 1000)
	require.Empty(t, w.paths)
}

func TestAVerySlowLineNeverHasMuchMoreQueuedThanTheFirstBurst(t *testing.T) {
	w := newWorld(t, 10_000, slices.Repeat([]time.Duration{100 * ms}, 6)...)
	w.finish(w.flood(t, time.Minute)...)
	require.Less(t, slices.Max(w.delays), 3*firstBurst*time.Second/10_000)
}
