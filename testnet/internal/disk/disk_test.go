package disk

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

var a, b = datastore.NewKey("/a/key"), datastore.NewKey("/b/key")

func keys(t *testing.T, ds datastore.Datastore) (keys []datastore.Key) {
	results, err := ds.Query(t.Context(), query.Query{})
	require.NoError(t, err)
	entries, err := results.Rest()
	require.NoError(t, err)
	return datastore.EntryKeys(entries)
}

func TestAPowerCutLosesWhatWasNotSynced(t *testing.T) {
	ctx, d := t.Context(), New()
	ds := d.Mount()
	require.NoError(t, ds.Put(ctx, a, nil))
	require.NoError(t, ds.Put(ctx, b, nil))
	require.NoError(t, ds.Sync(ctx, a.Parent()))
	require.NoError(t, ds.Delete(ctx, a))
	require.Equal(t, []datastore.Key{b}, keys(t, ds))

	d.CutPower()
	require.ErrorIs(t, ds.Put(ctx, b, nil), errUnmounted)
	ds = d.Mount()
	require.Equal(t, []datastore.Key{a}, keys(t, ds))

	require.NoError(t, ds.Put(ctx, b, nil))
	d.Unmount()
	require.Equal(t, []datastore.Key{a, b}, keys(t, d.Mount()))
	d.Replace()
	require.Empty(t, keys(t, d.Mount()))
}

func TestEachStateOfADisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, d := t.Context(), New()
		ds := d.Mount()
		require.NoError(t, ds.Put(ctx, a, nil))

		d.SetState(fault.DiskFull)
		require.ErrorIs(t, ds.Put(ctx, b, nil), errFull)
		require.Equal(t, []datastore.Key{a}, keys(t, ds))

		d.SetState(fault.DiskSlow)
		began := time.Now()
		require.NoError(t, ds.Sync(ctx, a))
		require.Equal(t, SlowDelay, time.Since(began))

		ended, cancel := context.WithCancel(ctx)
		cancel()
		d.SetState(fault.DiskHung)
		time.AfterFunc(time.Hour, func() { d.SetState(fault.DiskHealthy) })
		began = time.Now()
		require.NoError(t, ds.Put(ended, b, nil))
		require.Equal(t, time.Hour, time.Since(began))

		d.SetState(fault.DiskHung)
		time.AfterFunc(time.Hour, d.CutPower)
		require.ErrorIs(t, ds.Sync(ended, b), errUnmounted)
	})
}
