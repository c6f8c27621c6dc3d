package eventloop

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func started(t *testing.T) *Loop {
	l := New()
	l.Start(func() {})
	t.Cleanup(l.Close)
	return l
}

func TestJobsRunInTheOrderPosted(t *testing.T) {
	l := started(t)
	var ran []int
	for i := range 3 {
		l.Post(func() { ran = append(ran, i) })
	}
	require.NoError(t, l.Do(func() { ran = append(ran, 3) }))
	require.Equal(t, []int{0, 1, 2, 3}, ran)
}

func TestAFullInboxHoldsPostersBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, posted := New(), 0
		defer l.Close()
		go func() {
			for range inboxSize + 1 {
				l.Post(func() {})
				posted++
			}
		}()
		synctest.Wait()
		require.Equal(t, inboxSize, posted)
		l.Start(func() {})
		synctest.Wait()
		require.Equal(t, inboxSize+1, posted)
	})
}

func TestAwaitEndsWithTheOutcomeTheContextOrTheLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := started(t)
		inAMinute := func(done func(string)) { l.After(time.Minute, func() { done("outcome") }) }
		outcome, err := Await(t.Context(), l, inAMinute)
		require.NoError(t, err)
		require.Equal(t, "outcome", outcome)

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err = Await(ctx, l, inAMinute)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		_, err = Await(ctx, l, func(func(string)) { t.Error("started after its context had ended") })
		require.ErrorIs(t, err, context.DeadlineExceeded)

		time.AfterFunc(time.Second, l.Close)
		_, err = Await(t.Context(), l, inAMinute)
		require.ErrorIs(t, err, ErrClosed)
	})
}

func TestStopCatchesATimerThatIsAlreadyInTheInbox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, ran := started(t), false
		require.NoError(t, l.Do(func() {
			timer := l.After(time.Second, func() { ran = true })
			time.Sleep(2 * time.Second)
			timer.Stop()
		}))
		synctest.Wait()
		require.False(t, ran)
	})
}

func TestCloseWaitsForWorkThatTheCleanUpStarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, finished := New(), false
		l.Start(func() {
			l.Go(func() {
				time.Sleep(time.Second)
				finished = true
			})
		})
		l.Close()
		require.True(t, finished)
		require.Error(t, l.Context().Err())
		require.ErrorIs(t, l.Do(func() {}), ErrClosed)
	})
}
