package streams

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// lasts reads a stream to its end, closes the other half, and says how long that took.
func (r *rig) lasts(far *pipe) time.Duration {
	began := time.Now()
	_, err := io.ReadAll(far)
	require.NoError(r, err)
	require.NoError(r, far.Close())
	return time.Since(began)
}

func TestAQuietSessionLosesItsStreamAndThenItsConnection(t *testing.T) {
	run(t, func(r *rig) {
		r.send(call(1))
		require.Equal(r, 2*idleInterval, r.lasts(<-r.dialled))
		r.do(func() { r.busy = true })
		time.Sleep(idleInterval)
		require.True(r, r.inSession(), "the dialer could not hang up yet")

		r.do(func() { r.busy = false })
		time.Sleep(idleInterval)
		require.False(r, r.inSession())
		require.Empty(r, r.news())
	})
}

func TestThePeersOwnStreamMayStayQuietForAQuarterOfAnHour(t *testing.T) {
	run(t, func(r *rig) {
		_, far := r.accept()
		require.Equal(r, 15*time.Minute+2*idleInterval, r.lasts(far))
	})
}

func TestALinksStreamStaysWarmUntilItIsReleased(t *testing.T) {
	run(t, func(r *rig) {
		r.do(func() { r.manager.Retain(remote) })
		r.send(call(1))
		r.manager.loop.After(time.Hour, func() { r.manager.Release(remote.ID) })
		require.Equal(r, time.Hour+2*idleInterval, r.lasts(<-r.dialled))
	})
}

func TestAHoldKeepsASessionThatHasNoStream(t *testing.T) {
	run(t, func(r *rig) {
		var done func()
		r.do(func() { done = r.manager.Hold(remote) })
		time.Sleep(time.Minute)
		require.True(r, r.inSession())
		r.do(done)
		time.Sleep(idleInterval)
		require.False(r, r.inSession())
	})
}

func TestASessionOutlastsItsStreamsWhileAnAnswerIsOwed(t *testing.T) {
	run(t, func(r *rig) {
		_, far := r.accept()
		r.write(far, call(1))
		require.NoError(r, far.Close())
		time.Sleep(answerTimeout - idleInterval)
		require.True(r, r.inSession())
		time.Sleep(idleInterval)
		require.False(r, r.inSession())
	})
}
