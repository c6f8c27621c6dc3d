package advertise

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"
)

const lifetime, joinTime = time.Hour, 3 * time.Second

// A rig is an advertiser's host and network. Each publication waits for the test.
type rig struct {
	*testing.T
	*Advertiser
	bus      event.Bus
	port     atomic.Int32
	offered  chan []ma.Multiaddr
	outcomes chan error
}

func (r *rig) EventBus() event.Bus { return r.bus }

func (r *rig) Addrs() []ma.Multiaddr {
	return []ma.Multiaddr{ma.StringCast(fmt.Sprint("/ip4/127.0.0.1/tcp/", r.port.Load()))}
}

func run(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, bus: eventbus.NewBus(), offered: make(chan []ma.Multiaddr, 1), outcomes: make(chan error)}
		joined := time.Now().Add(joinTime)
		var err error
		r.Advertiser, err = New(Config{
			After:       time.After,
			TimeChanged: func() <-chan struct{} { return nil },
			Host:        r,
			Lifetime:    lifetime,
			AwaitJoin: func(ctx context.Context) error {
				time.Sleep(time.Until(joined))
				return ctx.Err()
			},
			Publish: func(_ context.Context, addrs []ma.Multiaddr) error {
				r.offered <- addrs
				return <-r.outcomes
			},
		})
		require.NoError(t, err)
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
	emitter, err := r.bus.Emitter(new(event.EvtLocalAddressesUpdated))
	require.NoError(r, err)
	require.NoError(r, emitter.Emit(event.EvtLocalAddressesUpdated{}))
	require.NoError(r, emitter.Close())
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

func TestChangesDuringAPublicationNeitherBlockTheBusNorGetLost(t *testing.T) {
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
