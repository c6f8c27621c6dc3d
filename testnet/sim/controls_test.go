package sim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

func joined(t *testing.T, net *Network, setup Setup) int {
	t.Helper()
	i, err := net.JoinWith(setup, 0)
	require.NoError(t, err)
	net.Run(10 * time.Second)
	return i
}

func held(net *Network, i int) int {
	_, count := net.Load(i)
	return count
}

func TestEachSetupChangesWhatAPeerKeeps(t *testing.T) {
	net, r := grown(t, Config{}, 4), rand.New(rand.NewPCG(1, 1))
	keys := putKeys(t, net, r, 20)
	client, small, blind := joined(t, net, Setup{Client: true}), joined(t, net, Setup{StoreLimit: 4 << 10}), joined(t, net, Setup{NoValidator: true})
	require.NoError(t, net.CheckRing())
	require.Zero(t, held(net, client))
	require.InDelta(t, 7, held(net, small), 3)
	require.Zero(t, held(net, blind))
	require.ErrorContains(t, net.hosts[blind].node.Status().Sick, "NoValidator")
	value, _, err := net.GetValue(client, keys[0])
	require.NoError(t, err)
	require.EqualValues(t, keys[0], value)

	forgetful := joined(t, net, Setup{NoDisk: true})
	require.Equal(t, 20, held(net, forgetful))
	require.NoError(t, errors.Join(net.Restart(0), net.Restart(forgetful)))
	require.Equal(t, []int{20, 0}, []int{held(net, 0), held(net, forgetful)})
}

func TestControlsRefuseWhatMakesNoSense(t *testing.T) {
	net := grown(t, Config{}, 2)
	_, err := net.JoinWith(Setup{StoreLimit: -1}, 0)
	require.ErrorContains(t, err, "is negative")
	require.ErrorContains(t, net.SetDisk(joined(t, net, Setup{NoDisk: true}), fault.DiskFull), "has no disk")
	require.ErrorContains(t, net.SetDisk(0, 99), "Disk(99) is no state")
	require.ErrorContains(t, net.SetLie(0, -1), "Lie(-1) is no lie")
	net.Suspend(0)
	_, err = net.PutValue(0, "key", nil)
	require.ErrorContains(t, err, "call Resume first")
	net.Crash(1)
	require.ErrorContains(t, net.Drain(1), "has gone")
}

func TestOnlyTheWallClockCanBeWrong(t *testing.T) {
	net := grown(t, Config{}, 3)
	i := joined(t, net, Setup{ClockOffset: time.Unix(0, 0).Sub(net.Now())})
	h := net.hosts[i]
	require.Equal(t, int64(10), h.Wall().Unix())
	for _, by := range []time.Duration{net.Now().Sub(h.Wall()) + 72*time.Hour, -144 * time.Hour} {
		before := h.Wall()
		net.ShiftClock(i, by)
		require.Equal(t, before.Add(by), h.Wall())
		require.Equal(t, net.Now(), h.Now())
		_, err := net.PutValue(i, by.String(), nil)
		require.NoError(t, err)
		require.WithinDuration(t, net.Now(), time.Unix(0, h.dated), time.Minute, "it goes by the network's time")
	}
}

func TestASuspendedPeerIsSilentAndItsTimersStandStill(t *testing.T) {
	net := grown(t, Config{}, 4)
	h, began := net.hosts[3], net.Now()
	var fired []time.Time
	for _, d := range []time.Duration{time.Microsecond, time.Second} {
		h.After(d, func() { fired = append(fired, h.Now()) })
	}
	net.Suspend(3)
	h.After(time.Minute, func() { fired = append(fired, h.Now()) })
	sent := net.Sent(3)
	net.Run(time.Hour)
	require.Equal(t, sent, net.Sent(3))
	require.Empty(t, fired)
	require.Equal(t, []time.Time{began, began.Add(time.Hour)}, []time.Time{h.Now(), h.Wall()})
	require.NoError(t, net.CheckRing(), "the others have closed the gap")

	net.Resume(3)
	net.Run(2 * time.Minute)
	require.Equal(t, []time.Time{began.Add(time.Microsecond), began.Add(time.Second), began.Add(time.Minute)}, fired)
	require.NoError(t, net.CheckRing())
}

func TestOnlyWhatADiskAcknowledgedOutlivesAPowerCut(t *testing.T) {
	net := grown(t, Config{}, 1)
	put := func(key string, state fault.Disk) error {
		require.NoError(t, net.SetDisk(0, state))
		net.Run(4 * time.Second)
		_, err := net.PutValue(0, key, nil)
		return err
	}
	require.NoError(t, put("early", fault.DiskHealthy))
	require.Error(t, put("retried", fault.DiskFull))
	require.NoError(t, put("slow", fault.DiskSlow))
	require.Error(t, put("cut short", fault.DiskHung))
	require.True(t, net.hosts[0].has("cut short"))

	net.Crash(0)
	require.NoError(t, net.Restart(0))
	for key, kept := range map[string]bool{"early": true, "retried": true, "slow": true, "cut short": false} {
		require.Equal(t, kept, net.hosts[0].has(key), key)
	}
}

func TestALiarLiesUntilItIsSetHonest(t *testing.T) {
	net := grown(t, Config{}, 3)
	for _, lie := range []fault.Lie{fault.ForgetWrites, fault.Honest} {
		require.NoError(t, net.SetLie(2, lie))
		_, err := net.PutValue(0, lie.String(), []byte("x"))
		require.NoError(t, err)
		net.Run(time.Second)
		require.Equal(t, lie == fault.Honest, net.hosts[2].has(lie.String()))
	}
}

func TestRecordsStayWhenNearlyAllLeaveTogetherOrOneDrains(t *testing.T) {
	net, r := grown(t, Config{Holders: 3}, 20), rand.New(rand.NewPCG(1, 1))
	keys := putKeys(t, net, r, 50)
	net.Suspend(2)
	net.LeaveTogether(append(net.Live()[2:], 5)...)
	require.Equal(t, []int{0, 1}, net.Live())
	requireRing(t, net, time.Minute)
	require.NoError(t, net.Drain(1))
	net.Run(time.Minute)
	require.Equal(t, len(keys), held(net, 0))
	requireKeys(t, net, r, keys)
	require.Error(t, net.Drain(0), "it is the last server")
}

func TestFaultsPlayTheSameOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	run := func(cores int) (Traffic, time.Duration) {
		runtime.GOMAXPROCS(cores)
		net := grown(t, Config{Holders: 3, Durable: true}, 20)
		net.Suspend(3)
		net.ShiftClock(4, time.Hour)
		require.NoError(t, errors.Join(net.SetDisk(5, fault.DiskSlow), net.SetLie(6, fault.ServeStale)))
		for i := range 20 {
			_, err := net.Provide(0, fmt.Sprint(i))
			require.NoError(t, err)
		}
		net.Resume(3)
		net.LeaveTogether(7, 8, 9, 10)
		require.NoError(t, errors.Join(net.Restart(5), net.Drain(11)))
		net.Run(time.Minute)
		return net.Traffic(), net.Elapsed()
	}
	alone, took := run(1)
	shared, tookShared := run(3)
	require.Equal(t, alone, shared)
	require.Equal(t, took, tookShared)
}

func TestMendingTheDiskOfACrashedPeerDoesNotWakeIt(t *testing.T) {
	net := New(Config{Durable: true})
	defer net.Close()
	require.NoError(t, net.Grow(3))
	require.NoError(t, net.SetDisk(2, fault.DiskHung))
	h := net.hosts[2]
	h.Work(func() { require.NoError(t, h.disk.Sync()) }, func() { t.Error("the job of a dead node has ended") })
	net.Crash(2)
	require.NoError(t, net.SetDisk(2, fault.DiskHealthy))
	net.Run(time.Minute)
}
