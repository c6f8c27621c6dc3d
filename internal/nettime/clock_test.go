package nettime

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
)

// A fixture is a clock whose host's own is off by skew, among peers whose are right.
type fixture struct {
	*Clock
	steady       *schedtest.Clock
	skew         time.Duration
	jumps, leaps int
}

func newFixture(t *testing.T, skew time.Duration) *fixture {
	f := &fixture{steady: schedtest.NewClock(), skew: skew}
	f.Clock = New(Config{
		Wall:    func() time.Time { return f.steady.Now().Add(f.skew) },
		Votes:   func(id peer.ID) bool { return id != "stranger" },
		Jumped:  func() { f.jumps++ },
		Changed: func() { f.leaps++ },
	}, f.steady.Scheduler(t))
	return f
}

func (f *fixture) hear(skew time.Duration, peers ...peer.ID) {
	for _, id := range peers {
		f.Note(id, f.steady.Now().Add(skew))
	}
}

func (f *fixture) error() time.Duration { return f.Now().Sub(f.steady.Now()) }

func (f *fixture) settled() (settled bool) {
	f.Await(func() { settled = true })
	return settled
}

func TestTwoPeersOutvoteAWrongClockButOneDoesNot(t *testing.T) {
	for _, skew := range []time.Duration{2 * time.Hour, -15 * time.Minute} {
		f := newFixture(t, skew)
		f.hear(0, "a", "stranger")
		require.Equal(t, skew, f.error())
		require.False(t, f.settled(), "a third word is worth a moment's wait")
		require.True(t, f.Disputed())
		f.hear(0, "b")
		require.False(t, f.Disputed())
		require.True(t, f.settled())
		require.Zero(t, f.error())
		require.ErrorContains(t, f.Fault(), skew.Abs().String())
		require.Equal(t, 1, f.leaps)
	}
}

func TestAClockThatWasNeverSetTakesAnyPeersWord(t *testing.T) {
	f := newFixture(t, time.Unix(0, 0).Sub(schedtest.NewClock().Now()))
	f.hear(0, "a")
	require.Zero(t, f.error())
}

func TestNoMinorityMovesARightClock(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		f := newFixture(t, 0)
		for i := range rapid.IntRange(1, 9).Draw(rt, "pairs") {
			f.Note(peer.ID(fmt.Sprint("wrong ", i)), time.Unix(rapid.Int64().Draw(rt, "reading"), 0))
			require.Zero(rt, f.error())
			f.hear(time.Second, peer.ID(fmt.Sprint("right ", i)))
		}
		require.NoError(rt, f.Fault())
	})
}

func TestAJumpChangesNothingUntilThePeersHaveSpoken(t *testing.T) {
	f := newFixture(t, 0)
	f.hear(0, "a", "b")
	for i, skew := range []time.Duration{48 * time.Hour, -48 * time.Hour, 0} {
		f.skew = skew
		require.False(t, f.settled())
		require.Equal(t, i+1, f.jumps)
		require.Zero(t, f.error())
		f.hear(0, "a", "b")
		require.Zero(t, f.error())
		require.Equal(t, skew != 0, f.Fault() != nil)
	}
}

func TestAfterASuspensionTheTimeLeapsWithThePeers(t *testing.T) {
	f := newFixture(t, 0)
	f.hear(0, "a", "b")
	f.skew = 8 * time.Hour
	f.Review()
	f.hear(f.skew, "a")
	require.Equal(t, f.skew, f.error())
	require.Equal(t, f.Now(), f.Surely())
	require.NoError(t, f.Fault())
	require.Equal(t, 1, f.leaps)
}

func TestAJumpThatNobodyConfirmsExpiresNothingForAWhile(t *testing.T) {
	f := newFixture(t, 0)
	f.hear(0, "a")
	f.skew = 1000 * time.Hour
	f.Review()
	f.steady.Run(voteTimeout)
	require.Equal(t, f.skew, f.error())
	require.True(t, f.Surely().Equal(f.steady.Now()))
	f.steady.Run(jumpMemory)
	require.Equal(t, f.Now(), f.Surely())
}

func TestWithoutAMajorityOnlyTheEarliestTimeHasSurelyPassed(t *testing.T) {
	f := newFixture(t, 72*time.Hour)
	f.hear(0, "a")
	require.WithinDuration(t, f.steady.Now(), f.Surely(), 0)
	require.False(t, f.Leapt())
	f.hear(72*time.Hour, "b")
	require.Equal(t, f.Now(), f.Surely())
}

func TestAJumpEitherWayIsDisputedUntilAPeerConfirmsIt(t *testing.T) {
	for _, jump := range []time.Duration{15 * time.Minute, -15 * time.Minute} {
		f := newFixture(t, 0)
		f.hear(0, "a")
		f.skew = jump
		f.Review()
		f.steady.Run(voteTimeout)
		require.True(t, f.Disputed())
		f.hear(jump, "a")
		require.False(t, f.Disputed())
	}
}
