package rpc

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A fixture is an endpoint with one link, whose frames go nowhere.
type fixture struct {
	*Endpoint
	clock *schedtest.Clock
	link  *link
	sent  []sent
}

type sent struct {
	to    peer.ID
	frame *pb.Frame
}

type link struct {
	Estimator
	heard    time.Time
	silences int
}

func (l *link) Contact() overlay.Peer      { return overlay.Peer{ID: "link"} }
func (l *link) Path() time.Duration        { return l.RTT() }
func (l *link) Heard() time.Time           { return l.heard }
func (l *link) Measured(rtt time.Duration) { l.Sample(rtt) }
func (l *link) Silent()                    { l.silences++ }

type recorder struct{ *fixture }

func (r recorder) Send(to overlay.Peer, frame *pb.Frame) { r.sent = append(r.sent, sent{to.ID, frame}) }

func (recorder) TakesPieces(peer.ID) bool { return true }

func newFixture(t *testing.T) *fixture {
	f := &fixture{clock: schedtest.NewClock(), link: new(link)}
	f.Endpoint = New(f.clock.Scheduler(t), recorder{f}, func(id peer.ID) Link {
		if id == "link" {
			return f.link
		}
		return nil
	})
	return f
}

// An outcome is that of a call.
type outcome struct {
	id    uint32
	ended int
	err   error
}

func (f *fixture) call(to peer.ID, frame *pb.Frame, c *Call) *outcome {
	o := new(outcome)
	c.Done = func(_ *pb.Frame, err error) { o.ended, o.err = o.ended+1, err }
	f.Call(overlay.Peer{ID: to}, frame, c)
	o.id = frame.GetCall()
	return o
}

func (f *fixture) answer(from peer.ID, o *outcome, frame *pb.Frame) {
	frame.Answers = o.id
	f.HandleAnswer(from, frame)
}

func TestOnlyTheCalleeEndsACallAndOnlyOnce(t *testing.T) {
	f := newFixture(t)
	o := f.call("link", wire.ProbeFrame(), new(Call))
	f.answer("other", o, wire.AckFrame())
	require.Zero(t, o.ended)
	f.answer("link", o, wire.AckFrame())
	f.answer("link", o, wire.AckFrame())
	f.clock.Run(time.Minute)
	require.Equal(t, outcome{id: o.id, ended: 1}, *o)
}

func TestARefusalComesBackAsAnError(t *testing.T) {
	f := newFixture(t)
	err := f.clock.Do(t, f.sched, func(task *sched.Task) error {
		f.clock.After(0, func() {
			f.Refuse(Caller{ID: "link"}, ErrBusy)
			require.Len(t, f.sent, 1, "a notice gets no answer")
			f.Refuse(Caller{"link", f.sent[0].frame.GetCall()}, ErrBusy)
			f.HandleAnswer("link", f.sent[1].frame)
		})
		_, err := f.Ask(task, overlay.Peer{ID: "link"}, wire.ProbeFrame())
		return err
	})
	require.Equal(t, pb.Refusal_BUSY, wire.ReasonOf(err))
}

func TestAnAckBuysTimeAndMeasuresTheLink(t *testing.T) {
	f := newFixture(t)
	c := &Call{Silent: func() { t.Error("it has acknowledged") }, AckedTimeout: time.Minute}
	o := f.call("link", wire.RouteFrame(new(pb.Route)), c)
	f.clock.Run(30 * time.Millisecond)
	f.answer("link", o, wire.AckFrame())
	require.True(t, c.Acked())
	require.Equal(t, 30*time.Millisecond, f.link.RTT())

	f.clock.Run(59 * time.Second)
	require.Zero(t, o.ended)
	f.clock.Run(time.Second)
	require.ErrorIs(t, o.err, ErrTimeout)
	require.Zero(t, f.link.silences)
}

func TestAnAnswerIsOverdueThenMissedThenGivenUp(t *testing.T) {
	f := newFixture(t)
	f.link.Sample(100 * time.Millisecond)
	began, at := f.clock.Now(), map[string]time.Duration{}
	note := func(stage string) func() { return func() { at[stage] = f.clock.Now().Sub(began) } }
	o := f.call("link", wire.ProbeFrame(), &Call{Overdue: note("overdue"), Silent: note("silent")})
	f.clock.Run(CallTimeout - 1)
	require.Equal(t, map[string]time.Duration{"overdue": f.link.UsualWait(), "silent": f.link.UsualWait() + f.link.Timeout()}, at)
	require.Equal(t, 1, f.link.silences)
	require.Zero(t, o.ended)
	f.clock.Run(1)
	require.ErrorIs(t, o.err, ErrTimeout)
}

func TestALinkThatKeepsTalkingGetsLongerButNotForEver(t *testing.T) {
	f := newFixture(t)
	f.call("link", wire.ProbeFrame(), &Call{Silent: func() {}})
	for range maxExtensions + 1 {
		require.Zero(t, f.link.silences)
		f.link.heard = f.clock.Now().Add(1)
		f.clock.Run(f.link.Timeout())
	}
	require.Equal(t, 1, f.link.silences)
}

func TestCancelSparesOtherPeersAndRelayedCalls(t *testing.T) {
	f := newFixture(t)
	direct, relayed := f.call("a", wire.ProbeFrame(), new(Call)), f.call("a", wire.ProbeFrame(), &Call{Via: f.link})
	other := f.call("b", wire.ProbeFrame(), new(Call))
	f.Cancel("a", io.EOF)
	require.ErrorIs(t, direct.err, io.EOF)
	require.Zero(t, relayed.ended+other.ended)
}

func TestCallsAndJobsAreBounded(t *testing.T) {
	f := newFixture(t)
	for i := range maxCalls {
		require.Equal(t, i >= maxCalls/2, f.Crowded())
		f.call("a", wire.ProbeFrame(), new(Call))
	}
	excess := f.call("a", wire.ProbeFrame(), new(Call))
	f.clock.Run(0)
	require.ErrorContains(t, excess.err, "too many calls")
	require.Len(t, f.sent, maxCalls)

	for range maxJobs {
		require.NoError(t, f.BeginJob())
	}
	require.ErrorIs(t, f.BeginJob(), ErrBusy)
	f.EndJob()
	require.NoError(t, f.BeginJob())
}

func TestFramesTakeAPeersRelayWhileItHasOne(t *testing.T) {
	f := newFixture(t)
	far := overlay.Peer{ID: "far"}
	require.True(t, f.SetRelay(far.ID, "link"))
	f.Ack(Caller{far.ID, 1})
	require.EqualValues(t, "link", f.sent[0].to)
	require.EqualValues(t, "far", f.sent[0].frame.GetRelay().GetTo())

	f.SendDirect(far, wire.ProbeFrame())
	f.ClearRelay(far.ID)
	f.Send(far, wire.ProbeFrame())
	require.Equal(t, []peer.ID{"far", "far"}, []peer.ID{f.sent[1].to, f.sent[2].to})

	for i := range maxRelayed + 1 {
		require.Equal(t, i < maxRelayed, f.SetRelay(peer.ID(fmt.Sprint(i)), "link"))
	}
	f.TrimRelays()
	require.Empty(t, f.RelayOf("0"))
}

func TestAnEstimatorBelievesLowSamplesAtOnceAndHighOnesSlowly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var e Estimator
		e.Guess(time.Hour)
		for i, sample := range rapid.SliceOfN(rapid.Int64Range(1e3, 5e9), 1, 30).Draw(t, "samples") {
			before, rtt := e.RTT(), time.Duration(sample)
			e.Sample(rtt)
			e.Guess(time.Hour)
			require.LessOrEqual(t, e.RTT(), rtt)
			if i > 0 {
				require.LessOrEqual(t, e.RTT(), before+before/8)
			}
			require.LessOrEqual(t, e.UsualWait(), e.Timeout())
			require.LessOrEqual(t, e.Timeout(), CallTimeout/4)
		}
	})
}
