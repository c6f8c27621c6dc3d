package recorddb

import (
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// positionsOf draws from few bytes, so that prefixes and repeats are common.
func positionsOf(alphabet ...byte) *rapid.Generator[overlay.Position] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(alphabet), 1, 4), func(b []byte) overlay.Position { return overlay.Position(b) })
}

func TestCountAndSplitAgreeWithAList(t *testing.T) {
	positions := positionsOf(1, 2, 0xfe, 0xff)
	rapid.Check(t, func(t *rapid.T) {
		s := New(Config{Memory: DefaultMemory})
		names := rapid.SliceOfN(positions, 0, 40).Draw(t, "names")
		for i, name := range names {
			record := &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(name)}, Author: fmt.Append(nil, i), Lifetime: 1}
			require.NoError(t, put(t, s, record, 1, Capacity))
		}
		count := func(arc overlay.Arc) (n int) {
			for _, name := range names {
				if arc.Contains(name) {
					n++
				}
			}
			return n
		}
		arc := overlay.Arc{From: positions.Draw(t, "from"), To: positions.Draw(t, "to")}
		require.Equal(t, count(arc), s.Count(arc))

		wanted, best := rapid.IntRange(0, count(arc)).Draw(t, "wanted"), -1
		miss := func(n int) int { return max(n-wanted, wanted-n) }
		for _, name := range names {
			if before := count(overlay.Arc{From: arc.From, To: name}); arc.Contains(name) && name != arc.From && before > 0 &&
				(best < 0 || miss(before) < best) {
				best = miss(before)
			}
		}
		place, ok := s.Split(arc, wanted)
		require.Equal(t, best >= 0, ok)
		if ok {
			position := place + positionsOf(0, 0xff).Draw(t, "hash")
			require.True(t, arc.Contains(position))
			require.Equal(t, best, miss(count(overlay.Arc{From: arc.From, To: position})))
		}
	})
}

func TestCountAndSplitAreNearlyRightWithoutReadingTheDisk(t *testing.T) {
	disk := new(lsmtest.Disk)
	db, err := Open(Config{Disk: disk, Memory: 4 << 20, DiskLimit: DefaultDiskLimit})
	require.NoError(t, err)
	const count = 16 * 500
	for first := 0; first < count; first += 16 {
		require.NoError(t, put(t, db, provider(0, first, 16), 16, Capacity))
		require.NoError(t, db.Settle())
	}
	exact := func(arc overlay.Arc) (count int) {
		for _, slots := range store.ArcRanges(arc) {
			count += db.View().Summary(slots).Count
		}
		return count
	}
	arc := overlay.Arc{From: "\xf0", To: "\x30"}
	want := exact(arc)
	disk.Before = func(lsmtest.Op) error { return io.ErrClosedPipe }
	require.InDelta(t, want, db.Count(arc), count/128)
	place, ok := db.Split(arc, want/2)
	require.True(t, ok)
	disk.Before = nil
	require.InDelta(t, want/2, exact(overlay.Arc{From: arc.From, To: place}), count/64)
}
