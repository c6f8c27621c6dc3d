package storage_test

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func TestAFailingDiskTakesNothingUntilItIsWellAgain(t *testing.T) {
	f, changes := newFixture(t, recorddb.DefaultMemory), 0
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

func TestAValidatorIsMissedOnlyIfOtherHoldersHaveIt(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	f.NoValidator = true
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
	require.EqualError(t, err, recorddb.ErrFull.Error())
	_, err = f.accept(storage.Unlimited, f.name("a", "missed"))
	require.NoError(t, err)
}

func TestARecordFromAFastClockDoesNotOutrankItsSuccessors(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	ahead, tombstone := f.name("a", "name"), f.name("a", "name")
	ahead.Created, tombstone.Withdrawn = f.Now().Add(2*time.Hour).UnixNano(), true
	f.Put(ahead)
	_, err := f.accept(storage.WithinQuota, tombstone)
	require.NoError(t, err)
	require.True(t, f.Has(tombstone))
}

func TestAClockThatMayBeSlowLetsNoOlderRecordBack(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	f.Config.TimeDisputed = func() bool { return true }
	f.Restart(recorddb.DefaultMemory)
	old, tombstone := f.name("a", "name"), f.name("a", "name")
	tombstone.Created, tombstone.Withdrawn = f.Now().Add(15*time.Minute).UnixNano(), true
	f.Put(tombstone)
	_, err := f.accept(storage.Unlimited, old)
	require.NoError(t, err)
	require.True(t, f.Has(tombstone))
}

func TestAHolderThatFallsBehindTurnsWritesAwayButNotRepair(t *testing.T) {
	f := newFixture(t, recorddb.DefaultMemory)
	large := storagetest.Record(f.Clock, pb.Record_VALUE, "", "key", strings.Repeat("v", protocol.MaxValueSize))
	var refusal error
	for range 260 {
		f.Accept([]*pb.Record{large}, storage.InRange(store.Range{To: "\x00"}, storage.WithinQuota), func(_ storage.Outcome, err error) {
			refusal = cmp.Or(refusal, err)
		})
	}
	require.True(t, wire.IsBacklog(refusal))
	for _, policy := range []storage.Policy{storage.Unlimited, storage.WithinQuota} {
		_, err := f.accept(policy, f.name("a", "name"))
		require.NoError(t, err)
	}
}
