package sched_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
)

func TestAnAlarmRunsOnceAtTheEarliestOfItsTimes(t *testing.T) {
	clock, runs := schedtest.NewClock(), 0
	alarm := clock.Scheduler(t).NewAlarm(func() { runs++ })
	for _, within := range []time.Duration{3, 2, 5} {
		alarm.Set(within * time.Second)
	}
	clock.Run(2*time.Second - 1)
	require.True(t, alarm.Pending())
	clock.Run(1)
	require.Equal(t, 1, runs)
	require.False(t, alarm.Pending())

	alarm.Set(time.Second)
	alarm.Clear()
	clock.Run(time.Minute)
	require.Equal(t, 1, runs)
}

func TestJitterStaysWithinAQuarter(t *testing.T) {
	s, seen := schedtest.NewClock().Scheduler(t), map[time.Duration]bool{}
	for range 200 {
		seen[s.Jitter(8)] = true
	}
	require.ElementsMatch(t, []time.Duration{6, 7, 8, 9, 10}, slices.Collect(maps.Keys(seen)))
}

func TestABackoffDoublesUpToItsMax(t *testing.T) {
	b := sched.Backoff{Pause: 1, Max: 5}
	require.Equal(t, []time.Duration{1, 2, 4, 5, 5}, []time.Duration{b.Next(), b.Next(), b.Next(), b.Next(), b.Next()})
}

func TestWithinGivesUpWaitingButLetsTheWorkGoOn(t *testing.T) {
	clock := schedtest.NewClock()
	began, finished := clock.Now(), 0
	work := func(task *sched.Task) {
		task.Sleep(time.Minute)
		finished++
	}
	require.NoError(t, clock.Do(t, clock.Scheduler(t), func(task *sched.Task) error {
		task.Within(time.Second, work)
		require.Zero(t, finished)
		task.Within(time.Hour, work)
		return task.Try(func(done func(error)) { done(nil) })
	}))
	require.Equal(t, 2, finished)
	require.Equal(t, time.Second+time.Minute, clock.Now().Sub(began))
}
