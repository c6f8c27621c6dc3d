package fabric

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

func onTCP(t *testing.T, test func(*testing.T, *Fabric)) {
	t.Run("tcp", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, newFabric(t, SimulatedTCP)) })
	})
}

func TestYamuxEndsASilentConnection(t *testing.T) {
	for name, cut := range eachFault {
		t.Run(name, func(t *testing.T) {
			onTCP(t, func(t *testing.T, f *Fabric) {
				near, _ := openStream(t, f)
				cut(f)
				began := time.Now()
				require.Error(t, readError(near))
				require.InDelta(t, 40, time.Since(began).Seconds(), 1)
			})
		})
	}
}

func TestClosingAFullConnectionTwiceTakesNoTime(t *testing.T) {
	onTCP(t, func(t *testing.T, f *Fabric) {
		near, _ := openStream(t, f)
		require.NoError(t, f.SetLine(0, fault.Line{Uplink: 1000}))
		var all sync.WaitGroup
		all.Go(func() { _, _ = near.Write(make([]byte, 1<<20)) })
		synctest.Wait()
		requireTakes(t, 0, func() {
			for range 2 {
				all.Go(func() { _ = near.Conn().CloseWithError(42) })
			}
			all.Wait()
		})
	})
}

func TestTCPHasNoInternet(t *testing.T) {
	_, err := New(Config{Kind: SimulatedTCP, Internet: true})
	require.ErrorContains(t, err, "use InMemory or SimulatedQUIC")
}
