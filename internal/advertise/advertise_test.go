package advertise

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

const lifetime, joinTime = time.Hour, 3 * time.Second

// A rig is an advertiser's host and network. Each publication waits for the test.
type rig struct {
	*testing.T
	*Advertiser
	changed, recordChanged chan struct{}
	// replaced is set while the network has another record.
	replaced atomic.Bool
	port     atomic.Int32
	offered  chan []ma.Multiaddr
	outcomes chan error
}

func (r *rig) Addrs() []ma.Multiaddr {
	return []ma.Multiaddr{ma.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", r.port.Load()))}
}

func run(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, changed: make(chan struct{}, 1), recordChanged: make(chan struct{}), offered: make(chan []ma.Multiaddr, 1), outcomes: make(chan error)}
		joined := time.Now().Add(joinTime)
		r.Advertiser = New(Config{
			After:         time.After,
			TimeChanged:   func() <-chan struct{} { return nil },
			Addrs:         r.Addrs,
			Changed:       r.changed,
			RecordChanged: r.recordChanged,
			Stands:        func(context.Context, []ma.Multiaddr) bool { return !r.replaced.Swap(false) },
			Lifetime:      lifetime,
			AwaitJoin: func(ctx context.Context) error {
				time.Sleep(time.Until(joined))
				return ctx.Err()
			},
			Publish: func(_ context.Context, addrs []ma.Multiaddr) error {
				r.offered <- addrs
				return <-r.outcomes
			},
		})
		go r.Advertiser.Run(t.Context())
		test(r)
	})
}

// next waits for a publication of the present addresses, ends it, and says how long it waited.
func (r *rig) next(outcome error) time.Duration {
	began := time.Now()
	require.Equal(r, r.Addrs(), <-r.offered)
	r.outcomes <- outcome
	synctest.Wait()
	return time.Since(began)
}

func (r *rig) moveTo(port int32) {
	r.port.Store(port)
	select {
	case r.changed <- struct{}{}:
	default:
	}
}

func (r *rig) isPublished() bool {
	select {
	case <-r.Published():
		return true
	default:
		return false
	}
}

func TestAddressesGoOutOnJoiningAndAtHalfTheirLifetime(t *testing.T) {
	run(t, func(r *rig) {
		require.Equal(r, joinTime, r.next(nil))
		require.True(r, r.isPublished())
		require.NoError(r, r.LastFailure())
		require.Equal(r, lifetime/2, r.next(nil))
	})
}

func TestOnlyARealChangeIsPublishedEarly(t *testing.T) {
	run(t, func(r *rig) {
		r.next(nil)
		r.moveTo(1)
		require.Zero(r, r.next(nil))
		r.moveTo(1)
		require.Equal(r, lifetime/2, r.next(nil))
	})
}

func TestChangesDuringAPublicationAreNotLost(t *testing.T) {
	run(t, func(r *rig) {
		<-r.offered
		for port := range int32(100) {
			r.moveTo(port)
		}
		r.outcomes <- nil
		require.Zero(r, r.next(nil))
		require.Equal(r, lifetime/2, r.next(nil))
	})
}

func TestRetriesBackOffUntilOneSucceeds(t *testing.T) {
	run(t, func(r *rig) {
		refused := errors.New("refused")
		r.next(refused)
		for _, seconds := range []time.Duration{1, 2, 4, 8, 16, 32, 60, 60} {
			require.Equal(r, seconds*time.Second, r.next(refused))
		}
		require.False(r, r.isPublished())
		require.ErrorIs(r, r.LastFailure(), refused)

		r.next(nil)
		require.True(r, r.isPublished())
		r.next(refused)
		require.Equal(r, firstRetry, r.next(nil))
	})
}

func TestAWrongRecordIsCorrectedButLessEagerlyEachTime(t *testing.T) {
	run(t, func(r *rig) {
		r.next(nil)
		r.recordChanged <- struct{}{}
		synctest.Wait()
		for _, pause := range []time.Duration{0, time.Second, 2 * time.Second} {
			r.replaced.Store(true)
			r.recordChanged <- struct{}{}
			require.Equal(r, pause, r.next(nil))
		}
		r.replaced.Store(true)
		require.Equal(r, checkInterval, r.next(nil), "the news may not reach it")
	})
}
