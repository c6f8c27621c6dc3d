package sweep

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// run sweeps keys that each come twice, on a ring of 2^bits equal arcs.
func run(t *testing.T, count, bits int) (locates, writes, records int) {
	arcOf := func(p overlay.Position) overlay.Arc {
		width := uint64(1) << (64 - bits)
		from := p.Fraction() &^ (width - 1)
		return overlay.Arc{From: overlay.At(from), To: overlay.At(from + width)}
	}
	var (
		mu   sync.Mutex
		keys [][]byte
	)
	for i := range 2 * count {
		keys = append(keys, fmt.Append(nil, i%count))
	}
	stored := make(map[string]int)
	require.NoError(t, Sweep[[]byte]{
		Keys: keys,
		Locate: func(_ context.Context, p overlay.Position) overlay.Arc {
			mu.Lock()
			defer mu.Unlock()
			locates++
			return arcOf(p)
		},
		Write: func(_ context.Context, batch [][]byte) (overlay.Arc, error) {
			mu.Lock()
			defer mu.Unlock()
			arc := arcOf(overlay.Hash(string(batch[0])))
			for _, key := range batch {
				if arc.Contains(overlay.Hash(string(key))) {
					stored[string(key)]++
				}
			}
			writes, records = writes+1, records+(len(batch)-1)/protocol.MaxKeysPerRecord+1
			return arc, nil
		},
	}.Run(t.Context()))
	require.Len(t, stored, count)
	for key, times := range stored {
		require.Equal(t, 1, times, key)
	}
	return locates, writes, records
}

func TestManyKeysOfAnOwnerGoInFullRecords(t *testing.T) {
	_, writes, records := run(t, 20_000, 2)
	require.Less(t, writes, 60)
	require.LessOrEqual(t, records, 20_000/protocol.MaxKeysPerRecord+4)
}

func TestKeysWithAnOwnerEachAreNotLookedUpFirst(t *testing.T) {
	locates, writes, _ := run(t, 320, 20)
	require.Equal(t, 320, writes)
	require.Less(t, locates, 2*stretches)
}
