package storage_test

import (
	"fmt"
	"io"
	"testing"
	"time"

	libp2precord "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A hangingDisk answers only when it is told to.
type hangingDisk struct{ waiting []func(error) }

func (d *hangingDisk) Save(_, _ []*store.Entry, done func(error)) {
	d.waiting = append(d.waiting, done)
}

func TestAFailingDiskTakesNothingUntilItIsWellAgain(t *testing.T) {
	f, changes := newFixture(t, store.DefaultCapacity), 0
	f.Hooks.HealthChanged = func() { changes++ }
	f.SaveErr = io.ErrShortWrite
	for _, name := range []string{"first", "second"} {
		_, err := f.accept(storage.Unlimited, f.name("a", name))
		require.ErrorIs(t, err, io.ErrShortWrite)
		f.Run(time.Minute)
	}
	require.Equal(t, 1, f.Len())

	f.SaveErr = nil
	f.Run(2 * time.Second)
	require.NoError(t, f.DiskFault())
	require.Equal(t, 2, changes)
}

func TestNobodyWaitsForAHungDiskButASlowOneIsNoFault(t *testing.T) {
	f, disk := newFixture(t, store.DefaultCapacity), new(hangingDisk)
	f.Storage.Storage = storage.New(storage.Config{Index: f.Index, Verifier: f, Disk: disk}, f.Clock)
	for i := range 3 {
		f.Accept([]*pb.Record{f.name("a", fmt.Sprint(i))}, storage.InRange(store.Range{}, storage.Unlimited), func(_ storage.Outcome, err error) {
			require.NoError(t, err)
		})
	}
	for i := range 3 {
		f.Run(4 * time.Second)
		disk.waiting[i](nil)
	}

	_, err := f.accept(storage.Unlimited, f.name("a", "hung"))
	require.ErrorContains(t, err, "has not answered")
	require.Equal(t, err, f.DiskFault())
	disk.waiting[3](nil)
	require.NoError(t, f.DiskFault())
}

type noValidator struct{}

func (noValidator) Verify(_ []*pb.Record, done func([]error)) {
	done([]error{libp2precord.ErrInvalidRecordType})
}

func TestAValidatorIsMissedOnlyIfOtherHoldersHaveIt(t *testing.T) {
	f := newFixture(t, store.DefaultCapacity)
	f.Storage.Storage = storage.New(storage.Config{Index: f.Index, Verifier: noValidator{}, Disk: f, Rates: storage.NewAuthorRates(f.Clock, 0)}, f.Clock)
	for _, policy := range []storage.Policy{storage.WithinRate, storage.WithinQuota} {
		_, err := f.accept(policy, storagetest.Record(f.Clock, pb.Record_VALUE, "", "/v/key", ""))
		require.ErrorIs(t, err, storage.ErrNoValidator)
		require.Equal(t, policy == storage.WithinQuota, f.MissingValidator() != nil)
		require.Equal(t, policy == storage.WithinQuota, f.FirstUnjudged(store.Range{}) != "")
	}
	f.Run(time.Hour)
	require.NoError(t, f.MissingValidator())
	f.Expire(f.Now())
	require.NotEmpty(t, f.FirstUnjudged(store.KeyRange(pb.Record_VALUE, []byte("/v/key"))))
	require.Empty(t, f.FirstUnjudged(store.KeyRange(pb.Record_VALUE, []byte("/v/other"))))
	f.Expire(f.Now().Add(24 * time.Hour))
	require.Empty(t, f.FirstUnjudged(store.Range{}))
}

func TestWritesLeaveRoomForRepair(t *testing.T) {
	f := newFixture(t, 1<<16)
	var err error
	for i := 0; err == nil; i++ {
		_, err = f.accept(storage.WithinQuota, f.name(peer.ID(fmt.Sprint(i)), "name"))
	}
	require.EqualError(t, err, store.ErrFull.Error())
	_, err = f.accept(storage.Unlimited, f.name("a", "missed"))
	require.NoError(t, err)
}

func TestARecordFromAFastClockDoesNotOutrankItsSuccessors(t *testing.T) {
	f := newFixture(t, store.DefaultCapacity)
	ahead, tombstone := f.name("a", "name"), f.name("a", "name")
	ahead.Created, tombstone.Withdrawn = f.Now().Add(2*time.Hour).UnixNano(), true
	f.Put(ahead)
	_, err := f.accept(storage.WithinQuota, tombstone)
	require.NoError(t, err)
	require.True(t, f.Has(tombstone))
}

func TestAClockThatMayBeSlowLetsNoOlderRecordBack(t *testing.T) {
	f := newFixture(t, store.DefaultCapacity)
	f.Storage.Storage = storage.New(storage.Config{Index: f.Index, Verifier: f, Disk: f, TimeDisputed: func() bool { return true }}, f.Clock)
	old, tombstone := f.name("a", "name"), f.name("a", "name")
	tombstone.Created, tombstone.Withdrawn = f.Now().Add(15*time.Minute).UnixNano(), true
	f.Put(tombstone)
	_, err := f.accept(storage.Unlimited, old)
	require.NoError(t, err)
	require.True(t, f.Has(tombstone))
}
