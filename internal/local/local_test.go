package local

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var key = []byte("key")

func byteOrder(_ string, a, b []byte) int { return bytes.Compare(a, b) }

func put(t *testing.T, r *Records, kind pb.Record_Kind, value string) store.Outcome {
	outcome, err := r.Put(&pb.Record{Kind: kind, Keys: [][]byte{key}, Value: []byte(value), Created: time.Now().UnixNano(), Lifetime: 60})
	require.NoError(t, err)
	return outcome
}

func TestTheBetterValueStaysUntilItExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New(byteOrder, time.Now)
		require.Equal(t, store.Added, put(t, r, pb.Record_VALUE, "b"))
		require.Equal(t, store.Superseded, put(t, r, pb.Record_VALUE, "a"))
		require.Equal(t, []byte("b"), r.Get(pb.Record_VALUE, key)[0].Record.GetValue())

		time.Sleep(time.Minute)
		require.Empty(t, r.Get(pb.Record_VALUE, key))
		put(t, r, pb.Record_PROVIDER, "")
		require.Equal(t, 1, r.store.Len(), "a put frees what has expired")
	})
}

func TestRemoveTakesOneKindOnly(t *testing.T) {
	r := New(byteOrder, time.Now)
	put(t, r, pb.Record_VALUE, "a")
	put(t, r, pb.Record_PROVIDER, "")
	r.Remove(pb.Record_PROVIDER, key)
	require.Empty(t, r.Get(pb.Record_PROVIDER, key))
	require.Len(t, r.Get(pb.Record_VALUE, key), 1)
}
