package fabric

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestANarrowUplinkIsShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFabric(t, Memory)
		narrow, far, other := newHost(t, f), newHost(t, f), newHost(t, f)
		require.NoError(t, connect(t, narrow, other))
		require.Error(t, SetUplink(narrow, -1))
		require.NoError(t, SetUplink(narrow, 300_000))

		small := make(chan time.Duration, 1)
		time.AfterFunc(5*time.Second, func() {
			began := time.Now()
			defer func() { small <- time.Since(began) }()
			requireEcho(t, narrow, other, []byte("small"))
		})
		began := time.Now()
		requireEcho(t, narrow, far, make([]byte, 750_000))
		require.InDelta(t, 20, time.Since(began).Seconds(), 0.5)
		require.Less(t, <-small, 2*rtt, "it does not wait behind the bulk")
	})
}
