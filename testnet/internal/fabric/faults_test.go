package fabric

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/stretchr/testify/require"
)

// eachFault cuts host 0 off from host 1 in every way there is.
var eachFault = map[string]func(*Fabric){
	"crash":     func(f *Fabric) { f.Crash(1) },
	"partition": func(f *Fabric) { f.Partition([]int{1}) },
	"block":     func(f *Fabric) { f.Block(1, 0) },
}

func TestDialIntoSilenceFailsAfterFiveSeconds(t *testing.T) {
	for name, cut := range eachFault {
		t.Run(name, func(t *testing.T) {
			onSimulated(t, func(t *testing.T, f *Fabric) {
				a, b := newHost(t, f), *host.InfoFromHost(newHost(t, f))
				cut(f)
				requireTakes(t, 5*time.Second, func() {
					require.ErrorContains(t, a.Connect(t.Context(), b), "no recent network activity")
				})
			})
		})
	}
}

func TestSilentConnectionDiesAfterThirtySeconds(t *testing.T) {
	for name, cut := range eachFault {
		t.Run(name, func(t *testing.T) {
			onSimulated(t, func(t *testing.T, f *Fabric) {
				near, _ := openStream(t, f)
				time.Sleep(5 * time.Second) // for the last acknowledgements
				requireTakes(t, 30*time.Second, func() {
					cut(f)
					send(t, near, "anyone there?")
					require.ErrorContains(t, readError(near), "no recent network activity")
				})
			})
		})
	}
}

func TestCrashSendsNothingAndTakesNoTime(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		_, far := openStream(t, f)
		time.Sleep(5 * time.Second)
		before := f.BytesSent()
		requireTakes(t, 0, func() { f.Crash(1) })
		require.True(t, far.Conn().IsClosed())
		time.Sleep(rtt)
		require.Equal(t, before, f.BytesSent())
	})
}

func TestDataSentInAShortSilenceArrives(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		send(t, near, "before ")
		time.Sleep(time.Millisecond)
		f.Partition([]int{0})
		send(t, near, "during ")
		requireRead(t, far, "before ")
		require.NoError(t, far.SetReadDeadline(time.Now().Add(10*time.Second)))
		require.Error(t, readError(far))

		f.Heal()
		send(t, near, "after")
		require.NoError(t, far.SetReadDeadline(time.Time{}))
		requireRead(t, far, "during after")

		time.Sleep(time.Minute)
		require.False(t, near.Conn().IsClosed())
	})
}

func TestDialOutlastsAShortSilence(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		a, b := newHost(t, f), newHost(t, f)
		f.Block(0, 1)
		time.AfterFunc(time.Second, f.Heal)
		// Hellos go out at 0, 0.2, 0.6 and 1.4 s.
		requireTakes(t, 1400*time.Millisecond+2*rtt, func() { require.NoError(t, connect(t, a, b)) })
	})
}

func TestFaultsCutTheRightPairsUntilHealed(t *testing.T) {
	onEveryKind(t, func(t *testing.T, f *Fabric) {
		hosts := []host.Host{newHost(t, f), newHost(t, f), newHost(t, f), newHost(t, f), newHost(t, f)}
		crashed := *host.InfoFromHost(hosts[4])
		f.Partition([]int{0})
		f.Block(1, 2)
		f.Crash(4)

		require.Error(t, connect(t, hosts[0], hosts[3]))
		require.Error(t, connect(t, hosts[3], hosts[0]))
		require.Error(t, connect(t, hosts[2], hosts[1]))
		require.Error(t, connect(t, newHost(t, f), hosts[0]))
		requireEcho(t, hosts[1], hosts[3], []byte("same side"))

		f.Heal()
		requireEcho(t, hosts[0], hosts[3], []byte("healed"))
		requireEcho(t, hosts[2], hosts[1], []byte("healed"))
		require.Error(t, hosts[0].Connect(t.Context(), crashed))
	})
}

func TestLoopbackFaultsCloseConnections(t *testing.T) {
	for name, cut := range eachFault {
		t.Run(name, func(t *testing.T) {
			f := newFabric(t, Loopback)
			near, far := openStream(t, f)
			cut(f)
			require.Error(t, readError(near))
			require.Error(t, readError(far))
		})
	}
}
