package rig

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/sched"
)

// timers is as much of a driver as a clock needs.
type timers struct {
	node.Env
	loop *eventloop.Loop
}

func (t timers) After(d time.Duration, job func()) sched.Timer { return t.loop.After(d, job) }

func TestOnlyTheWallClockJumpsAndRunsOnInASuspension(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loop := eventloop.New()
		loop.Start(func() {})
		defer loop.Close()
		clock, began := new(Clock), time.Now()
		h := Wrap(nil, clock)
		e := h.WrapEnv(timers{loop: loop}, loop)

		rang := make(chan time.Time, 2)
		var stopped sched.Timer
		require.NoError(t, loop.Do(func() {
			e.After(time.Minute, func() { rang <- time.Now() })
			stopped = e.After(30*time.Second, func() { rang <- time.Now() })
		}))
		background := h.After(2 * time.Minute)
		clock.Shift(-24 * time.Hour)
		time.Sleep(10 * time.Second)
		h.Suspend()
		time.Sleep(time.Hour)
		require.Equal(t, 10*time.Second, e.Now().Sub(began))
		require.Equal(t, 10*time.Second-23*time.Hour, e.Wall().Sub(began))

		h.Resume()
		time.Sleep(time.Second)
		require.NoError(t, loop.Do(stopped.Stop))
		require.Equal(t, time.Hour+time.Minute, (<-rang).Sub(began))
		require.Equal(t, time.Minute, e.Now().Sub(began))
		<-background
		require.Equal(t, time.Hour+2*time.Minute, time.Since(began))
	})
}
