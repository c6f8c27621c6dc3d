package shaper

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

// packetBytes take 10 ms at 1 Mbit/s.
const packetBytes = 1250

func on(line fault.Line) *Shaper {
	s := New(1, 0)
	s.Set(line)
	return s
}

// burst sends packets at one moment, and returns how long each took that the queue had room for.
func burst(t *testing.T, s *Shaper, packets int) (took []time.Duration) {
	began, done := time.Now(), make(chan struct{})
	for i := range packets {
		s.Send(packetBytes, func(bool) {
			require.Len(t, took, i, "out of order")
			took = append(took, time.Since(began))
		})
	}
	s.AfterQueued(func() { close(done) })
	<-done
	synctest.Wait()
	return took
}

func TestPacketsLeaveInOrderAtTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := on(fault.Line{Uplink: 1_000_000})
		for range 2 {
			require.Equal(t, []time.Duration{10 * time.Millisecond, 20 * time.Millisecond, 30 * time.Millisecond}, burst(t, s, 3))
			time.Sleep(time.Second) // Idle time earns no credit.
		}
	})
}

func TestAFullQueueDropsItsTail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		took := burst(t, on(fault.Line{Uplink: 10_000_000}), 1000)
		require.Equal(t, queueDepth, took[len(took)-1])
		require.Len(t, burst(t, on(fault.Line{Uplink: 100_000}), 1000), minQueueBytes/packetBytes)
		require.Len(t, burst(t, on(fault.Line{}), 1000), 1000)
	})
}

func TestQueuedPacketsFollowAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := on(fault.Line{Uplink: 10_000})
		time.AfterFunc(1500*time.Millisecond, func() { s.Set(fault.Line{}) })
		require.Equal(t, []time.Duration{time.Second, 1500 * time.Millisecond, 1500 * time.Millisecond}, burst(t, s, 3))
		require.True(t, s.Clear())
	})
}

func TestLossFollowsItsShareAndTheSeed(t *testing.T) {
	losses := func(seed uint64, host int) (lostOnes []int) {
		s := New(seed, host)
		s.Set(fault.Line{Loss: 0.1})
		for i := range 10_000 {
			s.Send(packetBytes, func(lost bool) {
				if lost {
					lostOnes = append(lostOnes, i)
				}
			})
		}
		return lostOnes
	}
	require.InEpsilon(t, 1000, len(losses(1, 0)), 0.1)
	require.Equal(t, losses(1, 0), losses(1, 0))
	require.NotEqual(t, losses(1, 0), losses(1, 1))
	require.NotEqual(t, losses(1, 0), losses(2, 0))
}
